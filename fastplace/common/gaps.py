"""The distance from a cost to its bound, and the distances that count as done."""

import math

OPTIMAL_GAP = 1e-9
SETTLED_GAP = 1e-4


def relative_gap(cost: float, bound: float) -> float:
    """How far `cost` may be above the optimum, as a share of itself."""
    if bound >= cost:
        return 0.0
    return (cost - bound) / abs(cost) if cost and math.isfinite(cost) else math.inf
