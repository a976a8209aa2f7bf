"""One pass over the cost table at given prices: the bound, and the choices that come close to the best."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines import settings, sums
from fastplace.engines.choices.table import (
    BLOCKS_PER_CHECK,
    CostTable,
    caches_loading,
    new_caches,
    with_moves,
)
from fastplace.engines.core.choices import (
    LOW_BITS,
    PRICE_TABLE,
    Choices,
    Core,
    add_load,
    lagrangian_bound,
    tabulate,
    too_small,
)
from fastplace.engines.sums import Sum
from fastplace.runtime import simd
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# A choice's share of the arrays that pricing and searching keep for it.
BYTES_PER_CHOICE = 120
BYTES_PER_OBJECT = 40


class Sieve(NamedTuple):
    """Keep the choices whose reduced cost is at most `max(reach, margin * length)`."""

    prices: Floats
    capacity: Ints
    """Of each cache, and then any move limits."""
    margin: float
    reach: float
    caches: int
    tight: int = -1
    """The set of capacities and move limits that can fill up."""
    whole: bool = True
    """Whether objects are whole, and so cannot use a cache that is smaller than they are."""


class _Part(NamedTuple):
    choices: Choices
    members: Ints
    settled_load: Ints
    settled_cost: Sum
    priced: Sum
    """Each object's least priced cost."""


class Screener:
    """Screens one table again and again."""

    def __init__(
        self, costs: CostTable, length: Ints, capacity: Ints, budget: Budget, spend: Callable[[int], None]
    ) -> None:
        self.costs, self.length, self.capacity, self.budget = costs, length, capacity, budget
        self.spend = spend
        self.total_length = int(length.sum())
        self._tight = sum(1 << i for i, room in enumerate(capacity.tolist()) if room < self.total_length)
        entries = costs.objects * costs.width
        self.held = BYTES_PER_OBJECT * costs.objects + 24 * min(entries, costs.block * costs.width)
        self.prices = np.zeros(len(capacity))
        self._worst: float | None = None
        self._rows: Floats | None = None
        if entries <= settings.KEPT_ENTRIES and budget.fits(2 * (self.held + 24 * entries)):
            self.held += 24 * entries
            self._rows = self.rows(np.arange(costs.objects))

    @property
    def small(self) -> bool:
        """Whether the whole table is at hand."""
        return self._rows is not None

    @functools.cached_property
    def shortest(self) -> int:
        """The least length above 0."""
        return int((self.length - 1).view(np.uint64).min(initial=2**62)) + 1

    def worst_cost(self) -> float:
        """More than any placement costs: a bound above it proves that there is none."""
        if self._worst is None:
            objects, step, total = self.costs.objects, self.costs.block, 0.0
            for start in range(0, objects, step):
                self.budget.check()
                rows = self.rows(np.arange(start, min(start + step, objects)))
                total += float(np.abs(rows).max(axis=1, initial=0.0, where=rows < np.inf).sum())
            self._worst = 1.001 * total or 1.0
        return self._worst

    def rows(self, objects: Ints) -> Floats:
        """Some rows of the table."""
        self._count(len(objects))
        return self.costs.rows(objects) if self._rows is None else self._rows.take(objects, axis=0)

    def screen(self, prices: Floats, margin: float, reach: float = 0.0) -> Core:
        """The core at `prices`. Its bound is `inf` where some object has no choice at all."""
        # A choice may only yield to one that is no dearer at these prices, or both could be left out.
        tight = self._tight | sum(1 << row for row, price in enumerate(prices.tolist()) if price)
        sieve = Sieve(
            prices, self.capacity, margin=margin, reach=reach, caches=self.costs.caches, tight=tight
        )
        self._count(self.costs.objects)
        if self._rows is None:
            return self._screen_in_blocks(sieve)
        self.budget.check()
        core = screen_rows(self._rows, self.length, self.costs.current, sieve)
        self.budget.reserve(self.held + BYTES_PER_CHOICE * core.size)
        return core

    def _count(self, objects: int) -> None:
        self.spend(objects * (self.costs.width if self.small else self.costs.row_work))

    def _screen_in_blocks(self, sieve: Sieve) -> Core:
        self.budget.reserve(self.held)
        objects, block = self.costs.objects, self.costs.block
        best = np.empty(objects, np.int64)

        def screen_blocks(starts: range) -> list[_Part]:
            rows, out = np.empty((block, self.costs.width)), Choices.empty(block, block * self.costs.width)
            found = []
            for start in starts:
                ids = np.arange(start, min(start + block, objects))
                self.costs.fill(ids, rows)
                some = slice(start, start + block)
                part = _screen_part(rows, self.length[some], self.costs.current[some], sieve, best[some], out)
                kept = Choices._make(array.copy() for array in part.choices)
                found.append(part._replace(choices=kept, members=part.members + start))
            return found

        parts: list[_Part] = []
        starts, size, run = range(0, objects, block), 0, BLOCKS_PER_CHECK // 2
        runs = [starts[first : first + run] for first in range(0, len(starts), run)]
        for first in range(0, len(runs), 2 * self.budget.threads):
            self.budget.check()
            batch = runs[first : first + 2 * self.budget.threads]
            for found in parallel_map(screen_blocks, batch, self.budget.threads):
                parts += found
                size += sum(len(part.choices.config) for part in found)
            self.budget.reserve(self.held + BYTES_PER_CHOICE * size)
        return _as_core(_joined(parts), sieve, best)


