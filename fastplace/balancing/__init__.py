"""Even out the caches: solve with limits that are a little above each cache's fair amount."""

import math
import numbers
from typing import Any

import numpy as np

from fastplace.balancing.fair import fair_fills, load_burdens, traffic_burdens
from fastplace.balancing.levelling import Levelling
from fastplace.balancing.outcome import Balance
from fastplace.common.arrays import Floats
from fastplace.engines import kinds
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.model.instance import has_origin
from fastplace.problem import Problem, check_problem
from fastplace.solver import solve_with

__all__ = ["Balance", "balance"]

_LIMITS = {"load": "capacity", "served": "serve_limit"}


def balance(problem: Problem, by: str = "load", tolerance: float = 0.02, **options: Any) -> Balance:
    """The cheapest placement that keeps each cache within `1 + tolerance` of its fair amount.

    Where whole objects cannot, that factor rises to the least that is found. With `current` and no
    `move_cost`, copying costs 1.

    Args:
        by: "load" evens out what the caches hold, over their capacities. "served" evens out what they send,
            over their serving limits. Without limits, all caches count alike.
        options: those of `solve`, but for `epsilon`. A time limit holds for all solves together.
    """
    check_problem(problem)
    if not (isinstance(by, str) and by in _LIMITS):
        raise InputError(f"by: is {by!r}, but must be load or served")
    if not (isinstance(tolerance, numbers.Real) and 0 <= float(tolerance) < math.inf):
        raise InputError(f"tolerance: is {tolerance!r}, but must be a share of 0 or more, such as 0.02")
    if (checked := Options(**options)).epsilon:
        raise InputError("epsilon: would let the caches pass their fair loads; give a tolerance instead")
    if problem.current is not None and problem.move_cost is None:
        problem = problem.replace(move_cost=1.0)
    with kinds.session(problem, checked):
        burdens = load_burdens(problem) if by == "load" else traffic_burdens(problem)
        if not burdens.total:
            cause = (
                "the origin could take everything" if has_origin(problem) else f"no cache need have any {by}"
            )
            cure = "Give a min_replicas of 1 or more" if by == "load" else "Give the demand, and no origin"
            raise InputError(f"by={by!r}: there is nothing to spread, since {cause}. {cure}")
        size = _sizes(problem, _LIMITS[by], burdens.total)
        if (fill := fair_fills(burdens, size)) is None:  # the solve says why there is no placement
            return Balance.of(solve_with(problem, checked), problem, by, size, np.full(len(size), np.nan))
        levelling = Levelling(problem, _LIMITS[by], fill * size, checked)
        result = levelling.solve(1 + float(tolerance))
    return Balance.of(result, problem, by, size, fill * size, levelling.factor, levelling.bound)


def _sizes(problem: Problem, limit: str, total: float) -> Floats:
    """What each cache's fill is a share of. A machine that can hold nothing can send nothing."""
    given = np.inf if (stated := getattr(problem, limit)) is None else stated
    size = np.where(problem.capacity > 0, given, 0.0)
    if not (unlimited := size == np.inf).any():
        return size
    if size[~unlimited].any():
        raise InputError(
            f"{limit}: is inf for only some caches, so their fills cannot be compared. Limit all"
        )
    return unlimited * total / unlimited.sum()
