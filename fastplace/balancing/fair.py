"""The fair amounts: the highest fill as low as it can be, then the next, if objects could be split."""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model import access, max_flow
from fastplace.model.instance import Instance, demand_of
from fastplace.model.max_flow import SINK, SOURCE
from fastplace.model.rules.needs import Needs
from fastplace.model.rules.zones import zone_numbers

# So much of the whole may stay unplaced, as rounding leaves it.
_CRUMB, _NOISE = 1e-13, 1e-9


class Burdens(NamedTuple):
    """Each puts its `amount` on `copies` of its `homes`, of which `apart` are in different `new_zones`."""

    amount: Floats
    copies: Ints
    homes: Bools
    apart: Ints
    new_zones: Bools
    zone: Ints
    """Of each cache."""

    @property
    def total(self) -> float:
        """Over all caches."""
        return float(self.amount @ self.copies)


def load_burdens(problem: Instance) -> Burdens:
    """The replicas that the rules call for. Pins are burdens of their own."""
    zone, shape = zone_numbers(problem), (problem.n_objects, problem.n_caches)
    pinned = np.zeros(shape, np.bool_) if problem.pinned is None else problem.pinned
    in_zone = zone[:, None] == np.arange(zone.max() + 1)
    has_pin = pinned @ in_zone if pinned.any() else np.zeros((shape[0], in_zone.shape[1]), np.bool_)
    apart = ((0 if problem.min_zones is None else problem.min_zones) - has_pin.sum(axis=1)).clip(0)
    count = np.maximum(Needs(problem, 0.0).replicas - pinned.sum(axis=1), apart)
    free = _merged(problem.length, count, np.isfinite(problem.install_cost) & ~pinned, apart, ~has_pin)
    loads = np.einsum("o,oi", problem.length, pinned)
    pins = _merged(loads, np.ones(shape[1], np.int64), np.eye(shape[1], dtype=np.bool_), 0 * zone, in_zone)
    return Burdens._make([*map(np.concatenate, zip(free, pins, strict=True)), zone])


def traffic_burdens(problem: Instance, placement: Bools | None = None) -> Burdens:
    """What clients cannot get from the origin: over their links or, with a `placement`, from its replicas."""
    demand, linked = demand_of(problem), np.isfinite(problem.distance)
    count = problem.redundancy - np.isfinite(access.origin_distances(problem))
    if placement is None:
        amount, homes = demand.per_client(problem.length), linked
    else:
        objects, (_, clients, requests) = demand.pairs().objects(), demand.pairs()
        amount, count = requests * problem.length[objects], count[clients]
        homes = linked[clients] & placement[objects]
    merged = _merged(amount, count, homes, 0 * count, np.zeros((len(count), 1), np.bool_))
    return Burdens._make([*merged, np.zeros(problem.n_caches, np.int64)])


def _merged(amount: Floats, count: Ints, homes: Bools, apart: Ints, new_zones: Bools) -> list[Array]:
    """Burdens under the same rules are one."""
    used = np.flatnonzero(amount * count > 0)
    counts = np.column_stack([count, apart]).astype(np.int32).view(np.uint8)
    rules = np.hstack([counts, np.packbits(homes, axis=1), np.packbits(new_zones, axis=1)])[used]
    _, first, kind = np.unique(rules.view(f"V{rules.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    total = np.bincount(kind, amount[used], len(first)).astype(np.float64)
    return [total, *(column[used[first]] for column in (count, homes, apart, new_zones))]


def fair_fills(burdens: Burdens, size: Floats, only_highest: bool = False) -> Floats | None:
    """Each cache's amount over its `size`. `None` where the burdens cannot be placed at any fill.

    All caches that are still open rise together, until the flow fits. Those that held it up last can be no
    lower, and are closed. With `only_highest`, the others are then left at 0.
    """
    arcs, fill, is_open, total = _arcs(burdens), np.zeros(len(size)), size > 0, burdens.total
    while is_open.any() and (left := total - fill @ size) > _NOISE * total:
        level, tight = left / size[is_open].sum(), is_open
        graph = max_flow.new_graph(*arcs)
        to_sink = graph.room[: 2 * len(size) : 2]
        to_sink[:], from_source = np.where(is_open, level, fill) * size, graph.leaving[: graph.start[1]]
        while True:
            reached = max_flow.saturate(graph)[2 : 2 + len(size)] & is_open
            if (unplaced := graph.room[from_source].sum()) <= (_CRUMB if reached.any() else _NOISE) * total:
                break
            if not reached.any():
                return None
            tight, rise = reached, unplaced / size[reached].sum()
            level += rise
            to_sink += rise * size * is_open
        fill[tight], is_open = level, is_open & ~tight
        if only_highest:
            break
    return fill if fill.any() or not total else None


def _arcs(burdens: Burdens) -> tuple[Ints, Ints, Floats]:
    """The first are from each cache to the sink. A burden's replicas that must be apart have a node of their
    own, which sends one of them at most to each of its nodes for the zones."""
    amount, count, homes, apart, new_zones, zone = burdens
    (kinds, caches), zones = homes.shape, new_zones.shape[1]
    cache, (spread, anywhere) = 2 + np.arange(caches), 2 + caches + np.arange(2 * kinds).reshape(2, -1)
    within = 2 + caches + 2 * kinds + np.arange(kinds * zones).reshape(kinds, zones)
    (k, z), (b, i) = np.indices(within.shape).reshape(2, -1), np.nonzero(homes)
    layers: list[tuple[Any, Any, Any]] = [
        (cache, SINK, 0.0),
        (SOURCE, spread, amount * apart),
        (SOURCE, anywhere, amount * (count - apart)),
        (spread[k], within[k, z], amount[k] * new_zones[k, z]),
        (anywhere[k], within[k, z], amount[k] * count[k]),
        (within[b, zone[i]], cache[i], amount[b]),
    ]
    tail, head, capacity = map(
        np.concatenate, zip(*(np.broadcast_arrays(*arc) for arc in layers), strict=True)
    )
    return tail, head, capacity
