"""Choose an engine and run it."""

from fastplace.engine.task import Outcome, Task
from fastplace.runtime.budget import Budget


def run_engine(task: Task, method: str, budget: Budget) -> Outcome:
    """Solve `task` with `method`. A limit ends in `Outcome.halted`, not in an exception."""
    if method == "dense":
        from fastplace.dense import solve_dense

        budget.statistics.method = "dense"
        return solve_dense(task, budget)
    from fastplace.core import solve_core

    budget.statistics.method = "core"
    return solve_core(task, budget)
