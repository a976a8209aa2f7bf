"""One pass over the cost table at given prices: the bound, and the choices that come close to the best."""

import functools
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.form.rows import Rows, caches_of, loadable, rows_in
from fastplace.engines.form.table import BLOCKS_PER_CHECK, CostTable
from fastplace.engines.listed.core import Core, Kept, lagrangian_bound
from fastplace.engines.search.goal import Goal
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import (
    LOW_BITS,
    PRICE_TABLE,
    Choices,
    add_load,
    price_of,
    tabulate,
    too_small,
)
from fastplace.engines.tools.sums import Sum
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# A table up to this size is kept: reading it again is faster than computing it again.
KEPT_ENTRIES = 1 << 19
# A choice's and an object's share of the arrays that pricing and searching keep.
BYTES_PER_CHOICE, BYTES_PER_OBJECT = 120, 40


class Sieve(NamedTuple):
    """Keep the choices whose reduced cost is at most `max(reach, margin * length)`."""

    prices: Floats
    margin: float
    reach: float = 0.0
    tight: int = -1
    """The set of rows that can fill up, or have a price."""
    whole: bool = True
    """Whether objects are whole, and so cannot load a row that is smaller than they are."""


class Screener:
    """Screens one table again and again."""

    def __init__(self, goal: Goal, costs: CostTable) -> None:
        self.costs, self.rows, self.budget, self.spend = costs, goal.task.rows, goal.budget, goal.spend
        self.total_length, entries = int(self.rows.length.sum()), costs.objects * costs.width
        self.held = BYTES_PER_OBJECT * costs.objects + 24 * min(entries, costs.block * costs.width)
        self.prices = np.zeros(len(self.rows.capacity))
        """The latest."""
        self._whole: Floats | None = None
        if entries <= KEPT_ENTRIES and self.budget.fits(2 * (self.held + 24 * entries)):
            self.held += 24 * entries
            self._whole = self.costs_of(np.arange(costs.objects))

    @property
    def small(self) -> bool:
        """Whether the whole table is at hand."""
        return self._whole is not None

    @functools.cached_property
    def shortest(self) -> int:
        """The least length above 0."""
        return int((self.rows.length - 1).view(np.uint64).min(initial=2**62)) + 1

    @functools.cached_property
    def worst_cost(self) -> float:
        """More than any placement costs: a bound above it proves that there is none."""
        total = 0.0
        for objects in self.costs.blocks():
            self.budget.check()
            cost = self.costs_of(objects)
            total += float(np.abs(cost).max(axis=1, initial=0.0, where=cost < np.inf).sum())
        return 1.001 * total or 1.0

    def costs_of(self, objects: Ints) -> Floats:
        """A part of the table."""
        self._count(len(objects))
        return self.costs.of(objects) if self._whole is None else self._whole.take(objects, axis=0)

    def screen(self, prices: Floats, margin: float, reach: float = 0.0) -> Core:
        """The core at `prices`. Its bound is `inf` where some object has no choice at all."""
        # A choice may only yield to one that is no dearer at these prices, or both could be left out.
        rows = enumerate(zip(prices.tolist(), self.rows.capacity.tolist(), strict=True))
        tight = sum(1 << row for row, (price, room) in rows if price or room < self.total_length)
        sieve = Sieve(prices, margin, reach, tight)
        self._count(self.costs.objects)
        if self._whole is None:
            return self._screen_in_blocks(sieve)
        self.budget.check()
        core = screen_block(self._whole, self.rows, sieve)[0]
        self.budget.reserve(self.held + BYTES_PER_CHOICE * core.size)
        return core

    def _count(self, objects: int) -> None:
        self.spend(objects * (self.costs.width if self.small else self.costs.work_per_object))

    def _screen_in_blocks(self, sieve: Sieve) -> Core:
        self.budget.reserve(self.held)
        costs, block, parts, size = self.costs, self.costs.block, [], 0

        def screen_blocks(starts: range) -> list[tuple[Core, Sum]]:
            cost, out, found = np.empty((block, costs.width)), Choices.empty(block, block * costs.width), []
            for start in starts:
                costs.fill(np.arange(start, min(start + block, costs.objects)), cost)
                found.append(screen_block(cost, self.rows.take(slice(start, start + block)), sieve, out))
                core = found[-1][0]
                core.choices, core.members = Choices._make(map(np.copy, core.choices)), core.members + start
            return found

        starts, run = range(0, costs.objects, block), BLOCKS_PER_CHECK // 2
        runs = [starts[first : first + run] for first in range(0, len(starts), run)]
        for first in range(0, len(runs), 2 * self.budget.threads):
            self.budget.check()
            batch = runs[first : first + 2 * self.budget.threads]
            for found in parallel_map(screen_blocks, batch, self.budget.threads):
                parts += found
                size += sum(core.size for core, _ in found)
            self.budget.reserve(self.held + BYTES_PER_CHOICE * size)
        cores, priced = zip(*parts, strict=True)
        return _joined(cores, functools.reduce(sums.join, priced), self.rows.capacity)


def priced_costs(cost: Floats, rows: Rows, prices: Floats) -> Floats:
    """A part of the table with the price of each configuration's load, and without the padding."""
    per_cache, columns = prices[rows.by_kind[:1]], np.zeros((1, 1))
    for kind, row in enumerate(rows.by_kind[1:]):
        per_cache = per_cache + prices[row] * ~rows.exempt[:, kind]
    for price in per_cache.T:
        columns = np.concatenate(np.broadcast_arrays(columns, columns + price[:, None]), axis=1)
    return cost[:, : columns.shape[1]] + rows.length[:, None] * columns


