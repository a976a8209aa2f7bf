"""Partial link patterns: (M, K) arrays that say of each link whether it is CLOSED, UNDECIDED or FIXED."""

import math
from collections import deque

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import Form
from fastplace.engines.tools import sums
from fastplace.model.demand import Demand

# A cache's sets of clients are listed one by one where they have no more members than this in all.
MOST_LISTED = 600
CLOSED, UNDECIDED, FIXED = range(3)


class Patterns:
    """The link patterns of a problem. A link never raises a cost, so only those that use every slot count."""

    def __init__(self, form: Form, rows: Rows) -> None:
        assert form.most_guests is not None and form.own_client is not None
        (objects, clients, caches), asks = form.shape, form.demand.per_client() > 0
        room = rows.room[rows.by_kind[0]]
        useful = asks & (form.distance < np.where(form.redundancy == 1, form.origin, np.inf)[:, None]).T
        useful &= (rows.length.min(initial=2**62) <= room)[:, None]
        self.own = useful & (np.arange(clients) == form.own_client[:, None])
        self.limit = form.most_guests + self.own.sum(axis=1)
        """(M,) links of each cache, its own client's included."""
        self.needed = (form.redundancy - np.isfinite(form.origin)) * asks
        """(K,) links without which a client cannot be served."""
        self._constrained = bool(self.needed.any())
        if self._constrained:
            self._capacity, self._largest_first = room.astype(float), np.argsort(-room, kind="stable")
            # Shrunk a little, so that rounding never asks for a link too many.
            needed = self.needed * _requested_lengths(form.demand, rows.length)
            self._needed_room = needed - sums.margin(needed + self._capacity.sum(), objects + caches)
        self.root = np.ascontiguousarray(useful.astype(np.int8) + self.own)
        self.possible = self.settle(self.root)

    def slots(self, pattern: Array) -> Ints:
        """(M,) how many more links each cache may fix."""
        return self.limit - (pattern == FIXED).sum(axis=1)

    def settle(self, pattern: Array) -> bool:
        """Decide, in place, the links that leave no choice. False where it cannot serve everyone."""
        while True:
            undecided, slots = pattern == UNDECIDED, self.slots(pattern)
            if slots.min() < 0:
                return False
            pattern[undecided & (undecided.sum(axis=1) <= slots)[:, None]] = FIXED
            pattern[undecided & (slots == 0)[:, None]] = CLOSED
            if not self._constrained:
                return True
            missing, undecided = self.missing(pattern), pattern == UNDECIDED
            choices = undecided.sum(axis=0)
            if (missing > choices).any() or missing.sum() > slots[undecided.any(axis=1)].sum():
                return False
            spare = self._capacity @ (pattern != CLOSED) - self._needed_room
            vital = undecided & ((self._capacity[:, None] > spare) | (missing == choices))
            if not vital.any():
                return True
            pattern[vital] = FIXED

    def missing(self, pattern: Array) -> Ints:
        """(K,) how many more links each client needs, for its sources and for room for all it requests."""
        if not self._constrained:
            return self.needed
        fixed, order = pattern == FIXED, self._largest_first
        short = self._needed_room - self._capacity @ fixed
        undecided = pattern[order] == UNDECIDED
        room = (self._capacity[order, None] * undecided).cumsum(axis=0)
        for_room = (undecided & (room < short)).sum(axis=0) + (short > 0)
        return np.maximum(for_room, self.needed - fixed.sum(axis=0))

    def log_count(self, pattern: Array) -> float:
        """The natural logarithm of the number of whole patterns that a settled one stands for."""
        lgamma = math.lgamma
        return sum(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) for n, k in self._choices(pattern))

    def all_listed(self) -> bool:
        """Whether every cache has few enough sets of clients to list."""
        return all(is_listed(*choice) for choice in self._choices(self.root))

    def over_limit(self, links: Bools) -> Bools:
        """(M,) which caches have too many of the (M, K) `links`."""
        return (links | self.own).sum(axis=1) > self.limit

    def complete(self, pattern: Array, merit: Floats) -> Array | None:
        """A whole pattern that prefers links of high merit; `None` where none gives every client enough."""
        whole, missing = pattern.copy(), self.missing(pattern)
        if missing.any() and not _seat_all(whole, missing.tolist(), self.slots(pattern).tolist(), merit):
            return None
        undecided = whole == UNDECIDED
        rank = np.where(undecided, -merit, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
        whole[undecided] = np.where(rank < self.slots(whole)[:, None], FIXED, CLOSED)[undecided]
        return whole

    def _choices(self, pattern: Array) -> list[tuple[int, int]]:
        undecided = (pattern == UNDECIDED).sum(axis=1).tolist()
        slots = self.slots(pattern).tolist()
        return [(n, k) for n, k in zip(undecided, slots, strict=True) if n > k > 0]


def is_listed(undecided: int, slots: int) -> bool:
    """Whether the ways to fill a cache's slots from its undecided links are few enough to list."""
    most = MOST_LISTED
    return slots <= 1 or (undecided <= most and math.comb(undecided, slots) * slots <= most)


def _requested_lengths(demand: Demand, length: Ints) -> Floats:
    """(K,) of all the objects that a client asks for."""
    if not demand.is_sparse:
        return np.einsum("oj,o->j", demand.dense() > 0, length.astype(float))
    pairs = demand.pairs()
    return np.bincount(pairs.client, length[pairs.objects()], demand.shape[1]).astype(float)


def _seat_all(pattern: Array, missing: list[int], slots: list[int], merit: Floats) -> bool:
    """Fix the links that clients need, by bipartite matching, or return False."""
    ranking = np.argsort(-merit, axis=0, kind="stable").T.tolist()
    undecided = (pattern == UNDECIDED).T.tolist()
    choices = [[i for i in ranked if free[i]] for ranked, free in zip(ranking, undecided, strict=True)]
    guests: list[set[int]] = [set() for _ in slots]
    for j in np.argsort(-merit.max(axis=0), kind="stable").tolist():
        if not all(_seat(j, choices, guests, slots) for _ in range(missing[j])):
            return False
    for i, seated in enumerate(guests):
        pattern[i, list(seated)] = FIXED
    return True


def _seat(client: int, choices: list[list[int]], guests: list[set[int]], slots: list[int]) -> bool:
    """Give `client` one more link, moving others along an augmenting path where its caches are full."""
    arrival = {i: (client, -1) for i in choices[client] if client not in guests[i]}
    queue = deque(arrival)
    while queue:
        i = queue.popleft()
        if len(guests[i]) < slots[i]:
            while i >= 0:
                j, previous = arrival[i]
                guests[i].add(j)
                if previous >= 0:
                    guests[previous].remove(j)
                i = previous
            return True
        for j in guests[i]:
            if len(arrival) == len(slots):
                break
            for other in choices[j]:
                if other not in arrival and j not in guests[other]:
                    arrival[other] = j, i
                    queue.append(other)
    return False
