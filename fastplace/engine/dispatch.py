"""Choose an engine and run it."""

from fastplace.core import solve_core
from fastplace.engine.task import Outcome, Task
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget


def run_engine(task: Task, method: str, budget: Budget) -> Outcome:
    """Solve `task` with `method`. A limit ends in `Outcome.halted`, not in an exception."""
    if method == "dense":
        with jit.off_the_clock():
            from fastplace.dense import solve_dense

        budget.statistics.method = "dense"
        return solve_dense(task, budget)
    budget.statistics.method = "core"
    return solve_core(task, budget)
