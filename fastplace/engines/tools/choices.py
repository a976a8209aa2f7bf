"""Objects with a few choices each, and the rows that a choice loads.

Those are the bits of its configuration or, where rows are too many for that, a list. For bits, kernels take
`lists=None`, and are then compiled without the code for lists.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.runtime import simd
from fastplace.runtime.jit import anywhere, inner

# A table for the low rows and one for the high ones price a configuration in two reads. Up to 42 further
# ones are rare, and take one more read for every seven.
LOW_BITS, HIGH_BITS, FURTHER_BITS = 8, 12, 7
_FURTHER = (1 << LOW_BITS) + (1 << HIGH_BITS)
PRICE_TABLE = _FURTHER + (6 << FURTHER_BITS)
ROW_ENTRY = np.dtype([("choice", "u4"), ("sign", "f8")])


class Choices(NamedTuple):
    """Object o may take configuration `config[c]` at `cost[c]`, for c in range(start[o], start[o + 1])."""

    start: Ints
    config: Ints
    cost: Floats
    length: Ints

    @staticmethod
    def empty(objects: int, choices: int) -> "Choices":
        """Room for a kernel to fill."""
        return Choices(
            np.empty(objects + 1, np.int64),
            np.empty(choices, np.int64),
            np.empty(choices),
            np.empty(objects, np.int64),
        )

    def first(self, objects: int) -> "Choices":
        """A view of the first objects."""
        end = self.start[objects]
        return Choices(self.start[: objects + 1], self.config[:end], self.cost[:end], self.length[:objects])


class RowLists(NamedTuple):
    """Choice c adds `sign[k]` times its length to `row[k]`, for k in range(start[c], start[c + 1])."""

    start: Ints
    row: Ints
    sign: Floats
    row_start: Ints
    """Of each row's entries in `by_row`, which `sort_by_row` fills."""
    by_row: Array

    @staticmethod
    def empty(choices: int, rows: int, entries: int) -> "RowLists":
        """Room for a kernel to fill."""
        start, row_start = np.zeros(choices + 1, np.int64), np.zeros(rows + 2, np.int64)
        by_row = np.empty(entries, ROW_ENTRY)
        return RowLists(start, np.empty(entries, np.int64), np.empty(entries), row_start, by_row)


@anywhere
def span(choices: Choices, first: int, last: int) -> Choices:
    """A view of objects first to last - 1, whose choices keep their numbers."""
    return Choices(choices.start[first : last + 1], choices.config, choices.cost, choices.length[first:last])


@inner
def price_of(config: int, prices: Floats) -> float:
    """The sum of the prices of a configuration's rows."""
    total = 0.0
    while config:
        total += prices[simd.lowest_bit(config)]
        config &= config - 1
    return total


@inner
def add_load(load: Ints | Floats, config: int, length: float) -> None:
    """Add `length` to each row of a configuration."""
    for i in range(len(load)):
        load[i] += length * (config >> i & 1)


@inner
def too_small(room: Ints, length: int) -> int:
    """The set of rows that have no room for `length`."""
    rows = 0
    for i in range(len(room)):
        rows |= (room[i] < length) << i
    return rows


@inner
def tabulate(prices: Floats, table: Floats) -> None:
    """Prepare `table` for `look_up`."""
    table[0] = table[1 << LOW_BITS] = 0.0
    offset, size, full = 0, 1, 1 << LOW_BITS
    for i in range(len(prices)):
        if size == full:
            offset, size, full = offset + full, 1, 1 << (FURTHER_BITS if offset else HIGH_BITS)
            table[offset] = 0.0
        if size < simd.LANES:
            for c in range(offset, offset + size):
                table[c + size] = table[c] + prices[i]
        else:
            for c in range(offset, offset + size, simd.LANES):
                simd.store(table, c + size, simd.add(simd.load(table, c), simd.splat(prices[i])))
        size *= 2


@inner
def look_up(table: Floats, config: int) -> float:
    """`price_of`, faster."""
    high = (1 << LOW_BITS) + (config >> LOW_BITS & (1 << HIGH_BITS) - 1)
    total = table[config & (1 << LOW_BITS) - 1] + table[high]
    further, offset = config >> LOW_BITS + HIGH_BITS, _FURTHER
    while further:
        total += table[offset + (further & (1 << FURTHER_BITS) - 1)]
        further, offset = further >> FURTHER_BITS, offset + (1 << FURTHER_BITS)
    return total


@inner
def choice_price(choices: Choices, c: int, prices: Floats, table: Floats, lists: RowLists | None) -> float:
    """The sum of the prices of a choice's rows. For bits, `table` must be tabulated."""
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
    choices: Choices, new: int, old: int, load: Floats, length: int, lists: RowLists | None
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
def sort_by_row(lists: RowLists) -> None:
    """A counting sort. Each row's start is kept one place on, and ends up as that of the next row."""
    for k in range(lists.start[-1]):
        lists.row_start[lists.row[k] + 2] += 1
    for i in range(2, len(lists.row_start)):
        lists.row_start[i] += lists.row_start[i - 1]
    for c in range(len(lists.start) - 1):
        for k in range(lists.start[c], lists.start[c + 1]):
            entry = lists.by_row[lists.row_start[lists.row[k] + 1]]
            entry.choice, entry.sign = c, lists.sign[k]
            lists.row_start[lists.row[k] + 1] += 1


@inner
def add_prices(lists: RowLists, prices: Floats, totals: Floats) -> None:
    """Add its price to each choice's total. Rows without a price cost no time."""
    for i, price in enumerate(prices):
        for entry in lists.by_row[lists.row_start[i] : lists.row_start[i + 1] if price else 0]:
            totals[entry.choice] += entry.sign * price


@inner
def _listed_price(lists: RowLists, c: int, prices: Floats) -> float:
    total, at = 0.0, np.uint64(c)
    for k in range(np.uint64(lists.start[at]), np.uint64(lists.start[at + np.uint64(1)])):
        total += lists.sign[k] * prices[np.uint64(lists.row[k])]
    return total
