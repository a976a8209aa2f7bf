"""The core engine: the paper's recurrence over only the objects and states that can still matter.

pricing -> incumbents -> tree -> frontier (pruned by decomposition), all driven by search.py
"""

from fastplace.engines.core.engine import solve_core

__all__ = ["solve_core"]
