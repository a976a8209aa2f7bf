"""Sums that rounding cannot push past the truth. Every bound is added up through this module.

A sum over all objects is a `Sum`, which is compensated. A plain running sum gives up a `margin` that grows
with its terms. NumPy's `sum` adds in pairs, so it errs no more than one term may.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.model.loads import two_sum
from fastplace.runtime.jit import anywhere

# One operation errs by at most this share of its result, and one term may have taken so many operations.
ROUNDING, OPERATIONS_PER_TERM = 2.0**-53, 180

Size = TypeVar("Size", float, Floats)


@anywhere
def margin(size: Size, terms: int) -> Size:
    """The most that a running sum of so many terms can be off, where their magnitudes add up to `size`."""
    return (OPERATIONS_PER_TERM + terms) * ROUNDING * size


class Sum(NamedTuple):
    """A running sum, what rounding has taken from it, and the sum of its terms' magnitudes."""

    rounded: float
    lost: float
    size: float


ZERO = Sum(0.0, 0.0, 0.0)


@anywhere
def add(total: Sum, term: float) -> Sum:
    """With one more term."""
    rounded, lost = two_sum(total.rounded, term)
    return Sum(rounded, total.lost + lost, total.size + abs(term))


@anywhere
def join(total: Sum, other: Sum) -> Sum:
    """The terms of both."""
    rounded, lost = two_sum(total.rounded, other.rounded)
    return Sum(rounded, total.lost + other.lost + lost, total.size + other.size)


@anywhere
def pay_back(total: Sum, amount: float) -> Sum:
    """Take off the price of a capacity. It counts twice, since as much may have cancelled in other terms."""
    rounded, lost = two_sum(total.rounded, -amount)
    return Sum(rounded, total.lost + lost, total.size + 2 * abs(amount))


@anywhere
def value(total: Sum) -> float:
    """The nearest float."""
    return total.rounded + total.lost if total.size < math.inf else total.rounded


@anywhere
def below(total: Sum) -> float:
    """A number that the true sum is sure to reach."""
    return value(total) - margin(total.size, 0) if total.size < math.inf else total.rounded


def of(terms: Floats) -> Sum:
    """The sum of an array."""
    return Sum(float(terms.sum()), 0.0, float(np.abs(terms).sum()))


def are_whole(*terms: Floats) -> bool:
    """Whether all are whole or infinite. Below 2^53, their sums and products are then exact."""
    return all((term == np.floor(term)).all() for term in terms)
