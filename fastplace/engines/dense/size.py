"""How large the table can be, without a look at the costs and without loading a kernel."""

import math

from fastplace.engines.form.table import CostTable
from fastplace.engines.search.goal import Task


def table_work(task: Task, costs: CostTable) -> float:
    """An upper estimate of the transitions that the dense engine makes. It has axes only for capacities."""
    if len(task.rows.by_kind) > 1:
        return math.inf
    extents = largest_extents(task, task.epsilon)
    # Tracing the placement at most repeats the table's work once.
    return 2.0 * costs.objects * (costs.width + 2 ** len(extents) * math.prod(extents))


def largest_extents(task: Task, epsilon: float) -> list[float]:
    """What the table's extents are at most."""
    length, total = task.rows.length, int(task.rows.length.sum())
    longest = float(task.length.max(initial=0.0)) if epsilon else 0.0
    steps = task.rows.unit / longest * len(length) / epsilon if longest else 1.0
    # With `epsilon`, a capacity may round up past a whole number of the strict units.
    return [(c + 1) * steps + (longest > 0) for c in task.rows.capacity.tolist() if c < total]
