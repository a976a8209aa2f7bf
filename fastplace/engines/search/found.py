"""A placement that a search has found, and when another is better."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fastplace.common.arrays import Bools, Floats

# Placements that are better by less than this share are not looked for.
RESOLUTION = 1e-12


class Found(NamedTuple):
    """A placement. Most are beaten before anyone asks for their (N, M) array, so that is made on demand."""

    cost: float
    placement: Callable[[], Bools | None]
    surcharges: Floats | None = None
    """Of its routes, which the last check can start from."""


NOTHING = Found(math.inf, lambda: None)


def lowered(cost: float, share: float) -> float:
    """By a share of its size."""
    return cost - share * abs(cost) if cost < math.inf else math.inf
