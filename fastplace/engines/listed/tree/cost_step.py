"""Where all costs are multiples of one step, a bound may be rounded up to the next multiple."""

import math
from typing import NamedTuple

from fastplace.engines.listed.core import Core
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import Choices
from fastplace.engines.tools.sums import Sum
from fastplace.runtime.jit import inner, kernel


class CostStep(NamedTuple):
    """Every placement in a core costs `offset` plus a multiple of `step`, give or take `error`."""

    offset: float
    step: float
    error: float

    def round_up(self, bound: float) -> float:
        """The least that a placement of at least `bound` can cost."""
        if not math.isfinite(bound):
            return bound
        steps = math.ceil((bound - self.error - self.offset) / self.step - 1e-6)
        return max(bound, self.offset + steps * self.step - self.error)

    def lowest_equivalent(self, limit: float) -> float:
        """A low limit that shuts out the same placements as `limit`."""
        steps = math.ceil((limit + self.error - self.offset) / self.step) - 1
        return min(limit, self.offset + (steps + 1e-3) * self.step + 2 * self.error)


def find_cost_step(core: Core, finest: float) -> CostStep | None:
    """The common step of a core's costs, where it is coarser than `finest`."""
    step, offset, error, swing = _measure(core.choices, finest)
    offset = sums.join(core.settled_cost, offset)
    exact = (
        step.is_integer() and sums.value(offset).is_integer() and not error and offset.size + swing < 2**50
    )
    error += 0.0 if exact else sums.margin(error, len(core.members)) + sums.margin(offset.size + swing, 0)
    return CostStep(sums.value(offset), step, error) if error < 0.1 * step else None


@kernel
def _measure(choices: Choices, finest: float) -> tuple[float, Sum, float, float]:
    """Guess the step, then measure how far the costs are from it: a poor guess is useless but not wrong.

    Returns the step, the first choices' cost, that distance, and how far other choices can take the cost.
    """
    step, offset, error, swing = 0.0, sums.ZERO, 0.0, 0.0
    for o in range(len(choices.length)):
        first = choices.cost[choices.start[o]]
        for c in range(choices.start[o] + 1, choices.start[o + 1]):
            noise = 1e-11 * (abs(first) + abs(choices.cost[c]))
            step = _common_step(step, abs(choices.cost[c] - first), noise=noise)
            if 0 < step <= finest:
                return 0.0, offset, 0.0, 0.0
    for o in range(len(choices.length) if step else 0):
        first, furthest, widest = choices.cost[choices.start[o]], 0.0, 0.0
        for c in range(choices.start[o] + 1, choices.start[o + 1]):
            furthest = max(furthest, _remainder(choices.cost[c] - first, step))
            widest = max(widest, abs(choices.cost[c] - first))
        offset, error, swing = sums.add(offset, first), error + furthest, swing + widest
    return step, offset, error, swing


@inner
def _remainder(value: float, step: float) -> float:
    return abs(value - step * math.floor(value / step + 0.5))


@inner
def _common_step(step: float, value: float, noise: float) -> float:
    if value <= noise or (step and _remainder(value, step) <= noise):
        return step
    whole = max(step, value)
    while step > noise:
        value, step = step, _remainder(value, step)
    # Euclid's steps multiply the rounding errors; dividing the larger number again takes them out.
    return whole / math.floor(whole / value + 0.5)
