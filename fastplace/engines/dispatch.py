"""Choose an engine and run it."""

import math
from types import ModuleType

from fastplace.common.arrays import Bools
from fastplace.engines.choices.table import ProblemCosts
from fastplace.engines.core import solve_core
from fastplace.engines.options import Options
from fastplace.engines.task import Outcome, Task
from fastplace.engines.units import Units
from fastplace.errors import TooLargeError
from fastplace.model.instance import Instance
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget

# Nearly all problems end within this much of the core's work, so the dense engine is not even loaded.
LEAST_CORE_WORK = 20_000_000
TRANSITIONS_PER_WORK = 8


def problem_task(
    problem: Instance, units: Units, options: Options, budget: Budget, links: Bools | None = None
) -> Task:
    """With clients reading only over `links`, if given. The core engine makes the table, if it wants one."""
    costs = ProblemCosts(problem, budget, links, deferred=options.method != "dense")
    return Task(costs, problem.length, problem.capacity, units, options.epsilon, options.gap)


def run_engine(task: Task, method: str, budget: Budget) -> Outcome:
    """Solve `task` with `method`. A limit ends in `Outcome.halted`, not in an exception."""
    if method == "auto" and task.most_work == math.inf:
        return _core_then_dense(task, budget)
    method = "core" if method == "auto" else method
    budget.statistics.method = method
    outcome: Outcome = _dense().solve_dense(task, budget) if method == "dense" else solve_core(task, budget)
    return outcome


def _core_then_dense(task: Task, budget: Budget) -> Outcome:
    """Only the dense engine's time is known ahead, so the core engine may use that much first."""
    dense_work = None

    def gives_up(work: int) -> bool:
        nonlocal dense_work
        if dense_work is None and work > LEAST_CORE_WORK and not task.costs.deferred:
            dense_work = _dense().table_work(task) / TRANSITIONS_PER_WORK
        return dense_work is not None and work > dense_work

    budget.statistics.method = "core"
    first = solve_core(task, budget, gives_up)
    if not first.gave_up:
        return first
    try:
        second = run_engine(task, "dense", budget)
    except TooLargeError:
        second = run_engine(task, "core", budget)
    best = second if second.cost <= first.cost else first
    bound, work = max(first.bound, second.bound), first.work + second.work
    return Outcome(best.placement, best.cost, bound, first.prices, second.halted, work=work)


def _dense() -> ModuleType:
    return jit.load_kernels("fastplace.engines.dense")