def screen_rows(rows: Floats, length: Ints, current: Ints, sieve: Sieve) -> Core:
    """The core of a table that is at hand."""
    best = np.empty(len(length), np.int64)
    out = Choices.empty(len(length), len(length) * rows.shape[1])
    return _as_core(_screen_part(rows, length, current, sieve, best, out), sieve, best)


def _screen_part(rows: Floats, length: Ints, current: Ints, sieve: Sieve, best: Ints, out: Choices) -> _Part:
    members = np.empty(len(length), np.int64)
    settled_load = np.zeros(len(sieve.prices), np.int64)
    scratch = np.empty(PRICE_TABLE + 4 * rows.shape[1])
    count, settled_cost, priced = _screen(
        rows, length, current, sieve, scratch, best, out, members, settled_load
    )
    return _Part(
        choices=out.first(count),
        members=members[:count],
        settled_load=settled_load,
        settled_cost=settled_cost,
        priced=priced,
    )


def _joined(parts: list[_Part]) -> _Part:
    pieces = [part.choices for part in parts]
    return _Part(
        Choices(
            start=np.concatenate([[0], *(np.diff(piece.start) for piece in pieces)]).cumsum(),
            config=np.concatenate([piece.config for piece in pieces]),
            cost=np.concatenate([piece.cost for piece in pieces]),
            length=np.concatenate([piece.length for piece in pieces]),
        ),
        members=np.concatenate([part.members for part in parts]),
        settled_load=np.sum([part.settled_load for part in parts], axis=0),
        settled_cost=functools.reduce(sums.join, (part.settled_cost for part in parts)),
        priced=functools.reduce(sums.join, (part.priced for part in parts)),
    )


def _as_core(part: _Part, sieve: Sieve, best: Ints) -> Core:
    return Core(
        part.choices,
        sieve.capacity - part.settled_load,
        part.settled_cost,
        sieve.prices,
        lagrangian_bound(part.priced, sieve.prices, sieve.capacity),
        part.members,
        best,
    )


