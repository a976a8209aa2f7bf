"""The placements that the usual rules give, to measure ours against."""

import numpy as np

from fastplace.common.arrays import Array, Bools
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.form.units import to_units
from fastplace.engines.priced.heuristics.greedy import greedy_placement
from fastplace.errors import InputError
from fastplace.model import access
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of, with_same_rules
from fastplace.model.rules.budget import equal_capacities
from fastplace.model.rules.zones import zone_numbers
from fastplace.model.score import object_costs
from fastplace.model.validation import MAX_COST
from fastplace.problem import Problem, check_problem

_CANDIDATES_PER_BLOCK = 1 << 12


def baseline(problem: Problem, rule: str) -> Bools:
    """The (N, M) placement of a usual rule, for `evaluate`.

    Neither rule looks at updates, client limits or serving limits. A budget buys caches of equal size.

    Args:
        rule: "popular" fills each cache with what its nearest clients ask for most. "greedy" adds the
            replica that saves most per unit of length, until none fits.
    """
    check_problem(problem)
    if problem.budget is not None:
        problem = with_same_rules(problem, capacity=equal_capacities(problem), budget=None)
    if rule == "popular":
        return _popular(problem)
    if rule == "greedy":
        unwritten = problem if problem.write_rate is None else problem.replace(write_rate=0.0)
        return greedy_placement(form_of(unwritten), rows_of(problem.length, limits_of(problem)))
    raise InputError(f"rule: is {rule!r}, but must be popular or greedy")


class _Filling:
    """A placement that grows from the pins, within the capacities, the move limits and the replica bounds."""

    def __init__(self, problem: Problem) -> None:
        shape = problem.n_objects, problem.n_caches
        limit = np.full(problem.n_caches, np.inf) if problem.move_limit is None else problem.move_limit
        units = to_units(problem.length, np.concatenate([problem.capacity, limit]))
        self.placement = np.zeros(shape, np.bool_)
        self.replicas = np.zeros(problem.n_objects, np.int64)
        self.room, self._may_receive = units.capacity.reshape(2, -1).copy()
        self._length = units.length
        self._most = np.broadcast_to(
            shape[1] if problem.max_replicas is None else problem.max_replicas, shape[0]
        )
        self._there = np.broadcast_to(False if problem.current is None else problem.current, shape)
        self._permitted = np.broadcast_to(np.isfinite(problem.install_cost), shape)
        for o, i in np.argwhere(problem.pinned).tolist() if problem.pinned is not None else ():
            self.add(o, i)

    def is_open(self, o: int | Array, i: int | slice | Array) -> Bools:
        """Whether each of these replicas may be added."""
        length = self._length[o]
        fits = (length <= self.room[i]) & (self._there[o, i] | (length <= self._may_receive[i]))
        return fits & self._permitted[o, i] & ~self.placement[o, i] & (self.replicas[o] < self._most[o])

    def add(self, o: int, i: int) -> None:
        """Add one replica."""
        self.placement[o, i] = True
        self.replicas[o] += 1
        self.room[i] -= self._length[o]
        self._may_receive[i] -= 0 if self._there[o, i] else self._length[o]


def _popular(problem: Problem) -> Bools:
    filling = _Filling(problem)
    _add_needed(problem, filling)
    pairs, nearest = demand_of(problem).pairs(), problem.distance.argmin(axis=1)
    linked = problem.distance.min(axis=1)[pairs.client] < np.inf
    local = Demand.from_pairs(
        pairs.objects(), nearest[pairs.client], pairs.count * linked, filling.placement.shape
    ).pairs()
    order = np.argsort(-local.count, kind="stable")
    objects, caches = local.objects()[order], local.client[order]
    for start in range(0, len(order), _CANDIDATES_PER_BLOCK):
        part = slice(start, start + _CANDIDATES_PER_BLOCK)
        # What is closed stays closed, so the long tail is ruled out a block at a time.
        is_open = filling.is_open(objects[part], caches[part])
        for o, i in zip(objects[part][is_open].tolist(), caches[part][is_open].tolist(), strict=True):
            if filling.is_open(o, i):
                filling.add(o, i)
    return filling.placement


def _add_needed(problem: Problem, filling: _Filling) -> None:
    """The replicas that the requests, `min_replicas` and `min_zones` need. Long objects go first, to fit."""
    needy = np.flatnonzero(object_costs(problem, np.arange(problem.n_objects), filling.placement) == np.inf)
    demand, reach = demand_of(problem), np.isfinite(problem.distance)
    from_caches = problem.redundancy - np.isfinite(access.origin_distances(problem))
    zone = zone_numbers(problem)
    for o in needy[np.argsort(-problem.length[needy], kind="stable")].tolist():
        requests, held = demand.row(o), filling.placement[o]
        while True:
            short = requests * (reach[:, held].sum(axis=1) < from_caches)
            is_open = filling.is_open(o, slice(None))
            if problem.min_zones is not None and len(set(zone[held])) < problem.min_zones[o]:
                is_open &= ~np.isin(zone, zone[held])
                nearest = problem.distance[short.argmax()] if short.any() else -filling.room
                distance = np.minimum(nearest, MAX_COST)  # a zone counts even out of the client's reach
            elif short.any():
                distance = problem.distance[short.argmax()]
            elif filling.replicas[o] < problem.min_replicas[o]:
                distance = -filling.room
            else:
                break
            distance = np.where(is_open, distance, np.inf)
            if distance.min() == np.inf:
                break
            filling.add(o, int(distance.argmin()))
