"""Good multipliers for a certificate. Its checker trusts none of them, so nothing here is a proof."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines import kinds
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.search.goal import Goal, Task
from fastplace.model.instance import Instance
from fastplace.model.rules.needs import fewest_replicas
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget

# A bound this near the cost is not improved on: up to so many requests, and above.
NEAR_SMALL, SMALL_REQUESTS, NEAR_LARGE = 1e-10, 100_000, 2e-6


class Multipliers(NamedTuple):
    """As in a `Certificate`."""

    unit: float
    prices: Floats
    splits: Ints
    bids: Floats


def multipliers_of(problem: Instance, placement: Bools, cost: float, guess: Floats | None) -> Multipliers:
    """Those of the priced search's relaxation, from a solve's placement, cost and prices."""
    form, rows = form_of(problem), rows_of(problem.length, limits_of(problem))
    # The checker does not know that serving limits may call for more replicas.
    form = replace(form, replicas=form.replicas._replace(fewest=fewest_replicas(problem)))
    near = NEAR_SMALL if len(form.demand.rows().count) <= SMALL_REQUESTS else NEAR_LARGE
    goal = Goal(Task(form, rows, problem.length, problem.capacity, gap=near, cutoff=cost), Budget())
    only_capacities = len(rows.by_kind) == 1 and not len(form.most_sent)
    guess = guess * rows.unit if guess is not None and only_capacities and 0 < guess.sum() < np.inf else None
    with kinds.pricing_session(problem):
        search = jit.load_kernels("fastplace.engines.priced.search").PricedSearch(goal, form)
        master = search.relax(placement, guess)
        cases = jit.load_kernels("fastplace.engines.priced.cases").Cases(master.pricer, master.prices, goal)
        cases.split_while_it_pays()
    prices = np.zeros((3, problem.n_caches))
    prices[: len(rows.by_kind)] = master.prices[rows.by_kind]
    if len(form.most_sent):
        prices[2] = master.pricer.surcharges(master.prices)
    return Multipliers(rows.unit, prices.clip(0.0), cases.splits, cases.bids_of(problem.n_clients).clip(0.0))
