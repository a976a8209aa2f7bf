"""One pass over the cost table at given prices: the bound, and the choices that come close to the best."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.table import BLOCKS_PER_CHECK, CostTable
from fastplace.engines.core.choices import (
    LOW_BITS,
    PRICE_TABLE,
    ROUNDING,
    Choices,
    Core,
    add_load,
    tabulate,
    too_small,
)
from fastplace.runtime import simd
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# A choice's share of the arrays that pricing and searching keep for it.
BYTES_PER_CHOICE = 120
BYTES_PER_OBJECT = 40


class Rule(NamedTuple):
    """Keep the choices whose reduced cost is at most `max(reach, margin * length)`."""

    prices: Floats
    capacity: Ints
    margin: float
    reach: float
    roomy: int
    """The set of caches that can hold everything."""
    whole: bool = True
    """Whether objects are whole, and so cannot use a cache that is smaller than they are."""


class _Part(NamedTuple):
    choices: Choices
    members: Ints
    settled_load: Ints
    open_load: Ints
    """Of the other objects, in their best choices."""
    settled_cost: float
    best_cost: float
    magnitude: float


class Screener:
    """Screens one table again and again."""

    def __init__(self, costs: CostTable, length: Ints, capacity: Ints, budget: Budget) -> None:
        self.costs, self.length, self.capacity, self.budget = costs, length, capacity, budget
        self.total_length = int(length.sum())
        self._roomy = sum(1 << i for i, room in enumerate(capacity.tolist()) if room >= self.total_length)
        entries = costs.objects * costs.width
        self.held = BYTES_PER_OBJECT * costs.objects + 24 * min(entries, costs.block * costs.width)
        self.prices = np.zeros(costs.caches)
        self._worst: float | None = None
        self._rows = None
        if entries <= settings.KEPT_ENTRIES and budget.fits(2 * (self.held + 24 * entries)):
            self.held += 24 * entries
            self._rows = costs.rows(np.arange(costs.objects))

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
        return self.costs.rows(objects) if self._rows is None else self._rows[objects]

    def screen(self, prices: Floats, margin: float, reach: float = 0.0) -> Core:
        """The core at `prices`. Its bound is `inf` where some object has no choice at all."""
        rule = Rule(prices, self.capacity, margin, reach, self._roomy)
        if self._rows is None:
            return self._screen_in_blocks(rule)
        self.budget.check()
        core = screen_rows(self._rows, self.length, rule)
        self.budget.reserve(self.held + BYTES_PER_CHOICE * core.size)
        return core

    def _screen_in_blocks(self, rule: Rule) -> Core:
        self.budget.reserve(self.held)
        objects, block = self.costs.objects, self.costs.block
        best = np.empty(objects, np.int64)

        def screen_blocks(starts: range) -> list[_Part]:
            rows, out = np.empty((block, self.costs.width)), Choices.empty(block, block * self.costs.width)
            found = []
            for start in starts:
                ids = np.arange(start, min(start + block, objects))
                self.costs.fill(ids, rows)
                part = _screen_part(rows, self.length[start : start + block], rule, best[start:], out)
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
        return _as_core(_joined(parts), rule, best)


def screen_rows(rows: Floats, length: Ints, rule: Rule) -> Core:
    """The core of a table that is at hand."""
    best = np.empty(len(length), np.int64)
    out = Choices.empty(len(length), len(length) * rows.shape[1])
    return _as_core(_screen_part(rows, length, rule, best, out), rule, best)


def _screen_part(rows: Floats, length: Ints, rule: Rule, best: Ints, out: Choices) -> _Part:
    members = np.empty(len(length), np.int64)
    settled_load, open_load = np.zeros((2, len(rule.prices)), np.int64)
    scratch = np.empty(PRICE_TABLE + 2 * rows.shape[1])
    count, *sums = _screen(rows, length, rule, scratch, best, out, members, settled_load, open_load)
    return _Part(out.first(count), members[:count], settled_load, open_load, *sums)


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
        open_load=np.sum([part.open_load for part in parts], axis=0),
        settled_cost=math.fsum(part.settled_cost for part in parts),
        best_cost=math.fsum(part.best_cost for part in parts),
        magnitude=math.fsum(part.magnitude for part in parts),
    )


def _as_core(part: _Part, rule: Rule, best: Ints) -> Core:
    bound, magnitude = part.best_cost, part.magnitude
    if bound < math.inf:
        loads = (part.settled_load + part.open_load).tolist()
        for price, load, room in zip(rule.prices.tolist(), loads, rule.capacity.tolist(), strict=True):
            bound += price * (load - room)
            magnitude += price * (load + room)
        bound -= ROUNDING * magnitude
    return Core(
        part.choices,
        rule.capacity - part.settled_load,
        part.settled_cost,
        rule.prices,
        bound,
        part.members,
        best,
    )


@kernel
def _screen(
    rows: Floats,
    length: Ints,
    rule: Rule,
    scratch: Floats,
    best: Ints,
    out: Choices,
    members: Ints,
    settled_load: Ints,
    open_load: Ints,
) -> tuple[int, float, float, float]:
    width = rows.shape[1]
    table, price, value = scratch[:PRICE_TABLE], scratch[PRICE_TABLE:], scratch[PRICE_TABLE + width :]
    _price_columns(rule.prices, table, price, width)
    tightest = rule.capacity[0]
    for room in rule.capacity:
        tightest = min(tightest, room)
    count = out.start[0] = 0
    settled_cost = best_cost = magnitude = 0.0
    for o in range(len(length)):
        row, first = rows[o], out.start[count]
        lowest = _price_row(row, price, length[o], value)
        if length[o] > tightest and rule.whole:
            lowest = _forbid(value, width, too_small(rule.capacity, length[o]))
        if lowest == np.inf:
            return count, np.inf, np.inf, np.inf
        level = min(lowest + max(rule.reach, rule.margin * length[o]), 1e300)
        end, best[o] = _keep_near(row, value, level, rule.roomy, out, first)
        if length[o] == 0:
            end = first + 1
        best_cost += row[best[o]]
        magnitude += abs(row[best[o]])
        add_load(open_load if end > first + 1 else settled_load, best[o], length[o])
        if end == first + 1:
            settled_cost += row[best[o]]
        else:
            members[count], out.length[count], out.start[count + 1] = o, length[o], end
            count += 1
    return count, settled_cost, best_cost, magnitude


@inner
def _price_columns(prices: Floats, table: Floats, price: Floats, width: int) -> None:
    for c in range(LANES):
        table[c] = 0.0
    tabulate(prices, table)
    for c in range(0, width, LANES):
        high = simd.splat(table[(1 << LOW_BITS) + (c >> LOW_BITS)])
        simd.store(price, c, simd.add(simd.load(table, c & (1 << LOW_BITS) - 1), high))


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
