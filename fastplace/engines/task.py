"""What an engine is given, and what it gives back."""

import math
from dataclasses import dataclass

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.choices.table import CostTable
from fastplace.engines.units import Units
from fastplace.status import Status


@dataclass(frozen=True)
class Task:
    """Choose one column of `costs` per object. Engines know nothing of clients."""

    costs: CostTable
    length: Floats
    capacity: Floats
    units: Units
    """`length` and `capacity` as whole numbers."""
    epsilon: float = 0.0
    gap: float | None = 0.0
    """`None` tries for the optimum for a fixed amount of work, then settles for `SETTLED_GAP`."""
    cutoff: float = math.inf
    """A cost that the caller already has: the engine may stop once its bound is within the gap of it."""
    most_work: float = math.inf
    """After this much counted work the engine gives up."""


@dataclass
class Outcome:
    """The best placement found, and a bound on the strict optimum that is `inf` only where there is none."""

    placement: Bools | None = None
    """(N, M)"""
    cost: float = math.inf
    bound: float = -math.inf
    prices: Floats | None = None
    """Per real unit of length."""
    halted: Status | None = None
    """The limit that ended the search early."""
    gave_up: bool = False
    """Whether the search stopped short to let another engine take over, or at `Task.most_work`."""
    work: int = 0
    reason: str = ""
    """Why there is no placement, where one bound shows it."""
