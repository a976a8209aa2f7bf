"""The sparse form of the cost table: only the objects that still have a choice, and only those choices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines import sums
from fastplace.engines.sums import Sum
from fastplace.model.configurations import as_placement
from fastplace.runtime import simd
from fastplace.runtime.jit import anywhere, inner, kernel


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


@dataclass(slots=True)
class Core:
    """What is left of a parent problem once the objects with a single choice are settled."""

    choices: Choices
    capacity: Ints
    """What the settled objects leave."""
    settled_cost: Sum
    prices: Floats
    bound: float
    """The Lagrangian bound at `prices`."""
    members: Ints
    """Each object's index in the parent."""
    settled: Ints
    """A configuration for each object of the parent."""
    parent: "Core | None" = None
    shared: Ints | None = None
    """Where objects here are bundles: the bundle of each of the parent's objects."""

    @property
    def size(self) -> int:
        """The number of choices."""
        return len(self.choices.config)

    @property
    def constant(self) -> float:
        """What the settled objects cost."""
        return sums.value(self.settled_cost)

    def cost_of(self, taken: Ints) -> float:
        """The whole placement's cost, given a choice for each object here."""
        return self.constant + float(self.choices.cost[taken].sum())

    def fits(self, taken: Ints) -> bool:
        """Whether a choice for each object here keeps the capacities."""
        load = self.choices.length @ as_placement(self.choices.config[taken], len(self.capacity))
        return bool((load <= self.capacity).all())

    def bound_at(self, prices: Floats) -> float:
        """The Lagrangian bound at any prices."""
        return _lagrangian(self.choices, self.capacity, self.settled_cost, prices, np.empty(PRICE_TABLE))

    def lift(self, config: Ints) -> Ints:
        """Extend a configuration for each object here to one for each object of the parent."""
        if self.shared is not None:
            return config[self.shared]
        whole = self.settled.copy()
        whole[self.members] = config
        return whole

    def project(self, placement: Ints) -> Ints:
        """The configurations here of a whole placement. A bundle gets that of one of its objects."""
        config = placement if self.parent is None else self.parent.project(placement)
        if self.shared is None:
            return config[self.members]
        return config[np.unique(self.shared, return_index=True)[1]]


@inner
def price_of(config: int, prices: Floats) -> float:
    """The sum of the prices of a configuration's caches."""
    total = 0.0
    while config:
        total += prices[simd.lowest_bit(config)]
        config &= config - 1
    return total


@inner
def add_load(load: Ints | Floats, config: int, length: float) -> None:
    """Add `length` to each cache of a configuration."""
    for i in range(len(load)):
        load[i] += length * (config >> i & 1)


@inner
def too_small(room: Ints, length: int) -> int:
    """The set of caches that have no room for `length`."""
    caches = 0
    for i in range(len(room)):
        caches |= (room[i] < length) << i
    return caches


# A table for the low caches and one for the high ones price a configuration in two reads. Up to 42 further
# rows are rare, and take one more read for every seven.
LOW_BITS, HIGH_BITS, FURTHER_BITS = 8, 12, 7
_FURTHER = (1 << LOW_BITS) + (1 << HIGH_BITS)
PRICE_TABLE = _FURTHER + (6 << FURTHER_BITS)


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


@kernel
def _lagrangian(choices: Choices, capacity: Ints, total: Sum, prices: Floats, table: Floats) -> float:
    tabulate(prices, table)
    for o in range(len(choices.length)):
        best = np.inf
        for c in range(choices.start[o], choices.start[o + 1]):
            best = min(best, choices.cost[c] + choices.length[o] * look_up(table, choices.config[c]))
        total = sums.add(total, best)
    return lagrangian_bound(total, prices, capacity)


@anywhere
def lagrangian_bound(priced: Sum, prices: Floats, capacity: Ints) -> float:
    """From the sum of each object's least priced cost."""
    for row in range(len(prices)):
        priced = sums.pay_back(priced, float(prices[row] * capacity[row]))
    return sums.below(priced)


@kernel
def reduced_costs(
    choices: Choices, prices: Floats, table: Floats, reduced: Floats, runner_up: Floats
) -> None:
    """Each choice's priced cost above its object's best, and each object's second lowest such value."""
    tabulate(prices, table)
    for o in range(len(choices.length)):
        best = second = np.inf
        for c in range(choices.start[o], choices.start[o + 1]):
            reduced[c] = choices.cost[c] + choices.length[o] * look_up(table, choices.config[c])
            best, second = min(best, reduced[c]), min(second, max(best, reduced[c]))
        for c in range(choices.start[o], choices.start[o + 1]):
            reduced[c] -= best
        runner_up[o] = second - best
