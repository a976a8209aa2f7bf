"""The most that one cache can gain, bounded by a price on its capacity. Every price gives a valid bound.

An object is held where its gain is above its size at that price plus its pin, which is 0 or infinite.
"""

from fastplace.common.arrays import Floats
from fastplace.runtime import simd
from fastplace.runtime.jit import merged, outlined
from fastplace.runtime.simd import LANES

MAX_PASSES = 24
PRECISION = 1e-5


@outlined
def priced(gain: Floats, size: Floats, pins: Floats, capacity: float, price: float) -> tuple[float, float]:
    """The gain of the objects that are held at `price`, and the capacity that they leave."""
    gained = used = simd.splat(0.0)
    for o in range(0, len(size), LANES):
        worth, length = simd.load(gain, o), simd.load(size, o)
        cost = simd.multiply_add(simd.splat(price), length, simd.load(pins, o))
        gained = simd.add(gained, simd.if_above(worth, cost, worth))
        used = simd.add(used, simd.if_above(worth, cost, length))
    return simd.total(gained), capacity - simd.total(used)


@outlined
def fill(
    gain: Floats, size: Floats, pins: Floats, capacity: float, price: float, held: Floats
) -> tuple[float, float]:
    """Search from `price` for the lowest bound. Return both, and write a fractional filling to `held`."""
    best, best_price, stride = 0.0, price, 0.04
    low, low_gain, low_spare = -1.0, 0.0, 0.0
    high, high_gain, high_spare = -1.0, 0.0, 0.0
    for attempt in range(MAX_PASSES):
        gained, spare = priced(gain, size, pins, capacity, price)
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
            price = price * (1 + stride) if price else abs(gained) / (capacity - spare)
        elif low < 0:
            price = price / (1 + stride) if stride < 10 else 0.0
        else:  # the bound is convex in the price: go to where its two tangents meet
            price = max((low_gain - high_gain) / (high_spare - low_spare), 0.0)
            if best - (high_gain + price * high_spare) <= PRECISION * abs(best):
                break
    if low < 0 or high < 0:
        low, high, high_spare, low_spare = best_price, best_price, 0.0, -1.0
    _mix(gain, size, pins, high, low, high_spare / (high_spare - low_spare), held)
    return best, best_price


@merged
def _mix(
    gain: Floats, size: Floats, pins: Floats, high: float, low: float, part: float, held: Floats
) -> None:
    for o in range(0, len(size), LANES):
        worth, length, pin = simd.load(gain, o), simd.load(size, o), simd.load(pins, o)
        surely = simd.if_above(worth, simd.multiply_add(simd.splat(high), length, pin), simd.splat(1 - part))
        maybe = simd.if_above(worth, simd.multiply_add(simd.splat(low), length, pin), simd.splat(part))
        simd.store(held, o, simd.add(surely, maybe))
