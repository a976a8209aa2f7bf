"""Slow, plain readings of the model that share no code with fastplace.

Each takes a problem as the keyword arguments of `fastplace.Problem`, or as a `Problem`.
"""

from tests.oracles.checks import assert_optimal, assert_valid
from tests.oracles.exhaustive import exhaustive, exhaustive_costs, placements
from tests.oracles.milp import milp, milp_costs, routed_cost
from tests.oracles.model import Model
from tests.oracles.problems import (
    FEATURES,
    LENGTHS,
    MOVES,
    SEPARABLE,
    random_costs,
    random_mix,
    random_problem,
)
from tests.oracles.table import full_table

__all__ = [
    "FEATURES",
    "LENGTHS",
    "MOVES",
    "SEPARABLE",
    "Model",
    "assert_optimal",
    "assert_valid",
    "exhaustive",
    "exhaustive_costs",
    "full_table",
    "milp",
    "milp_costs",
    "placements",
    "random_costs",
    "random_mix",
    "random_problem",
    "routed_cost",
]
