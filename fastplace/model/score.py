"""What a placement costs and loads, worked out from the problem alone and never from the cost table."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model import access, trees
from fastplace.model.configurations import as_choice
from fastplace.model.instance import Instance
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel


class Score(NamedTuple):
    """The parts of a cost, each `inf` where the placement breaks a rule, and the links in use."""

    access: float
    install: float
    update: float
    links: Bools

    @property
    def cost(self) -> float:
        """The sum of the parts."""
        return self.access + self.install + self.update


def score(problem: Instance, placement: Bools, links: Bools | None = None) -> Score:
    """Score one configuration per object, with each request read from its nearest sources over `links`.

    Replica bounds count against the install cost. Capacities and client limits are the caller's to check.
    """
    (clients, caches), choice = problem.distance.shape, as_choice(placement)
    configurations = np.flatnonzero(np.bincount(choice))
    group = np.empty(1 << caches, np.int64)
    group[configurations] = np.arange(len(configurations))
    traffic = np.zeros((2, len(configurations), clients))
    _add_traffic(problem.demand, problem.length, choice, group, traffic[0], traffic[1])
    distance = access.source_distances(problem, links)
    used = np.zeros((clients, caches + 1), np.bool_)
    order = distance.argsort(axis=1, kind="stable")
    access_cost = _access_cost(
        traffic[0], traffic[1], configurations, distance, order, problem.redundancy, used
    )
    install = _install_cost(problem.install_cost.reshape(-1, caches), problem.min_replicas, choice)
    if problem.max_replicas is not None and (np.bitwise_count(choice) > problem.max_replicas).any():
        install = math.inf
    return Score(access_cost, install, _update_cost(problem, choice), used[:, :-1].copy())


def loads(length: Floats, placement: Bools) -> tuple[Floats, Floats]:
    """Each cache's load rounded to a float, and what that rounding left out."""
    total = np.zeros((2, placement.shape[1]))
    _add_loads(length, as_choice(placement), total[0], total[1])
    return total[0], total[1]


def _update_cost(problem: Instance, choice: Ints) -> float:
    if problem.write_rate is None or problem.root is None or problem.cache_distance is None:
        return 0.0
    total = 0.0
    for root in np.flatnonzero(np.bincount(problem.root)).tolist():
        written = np.flatnonzero((problem.root == root) & (problem.write_rate > 0))
        tree = trees.tree_costs(problem.cache_distance, root)[choice[written]]
        if tree.max(initial=0.0) == math.inf:
            return math.inf
        total += float((problem.write_rate[written] * problem.length[written] * tree).sum())
    return total


@kernel
def _add_traffic(
    demand: Floats, length: Floats, choice: Ints, group: Ints, volume: Floats, asked: Floats
) -> None:
    for o in range(len(choice)):
        g = group[choice[o]]
        for j in range(demand.shape[1]):
            volume[g, j] += demand[o, j] * length[o]
            asked[g, j] += demand[o, j]


@kernel
def _access_cost(
    volume: Floats,
    asked: Floats,
    configurations: Ints,
    distance: Floats,
    nearest_first: Ints,
    redundancy: Ints,
    used: Bools,
) -> float:
    total, origin = 0.0, distance.shape[1] - 1
    for g in range(len(configurations)):
        for j in range(len(distance)):
            missing = redundancy[j] if asked[g, j] > 0 else 0
            for source in nearest_first[j]:
                if (
                    missing
                    and distance[j, source] < np.inf
                    and (configurations[g] | 1 << origin) >> source & 1
                ):
                    total += volume[g, j] * distance[j, source]
                    used[j, source] = True
                    missing -= 1
            if missing:
                total = np.inf
    return total


@kernel
def _install_cost(install: Floats, min_replicas: Ints, choice: Ints) -> float:
    total = 0.0
    for o in range(len(choice)):
        own = 0.0 if simd.bit_count(choice[o]) >= min_replicas[o] else np.inf
        row = o if len(install) > 1 else 0
        for i in range(install.shape[1]):
            own += install[row, i] if choice[o] >> i & 1 else 0.0
        total += own
    return total


@kernel
def _add_loads(length: Floats, choice: Ints, load: Floats, rest: Floats) -> None:
    for o in range(len(choice)):
        for i in range(len(load)):
            load[i], lost = _two_sum(load[i], length[o] * (choice[o] >> i & 1))
            rest[i] += lost
    for i in range(len(load)):
        load[i], rest[i] = _two_sum(load[i], rest[i])


@inner
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
