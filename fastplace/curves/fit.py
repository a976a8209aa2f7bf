"""Power laws through measured points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Small sizes measure overhead and lower-order terms, so only the largest are fitted.
FITTED_POINTS = 3


class PowerLaw(NamedTuple):
    """y = anchor_y * (x / anchor_x) ** exponent"""

    exponent: float
    anchor_x: float
    anchor_y: float

    def __str__(self) -> str:
        return f"{self.exponent:z.2f}"

    def at(self, x: float) -> float:
        """The value of y."""
        return float(self.anchor_y * (x / self.anchor_x) ** self.exponent)


def fit_power_law(x: Sequence[float], y: Sequence[float]) -> PowerLaw | None:
    """Least squares on the logarithms of the last points; `None` without two positive ones."""
    points = [(a, b) for a, b in zip(x, y, strict=True) if a > 0 and b > 0][-FITTED_POINTS:]
    if len({a for a, _ in points}) < 2:
        return None
    log_x, log_y = np.log(np.array(points, float)).T
    exponent = np.polyfit(log_x - log_x.mean(), log_y, 1)[0]
    return PowerLaw(float(exponent), float(np.exp(log_x.mean())), float(np.exp(log_y.mean())))
