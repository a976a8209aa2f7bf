"""The paper's cost matrix, made a block of objects at a time so that it need never be held whole."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints, are_equal, frozen
from fastplace.engines import settings
from fastplace.errors import TooLargeError
from fastplace.model import access, trees, validation
from fastplace.model.configurations import as_choice
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance, demand_of
from fastplace.model.rules.moves import starting_point
from fastplace.model.rules.updates import updates_of
from fastplace.runtime import simd
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

BLOCK_ENTRIES = 1 << 16
BLOCKS_PER_CHECK = 32

_NO_FLOATS, _NO_INTS = frozen(np.empty(0)), frozen(np.empty(0, np.int64))


def is_too_wide_to_list(problem: Instance) -> bool:
    """Whether searching each object's choices is quicker than listing them."""
    objects, clients, caches = problem.n_objects, problem.n_clients, problem.n_caches
    spare = settings.LISTED_CACHES - caches
    if spare < 0 or clients << caches > settings.LISTED_RATES:
        return True
    if spare > 2 or objects << caches < settings.LISTED_ENTRIES:
        return False
    # Equal lengths need no frontier, and missing links fill the table with ties.
    equal = problem.max_clients is None and are_equal(problem.length)
    if equal and (spare < 2 or np.isinf(problem.distance).any()):
        return True
    return spare == 0 and objects > settings.LISTED_OBJECTS and clients > caches


