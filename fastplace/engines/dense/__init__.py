"""The dense engine: the paper's recurrence over every capacity vector.

rounding (Algorithm 1) -> candidates -> layers -> grid -> sweep (the recurrence) -> halving (the placement)
"""

from fastplace.engines.dense.engine import solve_dense, table_work
from fastplace.engines.dense.last_layer import surface

__all__ = ["solve_dense", "surface", "table_work"]
