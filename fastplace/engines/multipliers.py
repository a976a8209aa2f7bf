"""Good multipliers for a certificate. Its checker trusts none of them, so nothing here is a proof."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines import kinds
from fastplace.engines.dispatch import priced_search
from fastplace.engines.form import far
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.form.table import is_slow_to_list, is_too_wide_to_list
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.search.jobs import finish
from fastplace.model.instance import Instance
from fastplace.model.rules.needs import fewest_replicas
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget

# A bound this near the cost is not improved on: up to so many requests, and above.
NEAR_SMALL, SMALL_REQUESTS, NEAR_LARGE = 3e-10, 100_000, 3e-6
# The most work on the prices, and as much again on the cases: so much, and so much for each request.
MOST_WORK, WORK_PER_REQUEST = 10_000_000_000, 2000


class Duals(NamedTuple):
    """As in a `Certificate`."""

    unit: float
    prices: Floats
    splits: Ints
    bids: Floats


def multipliers_of(problem: Instance, placement: Bools, cost: float, guess: Floats | None) -> Duals:
    """Those of the priced search's relaxation, from a solve's placement, cost and prices."""
    form, rows = form_of(problem), rows_of(problem.length, limits_of(problem))
    # The checker does not know that serving limits may call for more replicas, and leaves updates out.
    form = replace(form, replicas=form.replicas._replace(fewest=fewest_replicas(problem)), updates=None)
    form = far.without_far(form, cost) if cost < far.far_below(form) else form
    requests = len(form.demand.rows().count)
    near = NEAR_SMALL if requests <= SMALL_REQUESTS else NEAR_LARGE
    task = Task(form, rows, problem.length, problem.capacity, gap=near, cutoff=cost)
    goal = Goal(replace(task, most_work=MOST_WORK + WORK_PER_REQUEST * requests), Budget())
    only_capacities = len(rows.by_kind) == 1 and form.is_separable
    guess = guess * rows.unit if guess is not None and only_capacities and 0 < guess.sum() < np.inf else None
    with kinds.pricing_session(problem):
        search = priced_search(goal, form)
        # Anchors give up about 2e-5, and are not needed where an object is quick to price.
        anchored = is_too_wide_to_list(form) or is_slow_to_list(form)
        master = finish(search.relax(placement, guess, anchored))
        cases = jit.load_kernels("fastplace.engines.priced.cases").Cases(master.pricer, master.prices, goal)
        cases.split_while_it_pays()
    prices = np.zeros((3, problem.n_caches))
    prices[: len(rows.by_kind)] = master.prices[rows.by_kind]
    surcharges = master.pricer.surcharges(master.prices)
    prices[2, : len(surcharges)] = surcharges
    return Duals(rows.unit, prices.clip(0.0), cases.splits, cases.bids_of(problem.n_clients).clip(0.0))