class CostTable(ABC):
    """Cost of each object in each configuration; `inf` where it is not allowed."""

    floor = 0.0
    """No placement costs less."""
    current = _NO_INTS
    """Under move limits, the caches that hold each object today: there a replica loads no such limit."""
    deferred = False
    """Whether it has no rows yet."""

    def __init__(self, objects: int, caches: int) -> None:
        self.objects = objects
        self.caches = caches
        self.width = max(1 << caches, LANES)
        """Columns of a row: 2^M, padded with `inf` to a whole vector."""
        self.block = max(BLOCK_ENTRIES // self.width, 1)
        """Rows that fit a processor's cache."""
        self.row_work = self.width
        """About the nanoseconds that it takes to make a row and read it."""

    @abstractmethod
    def fill(self, objects: Ints, out: Floats) -> None:
        """Write the rows of `objects` to the first rows of `out`."""

    @abstractmethod
    def without_replicas(self) -> Floats:
        """Column 0, as a new array."""

    def rows(self, objects: Ints) -> Floats:
        """The rows of `objects`, `width` wide."""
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
    """Rows of a matrix that the caller made."""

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
    """A row is length * (a weighted sum of `rates`) + each replica's price, within the bounds and pins."""

    rates: Floats
    """One row per client, then one per root."""
    demand: Pairs
    length: Floats
    install: Floats
    """One row for all objects, or one each."""
    write_rate: Floats
    """Empty without updates."""
    root_row: Ints
    min_replicas: Ints
    max_replicas: Ints
    """Empty without a limit."""
    move_cost: Floats
    """Empty where moves are free."""
    current: Ints
    pinned: Ints
    """Empty without pins."""


class ProblemCosts(CostTable):
    """Rows computed from a problem, with clients reading only over `links` where those are given."""

    def __init__(
        self, problem: Instance, budget: Budget, links: Bools | None = None, *, deferred: bool = False
    ) -> None:
        """A `deferred` table has no rows until `tabulate` is called, and may be of any size."""
        super().__init__(problem.n_objects, problem.n_caches)
        self.problem, self.links, self.deferred, self._demand = problem, links, deferred, demand_of(problem)
        terms = len(self._demand.rows().count) // max(self.objects, 1)
        self.row_work = self.width * (LANES + terms) // LANES + terms
        if not deferred:
            self.tabulate(budget)

    def tabulate(self, budget: Budget) -> None:
        """Work out each client's cost in each configuration."""
        problem, links = self.problem, self.links
        validation.check_subsets("the cost table", problem.n_caches, "Use solve() with method='auto'")
        clients, self.deferred = problem.n_clients, False
        write_rate, roots, root_row = _NO_FLOATS, _NO_INTS, np.empty(0, np.int64)
        if updates := updates_of(problem):
            write_rate, roots = updates.rate, np.flatnonzero(np.bincount(updates.root))
            root_row = clients + np.searchsorted(roots, updates.root)
        budget.reserve(8 * (clients + len(roots)) * self.width)
        rates = np.full((clients + len(roots), self.width), np.inf)
        distance = access.source_distances(problem, links)
        for start in range(0, clients, self.block):
            part = slice(start, min(start + self.block, clients))
            access.fill_access_costs(distance[part], problem.redundancy[part], rates[part])
            if start:
                budget.check()
        for row, root in enumerate(roots.tolist(), clients):
            assert updates is not None
            rates[row, : 1 << self.caches] = trees.tree_costs(updates.edges, root)
            budget.check()
        there = None if problem.move_cost is None and problem.move_limit is None else starting_point(problem)
        current = _NO_INTS if there is None else frozen(as_choice(there))
        if problem.move_limit is not None:
            self.current = current
        self._terms = _Terms(
            rates=rates,
            demand=self._demand.rows(),
            length=problem.length,
            install=problem.install_cost.reshape(-1, self.caches),
            write_rate=write_rate,
            root_row=root_row,
            min_replicas=problem.min_replicas,
            max_replicas=_NO_INTS if problem.max_replicas is None else problem.max_replicas,
            move_cost=_NO_FLOATS if problem.move_cost is None else problem.move_cost,
            current=current,
            pinned=_NO_INTS if problem.pinned is None else frozen(as_choice(problem.pinned)),
        )

    def fill(self, objects: Ints, out: Floats) -> None:
        terms = len(self._terms.rates)
        scratch = np.empty(terms + self.caches + LANES + self.width // LANES)
        _fill_rows(self._terms, objects, np.empty(terms, np.int64), scratch, out)

    def without_replicas(self) -> Floats:
        terms = self._terms
        origin = terms.rates[: self._demand.shape[1], 0]
        cut_off = origin == np.inf
        cost = self._demand.per_object(np.where(cut_off, 0.0, origin)) * terms.length
        cost[(terms.min_replicas > 0) | (self._demand.per_object(cut_off) > 0)] = np.inf
        cost[np.flatnonzero(terms.pinned)] = np.inf
        return cost


@inner
def new_caches(current: Ints, o: int, caches: int) -> int:
    """Where a replica of an object loads a move limit, from `CostTable.current`."""
    return current[o] ^ (1 << caches) - 1 if len(current) else 0


@inner
def with_moves(column: int, new: int, caches: int) -> int:
    """What a column loads: bit i is cache i's capacity, and bit M + i its move limit."""
    return column | (column & new) << caches


@inner
def caches_loading(limits: int, new: int, caches: int) -> int:
    """The caches in which a replica would load one of these `limits`."""
    return limits & (1 << caches) - 1 | limits >> caches & new


@kernel
def _fill_rows(terms: _Terms, objects: Ints, starts: Ints, scratch: Floats, out: Floats) -> None:
    width, caches = out.shape[1], terms.install.shape[1]
    weights, rest = scratch[: len(starts)], scratch[len(starts) :]
    price, low, high = rest[:caches], rest[caches:], rest[caches + LANES :]
    for position in range(len(objects)):
        o, row = objects[position], out[position]
        used = _gather_terms(terms, o, width, starts, weights)
        if position == 0 or len(terms.install) > 1 or len(terms.move_cost):
            _replica_prices(terms, o, price)
            _install_sums(price, low, high)
        length, low_install = simd.splat(terms.length[o]), simd.load(low, 0)
        for c in range(0, width, LANES):
            rate = simd.splat(0.0)
            for t in range(used):
                rate = simd.multiply_add(simd.splat(weights[t]), simd.load(terms.rates, starts[t] + c), rate)
            cost = simd.multiply_add(length, rate, simd.add(low_install, simd.splat(high[c >> 3])))
            # An empty object still needs a source: 0 * inf is NaN, which this turns into inf.
            simd.store(row, c, simd.minimum(cost, simd.splat(np.inf)))
        most = terms.max_replicas[o] if len(terms.max_replicas) else 64
        _forbid_replica_counts(row, terms.min_replicas[o], most)
        if len(terms.pinned) and terms.pinned[o]:
            for c in range(width):
                row[c] = np.inf if terms.pinned[o] & ~c else row[c]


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
def _replica_prices(terms: _Terms, o: int, price: Floats) -> None:
    """What a replica in each cache costs to install, and to copy where it is new."""
    for i in range(len(price)):
        price[i] = terms.install[o if len(terms.install) > 1 else 0, i]
    for i in range(len(terms.move_cost)):
        price[i] += terms.length[o] * terms.move_cost[i] * (~terms.current[o] >> i & 1)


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
def _forbid_replica_counts(row: Floats, fewest: int, most: int) -> None:
    if fewest > 1 or most < 64:
        for c in range(len(row)):
            row[c] = row[c] if fewest <= simd.bit_count(c) <= most else np.inf
    elif fewest == 1:
        row[0] = np.inf
