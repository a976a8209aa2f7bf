"""Seeded random problems, for benchmarks and sweeps."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import RandomState

from fastplace.common import text
from fastplace.common.arrays import Floats
from fastplace.errors import InputError, TooLargeError
from fastplace.generator import networks, tastes
from fastplace.generator.draws import streams, whole
from fastplace.generator.networks import Network, default_clients
from fastplace.model.instance import demand_of
from fastplace.problem import Problem
from fastplace.runtime import machine

EQUAL_LENGTHS = ("unit", "ties")
FAMILIES = (*EQUAL_LENGTHS, "blocks", "bytes", "video")
VARIANTS = ("plain", "page", "kmedian", "connected", "redundant", "serving", "zones")
SHAPES = ("random", *networks.SHAPED)
TASTES = {"own": tastes.own, "log": tastes.log, "same": tastes.same}

_CHOICES = {"family": FAMILIES, "shape": SHAPES, "taste": TASTES}
_LEAST = {"caches": 1, "objects": 0, "seed": 0, "clients": 1}


def generate(
    family: str = "unit",
    caches: int = 3,
    objects: int = 100,
    seed: int = 0,
    *,
    origin: bool = True,
    capacity_share: float | None = None,
    variant: str = "plain",
    shape: str = "random",
    clients: int | None = None,
    taste: str | None = None,
    zipf: float = 0.8,
) -> Problem:
    """A made-up network with Zipf demand.

    Args:
        family: "unit" (equal lengths), "ties" (equal lengths, few requests and three distances, so
            many costs are equal), "blocks" (lengths of 1 to 8), "bytes" (heavy-tailed file sizes) or
            "video" (large sizes within a factor of two).
        seed: equal arguments give the same problem, in every NumPy release.
        origin: whether a distant server holds everything. Without one, every object needs a replica.
        capacity_share: all capacities together over all lengths together. By default 0.4 with an
            origin and 1.6 without, and 1.2 more for "redundant"; 3 for "zones".
        variant: "plain", "page", "kmedian", "connected", "redundant", "serving" (equal serving limits) or
            "zones" (every object in two of three), or several joined by "+".
        shape: "random" (unrelated asymmetric links, unequal caches, install costs), or equal caches
            in a "globe" (round trips between towns), a "tree" (requests travel towards the root), a
            "cluster" (identical machines) or radio "cells" (a client reaches about three).
        clients: by default one for each cache; two on a globe, six in cells, and one a leaf in a tree.
        taste: "own" (each client has its own; the default for "random"), "log" (whole requests drawn
            from one shared taste, held sparse; the default otherwise) or "same" (that taste's exact rates).
        zipf: the exponent of popularity. At 0 all objects are equally popular.
    """
    check_arguments(family=family, shape=shape, taste=taste, caches=caches, objects=objects, seed=seed)
    check_arguments(clients=clients, origin=origin, capacity_share=capacity_share, variant=variant)
    check_arguments(zipf=zipf)
    caches, objects = int(caches), int(objects)
    clients = int(clients or default_clients(shape, caches))
    taste = taste or default_taste(shape)
    if capacity_share is None:
        capacity_share = default_capacity_share(origin, variant)
    _check_memory(caches, clients, objects, taste, shape)

    stream, features, ties = streams(seed), variant.split("+"), family == "ties"
    length = _lengths(family, objects, stream("length"))
    if shape == "random":
        network = networks.unrelated(caches, clients, stream("network"), ties)
        weight = stream("capacity").uniform(0.7, 1.3, caches)
        capacity = np.floor(capacity_share * length.sum() * (weight / weight.sum()))
    else:
        network = networks.SHAPED[shape](caches, clients, stream("network"))
        capacity = np.full(caches, np.ceil(capacity_share * length.sum() / caches))
    distance = network.distance
    if not origin or "redundant" in features:  # a client's few neighbours could not hold all that it needs
        distance = np.where(distance == np.inf, network.origin_distance[:, None], distance)
    demand: Any = TASTES[taste](objects, network.traffic, stream("demand"), ties, float(zipf))
    problem = Problem(
        demand,
        distance,
        capacity,
        length=length,
        install_cost=_install_cost(family, length, network.storage_price),
        origin_distance=network.origin_distance if origin else None,
        **_variant_fields(features, network, objects, origin, stream),
    )
    return problem.replace(serve_limit=_serve_limit(problem)) if "serving" in features else problem


def default_taste(shape: str) -> str:
    """Networks that are shaped like real ones get requests like a real log's."""
    return "own" if shape == "random" else "log"


def default_capacity_share(origin: bool, variant: str) -> float:
    """Tight enough to bind, with room for the replicas that the problem requires."""
    if "zones" in variant.split("+"):
        return 3.0
    return round((0.4 if origin else 1.6) + 1.2 * ("redundant" in variant.split("+")), 1)


def check_arguments(**arguments: Any) -> None:
    """Refuse what is not an argument of `generate`, without building anything."""
    for name, value in arguments.items():
        if value is None and name in ("capacity_share", "clients", "taste"):
            continue
        if name in _CHOICES:
            is_valid = isinstance(value, str) and value in _CHOICES[name]
            wanted = f"one of {', '.join(_CHOICES[name])}"
        elif name in _LEAST:
            is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
            is_valid = is_whole and _LEAST[name] <= int(value) < 2**63
            wanted = f"a whole number from {_LEAST[name]} to 2^63 - 1"
        elif name == "origin":
            is_valid, wanted = isinstance(value, bool | np.bool_), "true or false"
        elif name in ("capacity_share", "zipf"):
            is_valid = isinstance(value, numbers.Real) and 0 <= float(value) < math.inf
            wanted = "a finite number of 0 or more"
        else:
            is_valid = isinstance(value, str) and set(value.split("+")) <= set(VARIANTS)
            wanted = f"one of {', '.join(VARIANTS)}, or several joined by '+'"
        if not is_valid:
            raise InputError(f"{name}: is {value!r}, but must be {wanted}")


def _check_memory(caches: int, clients: int, objects: int, taste: str, shape: str) -> None:
    """Each table is held several times over while it is drawn and while `Problem` copies it."""
    per_object = 2 * clients if taste != "log" else 6 * min(clients, tastes.REQUESTS_PER_OBJECT)
    entries = {
        "caches": 4 * caches * caches,
        "clients": 4 * clients * caches,
        "objects": objects * (per_object + 2 * caches * (shape == "random") + 6),
    }
    needed = 8 * sum(entries.values())
    if needed > 1 << 26 and needed > (free := machine.default_memory_limit() / machine.DEFAULT_MEMORY_SHARE):
        culprit = next((name for name, count in entries.items() if 8 * count > free), "objects")
        raise TooLargeError(
            f"{culprit}: {objects:,} objects, {clients:,} clients and {caches:,} caches take about "
            f"{text.size(needed)} to generate, but {text.size(free)} is free"
        )


def _lengths(family: str, objects: int, random: RandomState) -> Floats:
    if family == "blocks":
        return whole(random, 1, 8, objects)
    if family == "video":
        return whole(random, 500_000, 999_999, objects)
    if family == "bytes":
        return np.ceil(60_000 * random.lognormal(0, 1.3, objects))
    return np.ones(objects)


def _install_cost(family: str, length: Floats, price: Floats | None) -> Floats | float:
    if price is None:
        return 0.0
    return price if family in EQUAL_LENGTHS else np.outer(length, price)


def _variant_fields(
    features: list[str], network: Network, objects: int, origin: bool, stream: Callable[[str], RandomState]
) -> dict[str, Any]:
    clients, caches = network.distance.shape
    fields: dict[str, Any] = {}
    if "page" in features:
        fields["max_clients"] = (whole(stream("page"), 1, 2, caches) + (not origin)) * -(-clients // caches)
    if "kmedian" in features:
        # Two zones take two replicas, and so do two sources for a client where there is no origin.
        fewest = 2 if "zones" in features or ("redundant" in features and not origin) else 1
        fields["max_replicas"] = whole(stream("kmedian"), fewest, fewest + 1, objects)
    if "connected" in features:
        random = stream("connected")
        fields["root"] = whole(random, 0, caches - 1, objects)
        fields["write_rate"] = random.exponential(4, objects).round(3)
        fields["cache_distance"] = network.cache_distance if fields["write_rate"].any() else None
    if "redundant" in features:
        fields["redundancy"] = np.resize([2, 1], clients)
    if "zones" in features:
        fields |= {"zone": np.arange(caches) % 3, "min_zones": min(caches, 2)}
    return fields


def _serve_limit(problem: Problem) -> float:
    """Tight enough to bind. Without an origin, the caches must send everything."""
    traffic = demand_of(problem).per_client(problem.length) @ problem.redundancy
    return math.ceil((1.25 if problem.origin_distance is None else 0.6) * traffic / problem.n_caches)
