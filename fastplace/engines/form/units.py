"""Lengths and capacities as whole numbers, so that no engine compares a load in floating point."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.model import loads
from fastplace.model.loads import ALLOWED_ULPS, EXACT_UP_TO
from fastplace.runtime.jit import kernel

# Totals stay far enough below 2^63 for engines to add and subtract a few of them.
MAX_TOTAL = 2.0**60
# How far, relatively, a length may be from a multiple of the unit: a product and a quotient's rounding.
MULTIPLE_ERROR = 2.0**-51
# A larger ratio would match almost any pair of floats by chance.
MAX_DENOMINATOR = 10**7


class Units(NamedTuple):
    """Every placement that fits the real capacities fits these, so a bound for these holds for those."""

    length: Ints
    capacity: Ints
    """Of each limit, and at most the total length."""
    room: Ints
    """The capacity with the allowance that `epsilon` gives."""
    unit: float
    """The real length of 1."""


def to_units(
    length: Floats, capacity: Floats, epsilon: float = 0.0, *, snap: bool = True, cautious: bool = False
) -> Units:
    """Measure in the lengths' common divisor or, where they have none, in a tiny power of two.

    Where lengths are not whole, the units may admit a load that is over in its last bits. Without `snap`
    they are not matched to a divisor such as 0.1, and admit far fewer. `cautious` rounds against the
    placement instead: what fits is then sure to fit, but bounds no longer carry over.
    """
    whole = np.empty(len(length), np.int64)
    allowance = loads.allowance(length, epsilon)
    divisor = _whole_divisor(length, whole)
    unit, stretch = float(divisor), 1.0
    if not divisor:
        common = _common_unit(length) if snap and not cautious else None
        if common is None:
            unit = _tiny_unit(length, capacity + allowance)
            too_long = 2 * _largest_needed(length, capacity + allowance) + ALLOWED_ULPS * unit
            fitting = np.minimum(length, too_long)
            whole = (np.ceil if cautious else np.floor)(fitting / unit).astype(np.int64)
            whole[(whole == 0) & (length > 0)] = 1
        else:
            # Twice the lengths' own error, to cover that of measuring it too.
            unit, stretch = common, 1 + 2 * MULTIPLE_ERROR
            whole = np.rint(length / unit).astype(np.int64)
    total = int(whole.sum())
    spare = 0 if divisor or cautious or stretch > 1 else int(np.count_nonzero((length > 0) & (length < unit)))

    whole_lengths = bool(divisor or (length == np.floor(length)).all())

    def measure(limit: float, stretch: float, beyond: float) -> int:
        if limit >= 2 * unit * total:
            return total
        if divisor and limit.is_integer() and not beyond:
            return min(int(limit) // divisor, total)
        return min((Fraction(limit) + Fraction(beyond)) * Fraction(stretch) // Fraction(unit), total)

    strict = room = [
        min(measure(c, stretch, loads.last_bits(c, whole_lengths)) + (spare if c > 0 else 0), total)
        for c in capacity.tolist()
    ]
    if allowance:
        room = [
            max(s, measure(c + allowance, 1.0, 0)) for s, c in zip(strict, capacity.tolist(), strict=True)
        ]
    return Units(length=whole, capacity=np.array(strict, np.int64), room=np.array(room, np.int64), unit=unit)


@kernel
def _whole_divisor(length: Floats, whole: Ints) -> int:
    """Divide whole lengths by their greatest common divisor and return it; 0 where that does not work."""
    divisor, total = 0, 0.0
    for o in range(len(length)):
        if length[o] != np.floor(length[o]) or length[o] > EXACT_UP_TO:
            return 0
        whole[o] = other = int(length[o])
        total += length[o]
        while divisor != 1 and other and other != divisor:
            divisor, other = other, divisor % other
    if divisor > 1:
        for o in range(len(length)):
            whole[o] //= divisor
    return max(divisor, 1) if total <= MAX_TOTAL * max(divisor, 1) else 0


def _common_unit(length: Floats) -> float | None:
    """A number of which every length is a multiple up to rounding, such as 0.1 or 1e-9."""
    positive = length[length > 0]
    shortest, parts = float(positive.min()), 1
    while parts <= MAX_DENOMINATOR and positive.max() < shortest / parts * 2.0**44:
        unit = shortest / parts
        multiple = positive / unit
        wrong = np.abs(multiple - np.rint(multiple)) > MULTIPLE_ERROR * multiple
        if not wrong.any():
            return unit if multiple.sum() <= MAX_TOTAL else None
        ratio = Fraction(float(positive[wrong].min())) / Fraction(shortest)
        finer = math.lcm(parts, ratio.limit_denominator(MAX_DENOMINATOR).denominator)
        if finer == parts:
            break
        parts = finer
    return None


def _largest_needed(length: Floats, capacity: Floats) -> float:
    """The largest capacity that can be exceeded. Longer objects are told apart only as too long."""
    return float(capacity.max(initial=0.0, where=capacity < length.sum()))


def _tiny_unit(length: Floats, capacity: Floats) -> float:
    total = float(np.minimum(length, 2 * _largest_needed(length, capacity)).sum())
    return max(math.ldexp(1.0, math.frexp(total)[1]) / MAX_TOTAL, math.ulp(0.0))
