"""Say why a problem has no placement. Every cause named here is enough on its own."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.capacity import over_capacity
from fastplace.model.instance import Instance, axes, own_clients


def explain(problem: Instance, epsilon: float) -> str:
    """The simplest cause, for a problem that is proven to have no placement within its strict capacities."""
    facts = _Facts(problem)
    for causes in (facts.short_of_sources, facts.short_of_replicas, facts.short_of_links):
        for cause in causes():
            return cause
    # A cause that the allowance would not cure is the one to fix first.
    for allowance in sorted({epsilon * problem.length.max(initial=0.0), 0.0}, reverse=True):
        for cause in facts.short_of_room(allowance):
            return cause
    limits = " and the client limits (max_clients)" if problem.max_clients is not None else ""
    return f"no placement serves every request and keeps the replica bounds within the capacities{limits}"


class _Facts:
    """What each client and object needs. Each `short_of` method yields the causes of one kind."""

    def __init__(self, problem: Instance) -> None:
        self.problem = problem
        self.objects, self.clients, self.caches = axes(problem)
        self.asked = problem.demand > 0
        self.has_origin = np.zeros(problem.n_clients, np.bool_)
        if problem.origin_distance is not None:
            self.has_origin = np.isfinite(problem.origin_distance)
        self.sources_needed = (problem.redundancy - self.has_origin) * self.asked.any(axis=0)
        """(K,) caches that a client must read from."""
        self.replicas_needed = problem.min_replicas.copy()
        for count in np.unique(self.sources_needed):
            wanted = self.asked[:, self.sources_needed == count].any(axis=1)
            np.maximum(self.replicas_needed, count * wanted, out=self.replicas_needed)
        self.reach = np.isfinite(problem.distance)

    def short_of_sources(self) -> Iterator[str]:
        reached = self.reach.sum(axis=1)
        for j in _first(reached < self.sources_needed):
            client, sources = self.clients.label(j), int(reached[j] + self.has_origin[j])
            if sources:
                yield (
                    f"{client} reaches only {_count(sources, 'source')}, "
                    f"but its redundancy is {self.problem.redundancy[j]}"
                )
            else:
                yield f"{client} has requests, but reaches no source: no cache and no origin"

    def short_of_replicas(self) -> Iterator[str]:
        problem = self.problem
        for o in _first(problem.min_replicas > problem.n_caches):
            yield f"{self._need(o)}, but the problem has only {_count(problem.n_caches, 'cache')}"
        if problem.max_replicas is not None:
            for o in _first(self.replicas_needed > problem.max_replicas):
                yield f"{self._need(o)}, but its max_replicas is {problem.max_replicas[o]}"

    def short_of_links(self) -> Iterator[str]:
        limit = self.problem.max_clients
        if limit is None:
            return
        own = np.arange(self.problem.n_clients)[:, None] == own_clients(self.clients, self.caches)
        needed = np.maximum(self.sources_needed - (self.reach & own).sum(axis=1), 0)
        guest = self.reach & ~own & (needed > 0)[:, None]
        for j in _first((guest & (limit > 0)).sum(axis=1) < needed):
            yield (
                f"{self.clients.label(j)} needs {_count(self.sources_needed[j], 'cache')} to read from, "
                "but max_clients is 0 at too many of those it reaches"
            )
        for group in self._groups(guest):
            links = np.maximum(needed - guest[:, ~group].sum(axis=1), 0).sum()
            if links > limit[group].sum():
                yield (
                    f"clients need at least {_count(links, 'link')} to {self._name(group)}, "
                    f"but max_clients allows {limit[group].sum()} in all"
                )

    def short_of_room(self, allowance: float) -> Iterator[str]:
        problem, length = self.problem, self.problem.length
        room = problem.capacity + allowance
        even = ", even with epsilon's allowance" if allowance else ""
        fits = ~over_capacity(length[:, None], np.zeros(1), room, length)
        for o in _first(fits.sum(axis=1) < self.replicas_needed):
            size = f"its length, {text.number(length[o])},"
            if fits[o].any():
                yield f"{self._need(o)}, but {size} fits the capacity of only {self._name(fits[o])}{even}"
            else:
                yield (
                    f"{self.objects.label(o)} fits in no cache: {size} is over the largest capacity, "
                    f"{text.number(problem.capacity.max())}{even}"
                )
        yield from self._short_of_homes(fits)
        for group in self._groups(self.reach):
            load, total = math.fsum((self._replicas_within(group) * length).tolist()), math.fsum(room[group])
            whole = total < 2**53 and (length == np.floor(length)).all() and total.is_integer()
            if load > total * (1 if whole else 1 + 1e-14):
                yield (
                    f"too little total capacity: {self._name(group)} must hold a length of at least "
                    f"{text.number(load)}, but can hold {text.number(total)}{even}"
                )

    def _short_of_homes(self, fits: Bools) -> Iterator[str]:
        """Rule out caches for each object, rule by rule, until too few are left for it or for a client."""
        problem = self.problem
        homes = fits & np.isfinite(problem.install_cost)
        for o in _first(homes.sum(axis=1) < self.replicas_needed):
            yield (
                f"{self._need(o)}, but an install_cost of inf leaves it "
                f"{_count(homes[o].sum(), 'cache')} with room"
            )
        if problem.write_rate is not None and problem.root is not None and problem.cache_distance is not None:
            homes &= _reachable(problem.cache_distance)[problem.root] | (problem.write_rate == 0)[:, None]
            for o in _first(homes.sum(axis=1) < self.replicas_needed):
                yield (
                    f"{self._need(o)}, but updates from its root, {self.caches.label(int(problem.root[o]))}, "
                    f"reach {_count(homes[o].sum(), 'cache')} that can hold it"
                )
        for j in np.flatnonzero(self.sources_needed).tolist():
            reached = homes[:, self.reach[j]].sum(axis=1)
            for o in _first(self.asked[:, j] & (reached < self.sources_needed[j])):
                yield (
                    f"{self.clients.label(j)} must read {self.objects.label(o)} from "
                    f"{_count(self.sources_needed[j], 'cache')}, but reaches "
                    f"{_count(reached[o], 'cache')} that can hold it"
                )

    def _replicas_within(self, group: Bools) -> Ints:
        """(N,) replicas that the caches outside `group` cannot provide."""
        within = np.maximum(self.replicas_needed - np.count_nonzero(~group), 0)
        inside = self.sources_needed - self.reach[:, ~group].sum(axis=1)
        for count in np.unique(inside[inside > 0]):
            np.maximum(within, count * self.asked[:, inside == count].any(axis=1), out=within)
        return within

    def _groups(self, reach: Bools) -> list[Bools]:
        """All caches, then a few of the smallest sets of them that some client depends on."""
        sets = np.unique(reach[reach.any(axis=1) & (self.sources_needed > 0)], axis=0)
        return [np.ones(self.problem.n_caches, np.bool_), *sorted(sets, key=np.count_nonzero)[:16]]

    def _name(self, group: Bools) -> str:
        if group.all() and len(group) > 1:
            return "the caches"
        return " and ".join(map(self.caches.label, np.flatnonzero(group).tolist()))

    def _need(self, o: int) -> str:
        count = self.replicas_needed[o]
        cause = "min_replicas"
        if count > self.problem.min_replicas[o]:
            j = int((self.sources_needed * self.asked[o]).argmax())
            cause = f"for {self.clients.label(j)}"
            if self.problem.redundancy[j] > 1:
                cause += f", whose redundancy is {self.problem.redundancy[j]}"
        return f"{self.objects.label(o)} needs {_count(count, 'replica')} ({cause})"


def _reachable(edges: Floats) -> Bools:
    reached = np.isfinite(edges) | np.eye(len(edges), dtype=np.bool_)
    return np.linalg.matrix_power(reached, len(edges))


def _first(wrong: Bools) -> list[int]:
    return np.flatnonzero(wrong)[:1].tolist()


def _count(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * bool(count > 1)}"
