"""The most that one cache can gain, bounded by a price on its capacity. Every price gives a valid bound."""

from fastplace.arrays import Floats
from fastplace.pages.lanes import if_above, multiply, subtract, total
from fastplace.runtime.jit import outlined
from fastplace.runtime.simd import LANES, add, load, splat, store

MAX_PASSES = 24
PRECISION = 1e-5


@outlined
def priced(gain: Floats, size: Floats, capacity: float, price: float) -> tuple[float, float]:
    """The gain of the objects that are worth `price` per unit of size, and the capacity that they leave."""
    gained = used = splat(0.0)
    for o in range(0, len(size), LANES):
        worth, cost = load(gain, o), multiply(splat(price), load(size, o))
        gained = add(gained, if_above(worth, cost, worth))
        used = add(used, if_above(worth, cost, load(size, o)))
    return total(gained), capacity - total(used)


@outlined
def fill(gain: Floats, size: Floats, capacity: float, price: float, held: Floats) -> tuple[float, float]:
    """Search from `price` for the lowest bound. Return both, and write a fractional filling to `held`."""
    best, best_price, stride = 0.0, price, 0.04
    low, low_gain, low_spare = -1.0, 0.0, 0.0
    high, high_gain, high_spare = -1.0, 0.0, 0.0
    for attempt in range(MAX_PASSES):
        gained, spare = priced(gain, size, capacity, price)
        if attempt == 0 or gained + price * spare < best:
            best, best_price = gained + price * spare, price
        if spare < 0:
            low, low_gain, low_spare = price, gained, spare
        else:
            high, high_gain, high_spare = price, gained, spare
        stride *= 3
        if high == 0 or spare == 0:
            break
        if high < 0:
            price = price * (1 + stride) if price else gained / (capacity - spare)
        elif low < 0:
            price = price / (1 + stride) if stride < 10 else 0.0
        else:  # the bound is convex in the price: go to where its two tangents meet
            price = max((low_gain - high_gain) / (high_spare - low_spare), 0.0)
            if best - (high_gain + price * high_spare) <= PRECISION * best:
                break
    if low < 0 or high < 0:
        _mix(gain, size, best_price, best_price, 0.0, held)
    else:
        _mix(gain, size, high, low, high_spare / (high_spare - low_spare), held)
    return best, best_price


@outlined
def _mix(gain: Floats, size: Floats, high: float, low: float, part: float, held: Floats) -> None:
    share = splat(part)
    for o in range(0, len(size), LANES):
        worth, length = load(gain, o), load(size, o)
        surely = if_above(worth, multiply(splat(high), length), subtract(splat(1.0), share))
        store(held, o, add(surely, if_above(worth, multiply(splat(low), length), share)))
