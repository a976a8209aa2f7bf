"""Two ways to write a problem for a MILP solver. Each gives `None` for a variant that it cannot express."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

import fastplace
from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model.instance import axes, demand_of, own_clients
from fastplace.model.routes import is_limited
from fastplace.model.rules.moves import fixed_charges
from fastplace.model.rules.needs import fewest_replicas
from fastplace.model.rules.zones import zone_numbers


class Program(NamedTuple):
    """Minimise `cost @ x` with `low <= rows @ x <= high` and x in [0, 1]."""

    cost: Floats
    binary: Bools
    rows: sparse.csr_array
    low: Floats
    high: Floats


def paper(problem: fastplace.Problem) -> Program | None:
    """The paper's ILP: a binary variable for each object and allowed configuration."""
    if problem.max_clients is not None or problem.move_limit is not None or is_limited(problem):
        return None
    if problem.budget is not None:
        return None
    matrix, builder = fastplace.cost_matrix(problem), _Builder()
    o, configuration = np.nonzero(np.isfinite(matrix))
    x = builder.variables(matrix[o, configuration], binary=True)
    builder.rows(np.ones(problem.n_objects), 1, (o, x, 1))
    member, cache = np.nonzero(configuration[:, None] >> np.arange(problem.n_caches) & 1)
    builder.rows(-np.inf, problem.capacity, (cache, x[member], problem.length[o[member]]))
    return builder.program()


def assignment(problem: fastplace.Problem) -> Program | None:
    """The compact model: a binary variable for each replica, and a share for each request and source."""
    if (problem.write_rate is not None and problem.write_rate.any()) or problem.pinned is not None:
        return None
    builder = _Builder()
    pairs = demand_of(problem).pairs()
    o, j = pairs.objects(), pairs.client
    volume, wanted, origin = pairs.count * problem.length[o], problem.redundancy[j], _origin(problem)[j]
    request, cache = sparse.csr_array(_useful_links(problem))[j].nonzero()
    replica = _add_replicas(builder, problem, (o[request], cache))
    allowed = replica[o[request], cache] >= 0
    request, cache = request[allowed], cache[allowed]
    remote = np.flatnonzero(np.isfinite(origin))
    reads = builder.variables(volume[request] * problem.distance[j[request], cache], binary=False)
    misses = builder.variables(volume[remote] * origin[remote], binary=False)
    builder.rows(wanted, wanted, (request, reads, 1), (remote, misses, 1))
    builder.at_most(reads, replica[o[request], cache])
    if problem.serve_limit is not None:
        unit = volume.mean() if volume.any() else 1.0
        builder.rows(-np.inf, problem.serve_limit / unit, (cache, reads, volume[request] / unit))
    if problem.min_zones is not None:
        _add_zones(builder, problem, replica)
    if problem.max_clients is not None:
        builder.at_most(reads, _add_links(builder, problem)[j[request], cache])
    return builder.program()


MODELS = {"paper": paper, "assignment": assignment}


def assignment_size(problem: fastplace.Problem) -> int:
    """How many shares the compact model has, which are most of its variables."""
    return int(_useful_links(problem).sum(axis=1)[demand_of(problem).pairs().client].sum())


def _origin(problem: fastplace.Problem) -> Floats:
    return np.full(problem.n_clients, np.inf) if problem.origin_distance is None else problem.origin_distance


def _useful_links(problem: fastplace.Problem) -> Bools:
    """A lone source that is no nearer than the origin is never needed."""
    return problem.distance < np.where(problem.redundancy == 1, _origin(problem), np.inf)[:, None]


class _Builder:
    def __init__(self) -> None:
        self._cost: list[Floats] = []
        self._binary: list[Bools] = []
        self._bounds: list[Floats] = []
        self._entries: list[tuple[Array, ...]] = []

    def variables(self, cost: Floats, binary: bool) -> Ints:
        first = sum(map(len, self._cost))
        self._cost.append(cost)
        self._binary.append(np.full(len(cost), binary))
        return first + np.arange(len(cost))

    def rows(self, low: Array | float, high: Array | float, *terms: tuple[Ints, Ints, Array | int]) -> None:
        """Each term lists rows, counted within this call, with their variables and coefficients."""
        first = sum(map(len, self._bounds))
        self._bounds.append(np.column_stack(np.broadcast_arrays(low, high)).astype(float))
        self._entries += [np.broadcast_arrays(first + row, column, value) for row, column, value in terms]

    def at_most(self, smaller: Ints, larger: Ints) -> None:
        each = np.arange(len(smaller))
        self.rows(-np.inf, np.zeros(len(each)), (each, smaller, 1), (each, larger, -1))

    def program(self) -> Program:
        cost, (low, high) = np.concatenate(self._cost), np.concatenate(self._bounds).T
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        rows = sparse.csr_array((value.astype(float), (row, column)), shape=(len(low), len(cost)))
        binding = np.isfinite(low) | np.isfinite(high)
        return Program(cost, np.concatenate(self._binary), rows[binding], low[binding], high[binding])


def _add_replicas(builder: _Builder, problem: fastplace.Problem, read: tuple[Ints, Ints]) -> Ints:
    """(N, M) the variable of each replica, or -1 where it is forbidden or of no use."""
    install = np.broadcast_to(fixed_charges(problem), (problem.n_objects, problem.n_caches))
    useful = np.repeat(fewest_replicas(problem)[:, None] > 0, problem.n_caches, axis=1)
    useful[read] = True
    o, cache = np.nonzero(useful & np.isfinite(install))
    replica = np.full(install.shape, -1)
    copied = problem.length[o] * (1 if problem.current is None else ~problem.current[o, cache])
    moving = 0 if problem.move_cost is None else copied * problem.move_cost[cache]
    replica[o, cache] = stored = builder.variables(install[o, cache] + moving, binary=True)
    builder.rows(-np.inf, problem.capacity, (cache, stored, problem.length[o]))
    if problem.move_limit is not None:
        builder.rows(-np.inf, problem.move_limit, (cache, stored, copied))
    if problem.budget is not None:
        rent = problem.length[o] * problem.price[cache] / (problem.length.mean() or 1)
        builder.rows(
            -np.inf, np.array([problem.budget / (problem.length.mean() or 1)]), (0 * o, stored, rent)
        )
    fewest = np.where(problem.min_replicas > 0, problem.min_replicas, -np.inf)
    builder.rows(fewest, np.inf if problem.max_replicas is None else problem.max_replicas, (o, stored, 1))
    return replica


def _add_zones(builder: _Builder, problem: fastplace.Problem, replica: Ints) -> None:
    """A share for each object and zone, which counts no more than the replicas there."""
    zone, (o, cache) = zone_numbers(problem), np.nonzero(replica >= 0)
    each = np.arange(problem.n_objects * (zones := zone.max() + 1))
    reached = builder.variables(np.zeros(len(each)), binary=False)
    builder.rows(
        np.zeros(len(each)), np.inf, (o * zones + zone[cache], replica[o, cache], 1), (each, reached, -1)
    )
    builder.rows(np.asarray(problem.min_zones), np.inf, (each // zones, reached, 1))


def _add_links(builder: _Builder, problem: fastplace.Problem) -> Ints:
    """(K, M) the variable of each link."""
    link = builder.variables(np.zeros(problem.distance.size), binary=True).reshape(problem.distance.shape)
    guest, cache = np.nonzero(np.arange(problem.n_clients)[:, None] != own_clients(*axes(problem)[1:]))
    builder.rows(-np.inf, problem.max_clients, (cache, link[guest, cache], 1))
    return link
