"""Solve a task with the dense table."""

import math
from collections.abc import Callable

from fastplace.common import text
from fastplace.common.arrays import Ints
from fastplace.engines.dense.candidates import Candidates, find_candidates
from fastplace.engines.dense.grid import new_grid, table_bytes, table_size
from fastplace.engines.dense.halving import best_picks
from fastplace.engines.dense.layers import Plan, make_plan
from fastplace.engines.dense.rounding import round_down
from fastplace.engines.dense.size import largest_extents
from fastplace.engines.form.table import CostTable
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.tools import sums
from fastplace.errors import TooLargeError
from fastplace.model.configurations import as_placement
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

# So many take under a tenth of a second.
QUICK_TRANSITIONS = 200_000_000
_EPSILONS_TO_SUGGEST = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def solve_dense(goal: Goal, costs: CostTable, construct: Callable[[], None]) -> None:
    """Find the optimum; with `epsilon`, that of Algorithm 1's rounded problem, which is a bound too.

    It calls `construct` for a first placement, unless its table is quick.
    """
    task = goal.task
    strict = task.rows.length, task.rows.capacity
    rounded = round_down(task.length, task.capacity, task.epsilon) if task.epsilon else None
    try:
        _solve(goal, costs, construct, *(rounded or strict))
    except TooLargeError:
        with_rounding, without = (math.prod(largest_extents(task, e)) for e in (task.epsilon, 0.0))
        if not rounded or with_rounding <= without:
            raise
        # Rounding made the steps finer than the lengths' own. The strict optimum keeps the promise too.
        _solve(goal, costs, construct, *strict)


def _solve(goal: Goal, costs: CostTable, construct: Callable[[], None], length: Ints, capacity: Ints) -> None:
    budget = goal.budget
    budget.enter("costs")
    candidates = _candidates(costs, length, capacity, budget)
    floor, whole = math.fsum(candidates.cheapest.data), candidates.whole[0]

    def prove(cost: float) -> None:
        """The table holds running sums of what each object costs above its cheapest."""
        exact = cost == math.inf or (whole and max(cost - floor, abs(floor)) < 2**53)
        goal.prove(cost if exact else cost - sums.margin(cost - floor + math.ulp(floor), len(length)))

    prove(floor)
    budget.check()
    if goal.bound == math.inf or (plan := make_plan(candidates, length, capacity)) is None:
        return prove(math.inf)
    budget.check()
    extents = _extents(plan)
    _reserve(goal.task, candidates, plan, extents, budget)
    grid = new_grid(plan.layers, plan.caches, extents)
    if len(candidates.cost) * math.prod(extents) > QUICK_TRANSITIONS:
        construct()
    budget.enter("table")
    if (picks := best_picks(plan, grid, budget, lambda extra: prove(floor + extra))) is None:
        return prove(math.inf)
    chosen = candidates.first[:-1].copy()
    chosen[plan.objects] = picks
    cost, config = math.fsum(candidates.cost[chosen].data), candidates.configuration[chosen]
    goal.offer(Found(cost, lambda: as_placement(config, costs.caches)), if_equal=True)
    prove(cost)


def _candidates(costs: CostTable, length: Ints, capacity: Ints, budget: Budget) -> Candidates:
    overfilled = [length.sum(where=length <= room) > room for room in capacity.tolist()]
    limited = sum(1 << i for i, over in enumerate(overfilled) if over)
    try:
        return find_candidates(costs, length, capacity, limited, budget)
    except Halt as halt:
        if halt.status != Status.MEMORY_LIMIT:
            raise
        raise TooLargeError(
            f"method: 'dense' cannot hold the costs of {costs.objects:,} objects in {costs.caches} caches "
            f"within the memory limit of {text.size(budget.memory_limit)}. "
            "Use method='core', or raise memory_limit"
        ) from None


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
        rounded = sorted(map(math.ceil, largest_extents(task, epsilon)), reverse=True) or [1]
        if epsilon > task.epsilon and budget.fits(lists + 2 * table_bytes(table_size(rounded))):
            remedies.append(f"epsilon={epsilon:g}, which rounds the lengths")
            break
    raise TooLargeError(
        f"method: the 'dense' table has {' x '.join(f'{extent:,}' for extent in extents)} states and needs "
        f"{text.size(min(needed, 1e300))}, over the memory limit of {text.size(budget.memory_limit)}. "
        f"Use {'; or '.join(remedies)}; or a higher memory_limit"
    )
