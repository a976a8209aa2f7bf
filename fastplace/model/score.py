"""What a placement costs and loads, worked out from the problem alone and never from the cost table."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model import access, trees
from fastplace.model.configurations import as_choice
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance, demand_of
from fastplace.runtime.jit import inner, kernel


class Score(NamedTuple):
    """The parts of a cost, and the links in use.

    A part is `inf` where a request is not served, a replica is forbidden or updates cannot reach one.
    """

    access: float
    install: float
    update: float
    move: float
    links: Bools

    @property
    def cost(self) -> float:
        """The sum of the parts."""
        return self.access + self.install + self.update + self.move


def score(problem: Instance, placement: Bools, links: Bools | None = None) -> Score:
    """Score a placement, with each request read from its nearest sources over `links`."""
    placement = _frozen(placement)
    distance = access.source_distances(problem, links)
    used = np.zeros(distance.shape, np.bool_)
    held = np.empty(distance.shape[1], np.int64)
    rows = demand_of(problem).rows()
    access_cost = _access_cost(rows, problem.length, placement, distance, problem.redundancy, held, used)
    install = _install_cost(
        problem.install_cost.reshape(-1, problem.n_caches), problem.min_replicas, placement
    )
    if problem.max_replicas is not None and (placement.sum(axis=1) > problem.max_replicas).any():
        install = math.inf
    move = 0.0
    if problem.move_cost is not None:
        added = placement if problem.current is None else placement & ~problem.current
        move = float(loads(problem.length, added)[0] @ problem.move_cost)
    return Score(access_cost, install, _update_cost(problem, placement), move, used[:, :-1].copy())


def loads(length: Floats, placement: Bools) -> tuple[Floats, Floats]:
    """Each cache's load rounded to a float, and what that rounding left out."""
    total = np.zeros((2, placement.shape[1]))
    _add_loads(length, _frozen(placement), total[0], total[1])
    return total[0], total[1]


def _frozen(placement: Bools) -> Bools:
    """Numba compiles anew for each layout, and for arrays that may be written."""
    view = np.ascontiguousarray(placement).view()
    view.setflags(write=False)
    return view


def _update_cost(problem: Instance, placement: Bools) -> float:
    if problem.write_rate is None or problem.root is None or problem.cache_distance is None:
        return 0.0
    total, choice = 0.0, as_choice(placement)
    for root in np.flatnonzero(np.bincount(problem.root)).tolist():
        written = np.flatnonzero((problem.root == root) & (problem.write_rate > 0))
        tree = trees.tree_costs(problem.cache_distance, root)[choice[written]]
        if tree.max(initial=0.0) == math.inf:
            return math.inf
        total += float((problem.write_rate[written] * problem.length[written] * tree).sum())
    return total


@kernel
def _access_cost(
    demand: Pairs,
    length: Floats,
    placement: Bools,
    distance: Floats,
    redundancy: Ints,
    held: Ints,
    used: Bools,
) -> float:
    total, origin = 0.0, placement.shape[1]
    for o in range(len(placement)):
        sources = 0
        for i in range(origin):
            held[sources] = i
            sources += placement[o, i]
        held[sources] = origin
        clients, counts = access.requests(demand, o)
        rate = 0.0
        for p in range(len(counts)):
            if counts[p] > 0:
                j = clients[p]
                rate += counts[p] * _read(distance[j], held[: sources + 1], redundancy[j], used[j])
        total += rate * length[o] if rate < np.inf else np.inf
    return total


@inner
def _read(distance: Floats, sources: Ints, wanted: int, used: Bools) -> float:
    """The distances to the `wanted` nearest sources, added up. Of equals, the first is taken."""
    total, last, last_distance = 0.0, -1, -1.0
    for _ in range(wanted):
        nearest, least = -1, np.inf
        for i in sources:
            if distance[i] < least and (
                distance[i] > last_distance or (distance[i] == last_distance and i > last)
            ):
                nearest, least = i, distance[i]
        if nearest < 0:
            return np.inf
        used[nearest] = True
        total, last, last_distance = total + least, nearest, least
    return total


@kernel
def _install_cost(install: Floats, min_replicas: Ints, placement: Bools) -> float:
    total = 0.0
    for o in range(len(placement)):
        own, replicas, row = 0.0, 0, o if len(install) > 1 else 0
        for i in range(install.shape[1]):
            own += install[row, i] if placement[o, i] else 0.0
            replicas += placement[o, i]
        total += own if replicas >= min_replicas[o] else np.inf
    return total


@kernel
def _add_loads(length: Floats, placement: Bools, load: Floats, rest: Floats) -> None:
    for o in range(len(placement)):
        for i in range(len(load)):
            load[i], lost = _two_sum(load[i], length[o] * placement[o, i])
            rest[i] += lost
    for i in range(len(load)):
        load[i], rest[i] = _two_sum(load[i], rest[i])


@inner
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
