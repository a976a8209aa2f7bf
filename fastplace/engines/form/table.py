"""The paper's cost matrix, made a block of objects at a time so that it need never be held whole."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats, Ints, are_equal
from fastplace.engines.form.rules import NO_RATES, Form, Replicas, is_pinned, most_of, replica_cost
from fastplace.errors import TooLargeError
from fastplace.model import access, trees, validation
from fastplace.model.demand import Pairs
from fastplace.runtime import simd
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# Choices are searched and not listed beyond so many caches, or so many costs of clients in configurations.
LISTED_CACHES, LISTED_RATES = 12, 1 << 23
# They are searched first from so many caches if a pass over the table takes this work, and from one fewer
# with unequal lengths and up to so many objects times caches, where knapsacks need no prices to start from.
SLOW_CACHES, SLOW_WORK, UNPRICED_ENTRIES = 10, 5_000_000, 1000
BLOCK_ENTRIES = 1 << 16
BLOCKS_PER_CHECK, TERMS_PER_PASS = 32, 12


def is_too_wide_to_list(form: Form) -> bool:
    """Whether searching each object's choices is quicker than listing them, or no table will do."""
    _, clients, caches = form.shape
    return form.has_weighted_rows or caches > LISTED_CACHES or clients << caches > LISTED_RATES


def is_slow_to_list(form: Form, exact: bool = False) -> bool:
    """Whether searching gives a placement and a close bound long before listing. `exact` needs more."""
    objects, _, caches = form.shape
    if caches >= SLOW_CACHES - 1 and objects * caches <= UNPRICED_ENTRIES and form.most_guests is None:
        return not are_equal(form.replicas.length)
    return caches >= SLOW_CACHES + exact and objects * object_work(form) > SLOW_WORK


def object_work(form: Form) -> int:
    """About the nanoseconds that it takes to work out one object's costs and read them."""
    terms = len(form.demand.rows().count) // max(form.shape[0], 1)
    return max(1 << form.shape[2], LANES) * (LANES + terms) // LANES + terms


