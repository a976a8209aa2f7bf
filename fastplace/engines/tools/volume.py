"""The step of the volume algorithm, a subgradient method that moves from its best point along a mean."""

from fastplace.runtime.jit import anywhere

# The first step, and its factors after a gain and after so many rounds with none.
FIRST_STEP, LONGER_STEP, SHORTER_STEP, IDLE_ROUNDS = 0.1, 1.15, 0.87, 2
# The least weight of a new subgradient in the direction.
SUBGRADIENT_WEIGHT = 0.07
# The knapsacks may leave this share of the distance to the target unproven.
KNAPSACK_TOLERANCE = 0.002


@anywhere
def next_step(step: float, idle: int, improved: bool, agrees: bool, most_idle: int) -> tuple[float, int]:
    """The step and the idle rounds, after one whose subgradient `agrees` with the direction or not."""
    if improved:
        return min(step * LONGER_STEP, 2.0) if agrees else step, 0
    return (step * SHORTER_STEP, 0) if idle + 1 >= most_idle else (step, idle + 1)
