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
from fastplace.model import validation
from fastplace.problem import Problem
from fastplace.runtime import machine

FAMILIES = ("unit", "ties", "blocks", "bytes", "video")
VARIANTS = ("plain", "page", "kmedian", "connected", "redundant")

_ZIPF_EXPONENT = 0.8
# Each part draws from its own stream, so a seed has the same network at every size, and a variant
# changes nothing but its own fields. New streams go at the end: a stream's position seeds it.
_STREAMS = ("network", "capacity", "length", "demand", "page", "kmedian", "connected")


def generate(
    family: str = "unit",
    caches: int = 3,
    objects: int = 100,
    seed: int = 0,
    *,
    origin: bool = True,
    capacity_share: float | None = None,
    variant: str = "plain",
) -> Problem:
    """A problem with Zipf demand, regional tastes, asymmetric links and a client at each cache.

    Args:
        family: "unit" (equal lengths), "ties" (equal lengths, few requests and three distances, so
            many costs are equal), "blocks" (lengths of 1 to 8), "bytes" (heavy-tailed file sizes) or
            "video" (large sizes within a factor of two).
        seed: equal arguments give the same problem, in every NumPy release.
        origin: whether a distant server holds everything. Without one, every object needs a replica.
        capacity_share: all capacities together over all lengths together. By default 0.4 with an
            origin and 1.6 without, and 1.2 more for "redundant".
        variant: "plain", "page", "kmedian", "connected" or "redundant", or several joined by "+".
    """
    check_arguments(family, caches, objects, seed, origin, capacity_share, variant)
    _check_memory(int(caches), int(objects))
    features = variant.split("+")
    if capacity_share is None:
        capacity_share = default_capacity_share(origin, variant)

    stream = _streams(seed)
    length = _lengths(family, objects, stream("length"))
    distance, origin_distance, storage_price = _network(family, caches, stream("network"))
    weight = stream("capacity").uniform(0.7, 1.3, caches)
    return Problem(
        _demand(family, objects, caches, stream("demand")),
        distance,
        np.floor(capacity_share * length.sum() * (weight / weight.sum())),
        length=length,
        install_cost=storage_price if family in ("unit", "ties") else np.outer(length, storage_price),
        origin_distance=origin_distance if origin else None,
        **_variant_fields(features, caches, objects, origin, stream),
    )


def default_capacity_share(origin: bool, variant: str) -> float:
    """Tight enough to bind, with room for the replicas that the problem requires."""
    return round((0.4 if origin else 1.6) + 1.2 * ("redundant" in variant.split("+")), 1)


def check_arguments(
    family: Any = "unit",
    caches: Any = 1,
    objects: Any = 0,
    seed: Any = 0,
    origin: Any = True,
    capacity_share: Any = None,
    variant: Any = "plain",
) -> None:
    """Refuse what is not an argument of `generate`, without building anything."""
    if family not in FAMILIES:
        raise InputError(f"family: is {family!r}, but must be one of {', '.join(FAMILIES)}")
    for name, value, least in (("caches", caches, 1), ("objects", objects, 0), ("seed", seed, 0)):
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Integral)
            or not least <= int(value) < 2**63
        ):
            raise InputError(f"{name}: is {value!r}, but must be a whole number from {least} to 2^63 - 1")
    if not isinstance(origin, bool | np.bool_):
        raise InputError(f"origin: is {origin!r}, but must be true or false")
    if capacity_share is not None and not (
        isinstance(capacity_share, numbers.Real) and 0 <= float(capacity_share) < math.inf
    ):
        raise InputError(f"capacity_share: is {capacity_share!r}, but must be a finite number of 0 or more")
    if not isinstance(variant, str) or not set(variant.split("+")) <= set(VARIANTS):
        raise InputError(
            f"variant: is {variant!r}, but must be one of {', '.join(VARIANTS)}, or several joined by '+'"
        )
    validation.check_cache_count("caches", caches)


def _check_memory(caches: int, objects: int) -> None:
    needed = 8 * objects * (4 * caches + 6)  # demand and install costs, twice while `Problem` copies them
    if needed > 1 << 26 and needed > (free := machine.default_memory_limit() / machine.DEFAULT_MEMORY_SHARE):
        raise TooLargeError(
            f"objects: {objects:,} objects on {caches} caches take about {text.size(needed)} to generate, "
            f"but {text.size(free)} is free"
        )


def _streams(seed: int) -> Callable[[str], RandomState]:
    """Starts a part's stream, which ends the one before: a new state would cost as much as a small problem.

    NumPy freezes the numbers of `RandomState`, unlike those of its newer generators.
    """
    random = RandomState(0)

    def start(part: str) -> RandomState:
        random.seed([_STREAMS.index(part), *divmod(int(seed), 2**32)])
        return random

    return start


def _lengths(family: str, objects: int, random: RandomState) -> Floats:
    if family == "blocks":
        return _whole(random, 1, 8, objects)
    if family == "video":
        return _whole(random, 500_000, 999_999, objects)
    if family == "bytes":
        return np.ceil(60_000 * random.lognormal(0, 1.3, objects))
    return np.ones(objects)


def _network(family: str, caches: int, random: RandomState) -> tuple[Floats, Floats, Floats]:
    """The distances between sites and to the origin, and each cache's price per unit stored."""
    away = 1 - np.eye(caches)
    if family == "ties":
        return away * _whole(random, 1, 3, (caches, caches)), np.full(caches, 5.0), np.zeros(caches)
    distance = away * _whole(random, 5, 99, (caches, caches))
    return distance, _whole(random, 100, 199, caches), _whole(random, 0, 39, caches)


def _demand(family: str, objects: int, clients: int, random: RandomState) -> Floats:
    popularity = (1.0 + random.permutation(objects)) ** -_ZIPF_EXPONENT
    mean_requests = 2 if family == "ties" else 20
    if objects:
        popularity *= mean_requests / popularity.mean()
    rate = random.lognormal(0, 0.8, (objects, clients))
    rate *= popularity[:, None]
    if family == "ties":
        return random.poisson(rate).astype(float)
    rate *= random.random_sample(rate.shape) >= 0.15
    # Rounding hides the last bits of exp and pow, which differ between platforms.
    return rate.round(3, out=rate)


def _variant_fields(
    features: list[str], caches: int, objects: int, origin: bool, stream: Callable[[str], RandomState]
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if "page" in features:
        fields["max_clients"] = _whole(stream("page"), 1, 2, caches) + (not origin)
    if "kmedian" in features:
        # Two sources for a client take two replicas where there is no origin.
        fewest = 2 if "redundant" in features and not origin else 1
        fields["max_replicas"] = _whole(stream("kmedian"), fewest, fewest + 1, objects)
    if "connected" in features:
        random = stream("connected")
        fields["root"] = _whole(random, 0, caches - 1, objects)
        fields["write_rate"] = random.exponential(4, objects).round(3)
    if "redundant" in features:
        fields["redundancy"] = np.resize([2, 1], caches)
    return fields


def _whole(random: RandomState, least: int, most: int, shape: int | tuple[int, int]) -> Floats:
    return random.randint(least, most + 1, shape, dtype=np.int64).astype(float)
