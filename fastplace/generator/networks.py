"""The shapes of a network: how far each client is from each cache, and how busy it is."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from fastplace.common.arrays import Floats, Ints
from fastplace.generator.draws import whole

_REGIONS, _REGION_RADIUS = 6, 0.2  # radians
_MS_PER_RADIAN, _LAST_MILE_MS, _ORIGIN_MS = 90, 2, 120
_CHILDREN = 3
_STATIONS_IN_RANGE = 3
_BACKBONE = 10.0
"""The distance to the origin where the others are hops."""


class Network(NamedTuple):
    """K clients and M caches."""

    distance: Floats
    origin_distance: Floats
    cache_distance: Floats
    traffic: Floats
    """(K,) each client's weight in the requests."""
    storage_price: Floats | None = None
    """(M,) for each unit of length stored."""


def default_clients(shape: str, caches: int) -> int:
    """Two for each site of a globe, one for each leaf of a tree, six for each cell, or one for each cache."""
    if shape == "tree":
        return caches - _first_leaf(caches)
    return caches * {"globe": 2, "cells": 6}.get(shape, 1)


def unrelated(caches: int, clients: int, random: RandomState, few_values: bool) -> Network:
    """Every link has a length of its own, each way. Client i sits at cache i."""
    shortest, longest = (1, 3) if few_values else (5, 99)

    def to_origin(count: int) -> Floats:
        return np.full(count, 5.0) if few_values else whole(random, 100, 199, count)

    sites = (1 - np.eye(caches)) * whole(random, shortest, longest, (caches, caches))
    origin = to_origin(caches)
    price = np.zeros(caches) if few_values else whole(random, 0, 39, caches)
    others = max(clients - caches, 0)
    distance = np.vstack([sites[:clients], whole(random, shortest, longest, (others, caches))])
    return Network(distance, np.append(origin[:clients], to_origin(others)), sites.T, np.ones(clients), price)


def _globe(caches: int, clients: int, random: RandomState) -> Network:
    """Milliseconds along great circles, between towns of unequal size. Client i sits at cache i."""
    towns = max(caches, clients)
    region = random.randint(_REGIONS, size=towns, dtype=np.int64)
    hub_latitude = np.arcsin(random.uniform(-0.8, 0.8, _REGIONS))
    hub_longitude = random.uniform(0, 2 * np.pi, _REGIONS)
    latitude = hub_latitude[region] + random.normal(0, _REGION_RADIUS, towns)
    longitude = hub_longitude[region] + random.normal(0, _REGION_RADIUS, towns) / np.cos(hub_latitude[region])

    def delay(to_latitude: Floats, to_longitude: Floats) -> Floats:
        cosine = np.outer(np.sin(latitude), np.sin(to_latitude))
        cosine += np.outer(np.cos(latitude), np.cos(to_latitude)) * np.cos(longitude[:, None] - to_longitude)
        return np.rint(_MS_PER_RADIAN * np.arccos(cosine.clip(-1, 1)))

    to_caches = delay(latitude[:caches], longitude[:caches])
    to_origin = delay(hub_latitude[:1], hub_longitude[:1]).ravel()
    traffic = np.ceil(1000 * random.lognormal(0, 1, clients))
    return Network(
        _LAST_MILE_MS + to_caches[:clients], _ORIGIN_MS + to_origin[:clients], to_caches[:caches], traffic
    )


def _tree(caches: int, clients: int, _: RandomState) -> Network:
    """Cache 0 is the root. Clients take turns at the leaves, and their requests travel only upwards."""
    distance = np.full((clients, caches), np.inf)
    node = np.resize(np.arange(_first_leaf(caches), caches), clients)
    hops = 0
    while (climbing := np.flatnonzero(node >= 0)).size:
        distance[climbing, node[climbing]] = hops
        node, hops = _parent(node), hops + 1
    edges = np.where(np.eye(caches), 0.0, np.inf)
    child = np.arange(1, caches)
    edges[child, _parent(child)] = edges[_parent(child), child] = 1
    return _in_hops(distance, edges)


def _parent(node: Ints) -> Ints:
    return (node - 1) // _CHILDREN


def _first_leaf(caches: int) -> int:
    return (caches + _CHILDREN - 2) // _CHILDREN


def _cluster(caches: int, clients: int, _: RandomState) -> Network:
    """Identical machines behind one switch. Clients take turns at them."""
    switch = 1 - np.eye(caches)
    return _in_hops(np.resize(switch, (clients, caches)), switch)


def _cells(caches: int, clients: int, random: RandomState) -> Network:
    """Base stations and handsets in a square. A handset hears those in range, or else the nearest."""
    station, handset = (random.random_sample((count, 2)) @ [1, 1j] for count in (caches, clients))
    apart = np.abs(handset[:, None] - station)
    reach = np.maximum(apart.min(axis=1, keepdims=True), math.sqrt(_STATIONS_IN_RANGE / (math.pi * caches)))
    return _in_hops(np.where(apart <= reach, 1.0, np.inf), 1 - np.eye(caches))


def _in_hops(distance: Floats, cache_distance: Floats) -> Network:
    return Network(distance, np.full(len(distance), _BACKBONE), cache_distance, np.ones(len(distance)))


SHAPED: dict[str, Callable[[int, int, RandomState], Network]] = {
    "globe": _globe,
    "tree": _tree,
    "cluster": _cluster,
    "cells": _cells,
}
