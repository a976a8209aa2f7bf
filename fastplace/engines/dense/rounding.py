"""Algorithm 1 of the paper: lengths and capacities in steps of alpha = epsilon * max(length) / N."""

from fractions import Fraction

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.form.units import MAX_TOTAL
from fastplace.model.loads import last_bits

# A float quotient is within this share of the exact one, with room to spare.
_QUOTIENT_ERROR = 2.0**-48


def round_down(length: Floats, capacity: Floats, epsilon: float) -> tuple[Ints, Ints] | None:
    """floor(length / alpha) and floor(capacity / alpha), or `None` where alpha is too fine to count in.

    Whatever fits `capacity` fits the result (Lemma 1), and whatever fits the result is over `capacity`
    by less than `epsilon * max(length)` (Lemma 2).
    """
    if not length.any() or len(length) ** 2 > epsilon * MAX_TOTAL:
        return None
    whole, unlimited = bool((length == np.floor(length)).all()), 2 * float(length.sum())
    limits = [min(limit, unlimited) for limit in capacity.tolist()]
    # A strict placement may be over in the last bits. Lemma 1 must cover it, so the allowance pays for those.
    over = [Fraction(last_bits(limit, whole)) for limit in limits]
    alpha = (Fraction(epsilon) * Fraction(length.max()) - max(over)) / len(length)
    if alpha * int(MAX_TOTAL) < unlimited:
        return None
    rounded = [(Fraction(limit) + bits) // alpha for limit, bits in zip(limits, over, strict=True)]
    return _exact_floors(length, alpha), np.array(rounded, np.int64)


def _exact_floors(length: Floats, alpha: Fraction) -> Ints:
    longest = length.max()
    quotient = length / longest * float(Fraction(longest) / alpha)
    floors = np.floor(quotient * (1 - _QUOTIENT_ERROR)).astype(np.int64)
    doubtful = np.floor(quotient * (1 + _QUOTIENT_ERROR)) != floors
    values, position = np.unique(length[doubtful], return_inverse=True)
    floors[doubtful] = np.array([Fraction(value) // alpha for value in values.tolist()], np.int64)[position]
    return floors
