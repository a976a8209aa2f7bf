"""What every placement of a problem must provide, as each rule looks for a reason that none can."""

from collections.abc import Callable, Iterator

import numpy as np

from fastplace.common.arrays import Bools, Ints, frozen
from fastplace.model import access
from fastplace.model.instance import Instance, axes, demand_of
from fastplace.model.validation import Axis

_GROUPS, _NAMED_CACHES = 16, 5


class Needs:
    """The rules read this in turn. Each may rule out homes, and so hand the next one a stronger case."""

    def __init__(self, problem: Instance, allowance: float) -> None:
        self.problem, self.allowance = problem, allowance
        self.even = ", even with epsilon's allowance" if allowance else ""
        self.objects, self.clients, self.caches = axes(problem)
        pairs = demand_of(problem).pairs()
        self._object, self._client = pairs.objects(), pairs.client
        self.reach = np.isfinite(problem.distance)
        self.has_origin = np.isfinite(access.origin_distances(problem))
        asks = np.bincount(pairs.client, minlength=problem.n_clients) > 0
        self.sources = (problem.redundancy - self.has_origin) * asks
        """(K,) caches that a client must read from."""
        self.replicas = self._most_for_a_client(self.sources, fewest_replicas(problem))
        """(N,) replicas that an object must have."""
        self.homes = np.broadcast_to(True, (problem.n_objects, problem.n_caches))
        """Where a replica can be."""
        self.required: Bools | None = None
        """Where one must be."""

    def keep_homes(self, argument: str, allowed: Bools, too_few: Callable[[int], str]) -> Iterator[str]:
        """Rule out the homes that are not `allowed`. `too_few(o)` says that object o is left too few."""
        if allowed.all():
            return
        self.homes = self.homes & allowed
        if self.required is not None:
            for o, i in np.argwhere(self.required & ~self.homes)[:1].tolist():
                yield f"{self.objects.label(o)} must be in {self.caches.label(i)}, which {argument} rules out"
        yield from map(too_few, first(self.homes.sum(axis=1) < self.replicas))
        needy = self.sources[self._client] > 0
        objects, clients = self._object[needy], self._client[needy]
        reached = access.count_reached(self.homes, self.reach, objects, clients)
        for p in first(reached < self.sources[clients]):
            o, j = int(objects[p]), int(clients[p])
            yield (
                f"{self.clients.label(j)} must read {self.objects.label(o)} from "
                f"{count(self.sources[j], 'cache')}, "
                f"but reaches {count(reached[p], 'cache')} that can hold it"
            )

    def replicas_within(self, group: Bools) -> Ints:
        """(N,) replicas that the caches outside `group` cannot provide."""
        inside = self.sources - self.reach[:, ~group].sum(axis=1)
        within = self._most_for_a_client(inside, np.maximum(self.replicas - np.count_nonzero(~group), 0))
        return within if self.required is None else np.maximum(within, self.required[:, group].sum(axis=1))

    def groups(self, reach: Bools) -> list[Bools]:
        """All caches, then a few of the smallest sets of them that some client depends on."""
        sets = {row.tobytes(): row for row in reach[reach.any(axis=1) & (self.sources > 0)]}
        return [np.ones(self.caches.size, np.bool_), *sorted(sets.values(), key=np.count_nonzero)[:_GROUPS]]

    def name(self, group: Bools) -> str:
        """Some caches, in words."""
        return name_caches(self.caches, group)

    def need(self, o: int) -> str:
        """How many replicas an object needs, and why."""
        cause = "min_replicas" if self.replicas[o] == self.problem.min_replicas[o] else "min_zones"
        if self.replicas[o] > fewest_replicas(self.problem)[o]:
            j = int((self.sources * (demand_of(self.problem).row(o) > 0)).argmax())
            cause = f"for {self.clients.label(j)}"
            if self.problem.redundancy[j] > 1:
                cause += f", whose redundancy is {self.problem.redundancy[j]}"
        return f"{self.objects.label(o)} needs {count(self.replicas[o], 'replica')} ({cause})"

    def _most_for_a_client(self, per_client: Ints, least: Ints) -> Ints:
        most = least.copy()
        np.maximum.at(most, self._object, per_client[self._client])
        return most


def fewest_replicas(problem: Instance) -> Ints:
    """(N,) by `min_replicas`, and by `min_zones`, since each zone takes a replica."""
    if problem.min_zones is None:
        return problem.min_replicas
    return frozen(np.maximum(problem.min_replicas, problem.min_zones))


def name_caches(caches: Axis, group: Bools) -> str:
    """Some of them, in words."""
    if group.all() and len(group) > 1:
        return "the caches"
    members = np.flatnonzero(group).tolist()
    others = [count(len(members) - _NAMED_CACHES, "other")] * (len(members) > _NAMED_CACHES)
    return " and ".join([*map(caches.label, members[:_NAMED_CACHES]), *others])


def first(wrong: Bools) -> list[int]:
    """The first place that is marked, if any."""
    return np.flatnonzero(wrong)[:1].tolist()


def count(number: int, noun: str) -> str:
    """For instance "no cache" or "2 caches"."""
    return f"{number or 'no'} {noun}{'s' * bool(number > 1)}"
