"""Solve a task with the dense table."""

import math

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Ints
from fastplace.engines import sums
from fastplace.engines.dense.candidates import Candidates, find_candidates
from fastplace.engines.dense.greedy import first_placement
from fastplace.engines.dense.grid import new_grid, table_bytes, table_size
from fastplace.engines.dense.halving import best_picks
from fastplace.engines.dense.layers import Plan, limited_caches, make_plan
from fastplace.engines.dense.rounding import round_down
from fastplace.engines.task import Outcome, Task
from fastplace.errors import TooLargeError
from fastplace.model.configurations import as_placement
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

_EPSILONS_TO_SUGGEST = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def solve_dense(task: Task, budget: Budget) -> Outcome:
    """The optimum of `task`; with `epsilon`, that of Algorithm 1's rounded problem, which is a bound too."""
    outcome = Outcome()
    strict = task.units.length, task.units.capacity
    rounded = round_down(task.length, task.capacity, task.epsilon) if task.epsilon else None
    try:
        try:
            _solve(task, *(rounded or strict), budget, outcome)
        except TooLargeError:
            if not rounded or not _rounding_enlarges(task):
                raise
            # Rounding made the steps finer than the lengths' own. The strict optimum keeps the promise too.
            _solve(task, *strict, budget, outcome)
    except Halt as halt:
        if halt.status == Status.MEMORY_LIMIT:
            raise TooLargeError(
                f"method: 'dense' cannot hold the costs of {task.costs.objects:,} objects in "
                f"{task.costs.caches} caches within the memory limit of {text.size(budget.memory_limit)}. "
                "Use method='core', or raise memory_limit"
            ) from None
        outcome.halted = halt.status
    return outcome


def table_work(task: Task) -> float:
    """An upper estimate of the transitions that `solve_dense` makes. It takes no move limits."""
    if len(task.units.capacity) > task.costs.caches:
        return math.inf
    extents = _largest_extents(task, task.epsilon)
    # Tracing the placement at most repeats the table's work once.
    return 2.0 * task.costs.objects * (task.costs.width + 2 ** len(extents) * math.prod(extents))


def _solve(task: Task, length: Ints, capacity: Ints, budget: Budget, outcome: Outcome) -> None:
    """Keep `outcome` up to date, so that it is valid wherever a limit strikes."""
    budget.enter("costs")
    candidates = find_candidates(task.costs, length, capacity, limited_caches(length, capacity), budget)
    floor = float(candidates.cheapest.sum())
    size = float(np.abs(candidates.cheapest).sum())

    def bound(extra: float) -> float:
        """The table adds up what each object costs above its cheapest."""
        if extra == math.inf or floor == math.inf or (size + extra < 2**53 and exact):
            return floor + extra
        return floor + extra - sums.margin(size, 0) - sums.margin(extra, len(length))

    exact = sums.are_whole(candidates.cost)
    outcome.bound = bound(0.0)
    budget.check()
    plan = make_plan(candidates, length, capacity) if floor < math.inf else None
    if plan is None:
        outcome.bound = math.inf
        return
    budget.check()
    extents = _extents(plan)
    _reserve(task, candidates, plan, extents, budget)
    grid = new_grid(plan.layers, plan.caches, extents)

    def keep(picks: Ints) -> None:
        chosen = candidates.first[:-1].copy()
        chosen[plan.objects] = picks
        outcome.placement = as_placement(candidates.configuration[chosen], task.costs.caches)
        outcome.cost = math.fsum(candidates.cost[chosen].data)

    def raise_bound(extra: float) -> None:
        outcome.bound = bound(extra)
        budget.report(outcome.cost, outcome.bound)

    budget.enter("table")
    if (picks := first_placement(plan, grid.axes, budget)) is not None:
        keep(picks)
    raise_bound(0.0)
    if (picks := best_picks(plan, grid, budget, raise_bound)) is not None:
        keep(picks)
    outcome.bound = bound(outcome.cost - floor)
    budget.report(outcome.cost, outcome.bound)


def _extents(plan: Plan) -> list[int]:
    """Of the largest table: neither half of the layers can use more than its own load."""
    before, total = plan.layers.loads[len(plan.objects) // 2].tolist(), plan.layers.loads[-1].tolist()
    return [min(c, max(b, t - b)) + 1 for c, b, t in zip(plan.capacity, before, total, strict=True)] or [1]


def _reserve(task: Task, candidates: Candidates, plan: Plan, extents: list[int], budget: Budget) -> None:
    arrays = {id(array): array for array in (*candidates, *plan.layers)}  # the layers share some
    lists = sum(array.nbytes for array in arrays.values()) + 3 * plan.objects.nbytes
    needed = lists + 2 * table_bytes(table_size(extents) if len(plan.objects) > 1 else 0)
    if budget.fits(needed):
        budget.reserve(needed)
        return
    remedies = ["method='core', which needs no table"]
    for epsilon in _EPSILONS_TO_SUGGEST:
        rounded = sorted(map(math.ceil, _largest_extents(task, epsilon)), reverse=True) or [1]
        if epsilon > task.epsilon and budget.fits(lists + 2 * table_bytes(table_size(rounded))):
            remedies.append(f"epsilon={epsilon:g}, which rounds the lengths")
            break
    raise TooLargeError(
        f"method: the 'dense' table has {' x '.join(f'{extent:,}' for extent in extents)} states and needs "
        f"{text.size(min(needed, 1e300))}, over the memory limit of {text.size(budget.memory_limit)}. "
        f"Use {'; or '.join(remedies)}; or a higher memory_limit"
    )


def _rounding_enlarges(task: Task) -> bool:
    return math.prod(_largest_extents(task, task.epsilon)) > math.prod(_largest_extents(task, 0.0))


def _largest_extents(task: Task, epsilon: float) -> list[float]:
    """What the table's extents are at most, without a look at the costs."""
    length, total = task.units.length, int(task.units.length.sum())
    longest = float(task.length.max(initial=0.0)) if epsilon else 0.0
    steps = task.units.unit / longest * len(length) / epsilon if longest else 1.0
    # With `epsilon`, a capacity may round up past a whole number of the strict units.
    return [(c + 1) * steps + (longest > 0) for c in task.units.capacity.tolist() if c < total]
