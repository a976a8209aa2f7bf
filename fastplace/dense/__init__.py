"""The dense engine: the paper's recurrence over every capacity vector."""

from fastplace.dense.engine import solve_dense, surface, table_work

__all__ = ["solve_dense", "surface", "table_work"]