class CostTable(ABC):
    """Cost of each object in each configuration; `inf` where it is not allowed."""

    floor = 0.0
    """No placement costs less."""

    def __init__(self, objects: int, caches: int) -> None:
        self.objects = objects
        self.caches = caches
        self.width = max(1 << caches, LANES)
        """The columns: 2^M, padded with `inf` to a whole vector."""
        self.block = max(BLOCK_ENTRIES // self.width, 1)
        """So many objects' costs fit a processor's cache."""
        self.work_per_object, self.bytes = self.width, 0

    @abstractmethod
    def fill(self, objects: Ints, out: Floats) -> None:
        """Write the costs of `objects` to the start of `out`."""

    @abstractmethod
    def without_replicas(self) -> Floats:
        """Column 0, as a new array."""

    def blocks(self) -> Iterator[Ints]:
        """All objects, a block at a time."""
        for start in range(0, self.objects, self.block):
            yield np.arange(start, min(start + self.block, self.objects))

    def of(self, objects: Ints) -> Floats:
        """The costs of `objects`, `width` wide."""
        out = np.empty((len(objects), self.width))
        self.fill(objects, out)
        return out

    def matrix(self, budget: Budget) -> Floats:
        """The whole (N, 2^M) matrix, as a new array."""
        size = 8 * self.objects * self.width
        if not budget.fits(size):
            raise TooLargeError(
                f"the cost matrix of {self.objects:,} objects and {self.caches} caches needs "
                f"{text.size(size)}, over the memory limit of {text.size(budget.memory_limit)}; "
                "method='core' never holds it whole"
            )
        out = np.empty((self.objects, self.width))
        starts = range(0, self.objects, self.block)
        for first in range(0, len(starts), BLOCKS_PER_CHECK):
            budget.check()
            parallel_map(
                lambda start: self.fill(np.arange(start, min(start + self.block, self.objects)), out[start:]),
                starts[first : first + BLOCKS_PER_CHECK],
                budget.threads,
            )
        return np.ascontiguousarray(out[:, : 1 << self.caches])


class GivenCosts(CostTable):
    """A matrix that the caller made."""

    def __init__(self, cost: Floats) -> None:
        super().__init__(len(cost), cost.shape[1].bit_length() - 1)
        self._cost = cost
        if cost.min(initial=0.0) < 0:
            self.floor = -np.inf

    def fill(self, objects: Ints, out: Floats) -> None:
        columns = self._cost.shape[1]
        out[: len(objects), :columns] = self._cost[objects]
        out[: len(objects), columns:] = np.inf

    def without_replicas(self) -> Floats:
        return self._cost[:, 0].copy()


class _Terms(NamedTuple):
    """A cost is length * (a weighted sum of `rates`) + each replica's own, where the rules allow it."""

    rates: Floats
    """One row per client, then one per root."""
    demand: Pairs
    write_rate: Floats
    """Empty without updates."""
    root_row: Ints
    replicas: Replicas
    zones: Ints
    """How many each configuration is in. Empty where that does not matter."""


class ProblemCosts(CostTable):
    """Worked out from each client's cost in each configuration."""

    def __init__(self, form: Form, budget: Budget) -> None:
        objects, clients, caches = form.shape
        validation.check_subsets("the cost table", caches, "Use solve() with method='auto'")
        super().__init__(objects, caches)
        self.work_per_object, self._demand = object_work(form), form.demand
        write_rate, roots, root_row = NO_RATES, [], np.empty(0, np.int64)
        if updates := form.updates:
            write_rate, roots = updates.rate, np.flatnonzero(np.bincount(updates.root)).tolist()
            root_row = clients + np.searchsorted(roots, updates.root)
        budget.reserve(8 * (clients + len(roots)) * self.width)
        rates, distance = np.full((clients + len(roots), self.width), np.inf), form.sources()
        for start in range(0, clients, self.block):
            part = slice(start, min(start + self.block, clients))
            access.fill_access_costs(distance[part], form.redundancy[part], rates[part])
            if start:
                budget.check()
        for row, root in enumerate(roots, clients):
            assert updates is not None
            rates[row, : 1 << caches] = trees.tree_costs(updates.edges, root)
            budget.check()
        self.bytes = rates.nbytes
        self._terms = _Terms(rates, form.demand.rows(), write_rate, root_row, form.replicas, _zones_in(form))

    def fill(self, objects: Ints, out: Floats) -> None:
        terms = len(self._terms.rates)
        scratch = np.empty(terms + self.caches + LANES + self.width // LANES)
        _fill(self._terms, objects, np.empty(terms, np.int64), scratch, out)

    def without_replicas(self) -> Floats:
        replicas, origin = self._terms.replicas, self._terms.rates[: self._demand.shape[1], 0]
        cut_off = origin == np.inf
        cost = self._demand.per_object(np.where(cut_off, 0.0, origin)) * replicas.length
        cost[(replicas.fewest > 0) | (self._demand.per_object(cut_off) > 0)] = np.inf
        cost[np.flatnonzero(replicas.pinned.any(axis=1))] = np.inf
        return cost


def _zones_in(form: Form) -> Ints:
    reached = np.zeros(min(len(form.replicas.zone), 1), np.int64)
    for zone in form.replicas.zone.tolist():
        reached = np.concatenate([reached, reached | 1 << zone])
    return np.bitwise_count(reached).astype(np.int64)


@kernel
def _fill(terms: _Terms, objects: Ints, starts: Ints, scratch: Floats, out: Floats) -> None:
    width, caches, replicas = out.shape[1], terms.replicas.install.shape[1], terms.replicas
    weights, rest = scratch[: len(starts)], scratch[len(starts) :]
    price, low, high = rest[:caches], rest[caches:], rest[caches + LANES :]
    for position in range(len(objects)):
        o, row = objects[position], out[position]
        used = _gather_terms(terms, o, width, starts, weights)
        if position == 0 or len(replicas.install) > 1 or len(replicas.move_cost):
            for i in range(caches):
                price[i] = replica_cost(replicas, o, i)
            _install_sums(price, low=low, high=high)
        length, low_install = simd.splat(replicas.length[o]), simd.load(low, 0)
        # A few terms at a time: more would evict each other from the processor's cache.
        for first in range(0, max(used, 1), TERMS_PER_PASS):
            last = min(first + TERMS_PER_PASS, used)
            for c in range(0, width, LANES):
                total = simd.load(row, c) if first else simd.splat(0.0)
                for t in range(first, last):
                    total = simd.multiply_add(
                        simd.splat(weights[t]), simd.load(terms.rates, starts[t] + c), total
                    )
                if last == used:
                    total = simd.multiply_add(length, total, simd.add(low_install, simd.splat(high[c >> 3])))
                    # An empty object still needs a source: 0 * inf is NaN, which this turns into inf.
                    total = simd.minimum(total, simd.splat(np.inf))
                simd.store(row, c, total)
        _forbid(row, replicas, o)
        for c in range(len(terms.zones)):
            row[c] = row[c] if terms.zones[c] >= replicas.zones[o] else np.inf


@inner
def _gather_terms(terms: _Terms, o: int, width: int, starts: Ints, weights: Floats) -> int:
    """List the rates with a positive weight, so that a missing link matters only to clients that ask."""
    used = 0
    clients, counts = access.requests(terms.demand, o)
    for p in range(len(counts)):
        starts[used], weights[used] = clients[p] * width, counts[p]
        used += counts[p] > 0
    if len(terms.write_rate) and terms.write_rate[o] > 0:
        starts[used], weights[used] = terms.root_row[o] * width, terms.write_rate[o]
        used += 1
    return used


@inner
def _install_sums(install: Floats, low: Floats, high: Floats) -> None:
    """Configuration c costs low[c % 8] + high[c // 8] to install."""
    first = install[0]
    second = install[1] if len(install) > 1 else np.inf
    third = install[2] if len(install) > 2 else np.inf
    low[0], low[1], low[2], low[3] = 0.0, first, second, first + second
    low[4], low[5], low[6], low[7] = third, first + third, second + third, first + second + third
    high[0] = 0.0
    for h in range(1, len(high)):
        high[h] = high[h & h - 1] + install[3 + simd.lowest_bit(h)]


@inner
def _forbid(cost: Floats, replicas: Replicas, o: int) -> None:
    fewest, most, caches, pinned = replicas.fewest[o], most_of(replicas, o), replicas.install.shape[1], 0
    for i in range(caches if len(replicas.pinned) else 0):
        pinned |= is_pinned(replicas, o, i) << i
    if fewest > 1 or most < caches or pinned:
        for c in range(len(cost)):
            cost[c] = cost[c] if (fewest <= simd.bit_count(c) <= most) & (pinned & ~c == 0) else np.inf
    elif fewest == 1:
        cost[0] = np.inf
