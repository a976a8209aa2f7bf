"""The rows that a choice loads: the bits of its configuration or, where rows are too many for that, a list.

Kernels take `lists=None` for bits, and are then compiled without the code for lists.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.core.choices import Choices, look_up, price_of, tabulate
from fastplace.runtime import simd
from fastplace.runtime.jit import inner
from fastplace.runtime.simd import LANES


class RowLists(NamedTuple):
    """Choice c adds `sign[k]` times its length to `row[k]`, for k in range(start[c], start[c + 1])."""

    start: Ints
    row: Ints
    sign: Floats


@inner
def prepare(prices: Floats, table: Floats, lists: RowLists | None) -> None:
    """Call this before `price`."""
    if lists is None:
        tabulate(prices, table)


@inner
def price(choices: Choices, c: int, prices: Floats, table: Floats, lists: RowLists | None) -> float:
    """The sum of the prices of a choice's rows."""
    if lists is None:
        return look_up(table, choices.config[c])
    return _listed_price(lists, c, prices)


@inner
def price_change(choices: Choices, new: int, old: int, prices: Floats, lists: RowLists | None) -> float:
    """The price of one choice less that of another."""
    if lists is None:
        gained, lost = choices.config[new], choices.config[old]
        return price_of(gained & ~lost, prices) - price_of(lost & ~gained, prices)
    return _listed_price(lists, new, prices) - _listed_price(lists, old, prices)


@inner
def change_load(
    choices: Choices, new: int, old: int, length: int, load: Floats, lists: RowLists | None
) -> None:
    """Load the rows of choice `new` in place of those of `old`, which may be -1 for none."""
    if lists is None:
        gained, lost = choices.config[new], choices.config[old] if old >= 0 else 0
        for i in range(len(load)):
            load[i] += length * ((gained >> i & 1) - (lost >> i & 1))
    else:
        for k in range(lists.start[new], lists.start[new + 1]):
            load[lists.row[k]] += length * lists.sign[k]
        for k in range(lists.start[max(old, 0)], lists.start[old + 1]):
            load[lists.row[k]] -= length * lists.sign[k]


@inner
def dot(a: Floats, b: Floats, lists: RowLists | None) -> float:
    """Of two vectors over the rows."""
    total, done = 0.0, 0
    if lists is not None:
        lanes, done = simd.splat(0.0), len(a) // LANES * LANES
        for i in range(0, done, LANES):
            lanes = simd.multiply_add(simd.load(a, i), simd.load(b, i), lanes)
        total = simd.total(lanes)
    for i in range(done, len(a)):
        total += a[i] * b[i]
    return total


@inner
def _listed_price(lists: RowLists, c: int, prices: Floats) -> float:
    total, at = 0.0, np.uint64(c)
    for k in range(np.uint64(lists.start[at]), np.uint64(lists.start[at + np.uint64(1)])):
        total += lists.sign[k] * prices[np.uint64(lists.row[k])]
    return total
