"""Sums over a placement's rows and columns, and when a load is over its limit."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints, frozen
from fastplace.runtime.jit import anywhere, kernel

EXACT_UP_TO = 2.0**53
ALLOWED_ULPS = 4.5
_AS_INFINITE = float(np.finfo(np.float64).max)


class Loads(NamedTuple):
    """Each cache's load is `total + rest`."""

    total: Floats
    rest: Floats
    """What rounding the total to a float left out."""


def loads(length: Floats, placement: Bools) -> Loads:
    """The length that each cache holds."""
    found = Loads(np.zeros(placement.shape[1]), np.zeros(placement.shape[1]))
    _add_loads(frozen(length), frozen(placement), found.total, found.rest)
    return found


def last_bits(limit: float, whole_lengths: bool) -> float:
    """By how much a load may pass a limit and still fit. Scoring and every search go by this."""
    exact = limit == math.inf or (whole_lengths and limit.is_integer() and limit <= EXACT_UP_TO)
    return 0.0 if exact else ALLOWED_ULPS * math.ulp(limit)


def is_over(load: Loads, limit: Floats, length: Floats) -> Bools:
    """Which loads are over: exactly for whole numbers, else beyond the last bits."""
    over = load.total - limit > -load.rest
    if np.count_nonzero(over):
        whole = bool((length == np.floor(length)).all())
        over &= load.total - limit - [last_bits(most, whole) for most in limit.tolist()] > -load.rest
    return over


def excess(load: Loads, limit: Floats, length: Floats) -> Floats:
    """By how much each load is over."""
    return np.where(is_over(load, limit, length), load.total - limit + load.rest, 0.0)


def allowance(length: Floats, epsilon: float) -> float:
    """How far `epsilon` lets a load go over its limit."""
    return epsilon * float(length.max(initial=0.0)) if epsilon else 0.0


def per_replica(price: Floats, objects: Ints, held: Bools) -> Floats:
    """For each of `objects`, the sum of `price` over the caches that hold it. `price` is (M,) or (N, M)."""
    total = np.empty(len(objects))
    _add_prices(frozen(price.reshape(-1, held.shape[1])), objects, frozen(held), total)
    return total


@kernel
def _add_loads(length: Floats, placement: Bools, load: Floats, rest: Floats) -> None:
    for o in range(len(placement)):
        for i in range(len(load)):
            load[i], lost = two_sum(load[i], length[o] * placement[o, i])
            rest[i] += lost
    for i in range(len(load)):
        load[i], rest[i] = two_sum(load[i], rest[i])


@anywhere
def two_sum(a: float, b: float) -> tuple[float, float]:
    """a + b as a float, and exactly what rounding it lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel
def _add_prices(price: Floats, objects: Ints, held: Bools, total: Floats) -> None:
    for k in range(len(objects)):
        own, row = 0.0, np.uint64(objects[k] if len(price) > 1 else 0)
        for i in range(held.shape[1]):
            own += min(price[row, i], _AS_INFINITE) * held[k, i]  # no branch, and no inf times 0
        total[k] = own if own < _AS_INFINITE else np.inf