@kernel
def _screen(
    rows: Floats,
    length: Ints,
    current: Ints,
    sieve: Sieve,
    scratch: Floats,
    best: Ints,
    out: Choices,
    members: Ints,
    settled_load: Ints,
) -> tuple[int, Sum, Sum]:
    width = rows.shape[1]
    table, value, price = scratch[:PRICE_TABLE], scratch[PRICE_TABLE:], scratch[PRICE_TABLE + width :]
    holding, moving = price[width:], price[2 * width :]
    for part in range(2 if len(current) else 1):
        _price_columns(
            sieve.prices[part * sieve.caches :][: sieve.caches], table, holding[part * width :], width
        )
    priced_for = -1
    tightest = sieve.capacity[0]
    for room in sieve.capacity:
        tightest = min(tightest, room)
    count = out.start[0] = 0
    settled_cost = priced = sums.ZERO
    for o in range(len(length)):
        row, first = rows[o], out.start[count]
        new = new_caches(current, o, sieve.caches)
        if new != priced_for:
            priced_for = new
            _add_move_prices(holding, moving, new, width, price)
        lowest = _price_row(row, price, length[o], value)
        if length[o] > tightest and sieve.whole:
            lowest = _forbid(
                value, width, caches_loading(too_small(sieve.capacity, length[o]), new, sieve.caches)
            )
        priced = sums.add(priced, lowest)
        if lowest == np.inf:
            break
        level = min(lowest + max(sieve.reach, sieve.margin * length[o]), 1e300)
        roomy = caches_loading(sieve.tight, new, sieve.caches) ^ (1 << sieve.caches) - 1
        end, column = _keep_near(row, value, level, roomy, out, first)
        for c in range(first, end if new else first):
            out.config[c] = with_moves(out.config[c], new, sieve.caches)
        best[o] = with_moves(column, new, sieve.caches)
        if length[o] == 0:
            end = first + 1
        if end == first + 1:
            add_load(settled_load, best[o], length[o])
            settled_cost = sums.add(settled_cost, row[column])
        else:
            members[count], out.length[count], out.start[count + 1] = o, length[o], end
            count += 1
    return count, settled_cost, priced


@inner
def _price_columns(prices: Floats, table: Floats, price: Floats, width: int) -> None:
    for c in range(LANES):
        table[c] = 0.0
    tabulate(prices, table)
    for c in range(0, width, LANES):
        high = simd.splat(table[(1 << LOW_BITS) + (c >> LOW_BITS)])
        simd.store(price, c, simd.add(simd.load(table, c & (1 << LOW_BITS) - 1), high))


@inner
def _add_move_prices(holding: Floats, moving: Floats, new: int, width: int, price: Floats) -> None:
    """Column c is priced at holding[c] + moving[c & new]."""
    for c in range(LANES):
        price[c] = moving[c & new] if new else 0.0
    low = simd.load(price, 0)
    for c in range(0, width, LANES):
        moved = simd.add(low, simd.splat(moving[c & new] if new else 0.0))
        simd.store(price, c, simd.add(simd.load(holding, c), moved))


@inner
def _price_row(row: Floats, price: Floats, length: int, value: Floats) -> float:
    lowest, scale = simd.splat(np.inf), simd.splat(length)
    for c in range(0, len(row), LANES):
        priced = simd.multiply_add(scale, simd.load(price, c), simd.load(row, c))
        simd.store(value, c, priced)
        lowest = simd.minimum(lowest, priced)
    return simd.smallest(lowest)


@inner
def _forbid(value: Floats, width: int, caches: int) -> float:
    lowest = np.inf
    for c in range(width):
        value[c] = np.inf if c & caches else value[c]
        lowest = min(lowest, value[c])
    return lowest


@inner
def _keep_near(
    row: Floats, value: Floats, level: float, roomy: int, out: Choices, end: int
) -> tuple[int, int]:
    """Append the undominated choices up to `level`. Returns their end and the best of them."""
    best, lowest = 0, np.inf
    for group in range(0, len(row), 64):
        near = 0
        for c in range(group, min(group + 64, len(row)), LANES):
            near |= simd.at_most(simd.load(value, c), simd.splat(level)) << c - group
        while near:
            c = group + simd.lowest_bit(near)
            near &= near - 1
            if not _dominated(row, c, roomy):
                out.config[end], out.cost[end] = c, row[c]
                end += 1
                best, lowest = (c, value[c]) if value[c] < lowest else (best, lowest)
    return end, best


@inner
def _dominated(row: Floats, config: int, roomy: int) -> bool:
    """Whether one replica fewer costs no more, or one more in a cache that cannot fill up costs less.

    Either swap keeps a placement feasible and no dearer, and no chain of them returns to its start.
    """
    beaten, rest = False, config
    while rest:
        beaten |= row[config ^ (rest & -rest)] <= row[config]
        rest &= rest - 1
    rest = roomy & ~config
    while rest:
        beaten |= row[config | (rest & -rest)] < row[config]
        rest &= rest - 1
    return beaten