def screen_block(cost: Floats, rows: Rows, sieve: Sieve, room: Choices | None = None) -> tuple[Core, Sum]:
    """The core of a table that is at hand, and the sum of its objects' least priced costs."""
    objects, caches = len(rows.length), rows.by_kind.shape[1]
    members, settled = np.empty(objects, np.int64), np.empty(objects, np.int64)
    out = Kept(
        room or Choices.empty(objects, objects * cost.shape[1]), members, settled, rows.capacity.copy()
    )
    count, bound, paid, priced = _screen(cost, rows, sieve, np.empty(PRICE_TABLE + 2 * cost.shape[1]), out)
    choices = out.choices.first(count)
    return Core(choices, members[:count], settled, out.capacity, paid, sieve.prices, bound, caches), priced


def _joined(cores: tuple[Core, ...], priced: Sum, capacity: Ints) -> Core:
    starts, *arrays = zip(*(core.choices for core in cores), strict=True)
    return Core(
        Choices(np.concatenate([[0], *map(np.diff, starts)]).cumsum(), *map(np.concatenate, arrays)),
        members=np.concatenate([core.members for core in cores]),
        settled=np.concatenate([core.settled for core in cores]),
        capacity=capacity - np.sum([capacity - core.capacity for core in cores], axis=0),
        settled_cost=functools.reduce(sums.join, (core.settled_cost for core in cores)),
        prices=cores[0].prices,
        bound=lagrangian_bound(priced, cores[0].prices, capacity),
        caches=cores[0].caches,
    )


@kernel
def _screen(
    cost: Floats, rows: Rows, sieve: Sieve, scratch: Floats, kept: Kept
) -> tuple[int, float, Sum, Sum]:
    width, length, out = cost.shape[1], rows.length, kept.choices
    table, value, price = scratch[:PRICE_TABLE], scratch[PRICE_TABLE:], scratch[PRICE_TABLE + width :]
    tightest, priced_for, unlimited = rows.capacity[0], -1, 0
    for room in rows.capacity:
        tightest = min(tightest, room)
    count = out.start[0] = 0
    paid = priced = sums.ZERO
    for o in range(len(length)):
        own, first, mask = cost[o], out.start[count], loadable(rows, o)
        if mask != priced_for:
            priced_for, unlimited = mask, caches_of(rows, sieve.tight & mask) ^ caches_of(rows, -1)
            for i in range(rows.by_kind.shape[1]):
                value[i] = price_of(rows_in(rows, 1 << i) & mask, sieve.prices)
            _price_columns(value[: rows.by_kind.shape[1]], table=table, price=price)
        lowest = _price_object(own, price, length[o], value)
        if length[o] > tightest and sieve.whole:
            lowest = _forbid(value, width, caches_of(rows, too_small(rows.capacity, length[o]) & mask))
        priced = sums.add(priced, lowest)
        if lowest == np.inf:
            break
        level = min(lowest + max(sieve.reach, sieve.margin * length[o]), 1e300)
        end, column = _keep_near(own, value, level, unlimited, out, first)
        for c in range(first, end if len(rows.by_kind) > 1 else first):
            out.config[c] = rows_in(rows, out.config[c]) & mask
        kept.settled[o] = rows_in(rows, column) & mask
        if end == first + 1 or length[o] == 0:
            add_load(kept.capacity, kept.settled[o], -length[o])
            paid = sums.add(paid, own[column])
        else:
            kept.members[count], out.length[count], out.start[count + 1] = o, length[o], end
            count += 1
    return count, lagrangian_bound(priced, sieve.prices, rows.capacity), paid, priced


@inner
def _price_columns(prices: Floats, table: Floats, price: Floats) -> None:
    for c in range(LANES):
        table[c] = 0.0
    tabulate(prices, table)
    for c in range(0, len(price), LANES):
        high = simd.splat(table[(1 << LOW_BITS) + (c >> LOW_BITS)])
        simd.store(price, c, simd.add(simd.load(table, c & (1 << LOW_BITS) - 1), high))


@inner
def _price_object(cost: Floats, price: Floats, length: int, value: Floats) -> float:
    lowest, scale = simd.splat(np.inf), simd.splat(length)
    for c in range(0, len(cost), LANES):
        priced = simd.multiply_add(scale, simd.load(price, c), simd.load(cost, c))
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
    cost: Floats, value: Floats, level: float, unlimited: int, out: Choices, end: int
) -> tuple[int, int]:
    """Append the undominated choices up to `level`. Returns their end and the best of them."""
    best, lowest = 0, np.inf
    for group in range(0, len(cost), 64):
        near = 0
        for c in range(group, min(group + 64, len(cost)), LANES):
            near |= simd.at_most(simd.load(value, c), simd.splat(level)) << c - group
        while near:
            c = group + simd.lowest_bit(near)
            near &= near - 1
            if not _dominated(cost, c, unlimited):
                out.config[end], out.cost[end] = c, cost[c]
                end += 1
                best, lowest = (c, value[c]) if value[c] < lowest else (best, lowest)
    return end, best


@inner
def _dominated(cost: Floats, config: int, unlimited: int) -> bool:
    """Whether one replica fewer costs no more, or one more in a cache that cannot fill up costs less.

    Either swap keeps a placement feasible and no dearer, and no chain of them returns to its start.
    """
    beaten, rest = False, config
    while rest:
        beaten |= cost[config ^ (rest & -rest)] <= cost[config]
        rest &= rest - 1
    rest = unlimited & ~config
    while rest:
        beaten |= cost[config | (rest & -rest)] < cost[config]
        rest &= rest - 1
    return beaten
