"""The link bound's terms for a vector of objects, and kernels that apply them to whole rows."""

from typing import Any, NamedTuple

from fastplace.common.arrays import Floats
from fastplace.engines.pages.bound.arrays import Arrays
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, outlined
from fastplace.runtime.simd import LANES

Client = tuple[Floats, Floats, Floats]


class Range(NamedTuple):
    """Of a multiplier, in stakes. At 0 it moves as if it were `stride`."""

    stride: float
    lowest: float
    highest: float


@inner
def client_of(arrays: Arrays, j: int) -> Client:
    """Its bids, its volumes and the direction of its bids."""
    return arrays.value.bids[j], arrays.objects.volume[j], arrays.direction.bids[j]


@inner
def offer(bid: Any, volume: Any, origin: float, wanted: float) -> Any:
    """The bids for `wanted` sources, less what the origin earns of them."""
    at_origin = simd.multiply(volume, simd.splat(origin))
    return simd.multiply_add(simd.splat(wanted - 1), bid, simd.minimum(bid, at_origin))


@inner
def lack(bid: Any, volume: Any, origin: float, wanted: float) -> Any:
    """The sources that a request wants beyond the origin."""
    return simd.subtract(simd.splat(wanted), served(bid, volume, origin, simd.splat(1.0)))


@inner
def saving(bid: Any, volume: Any, distance: float) -> Any:
    """What is left of a bid at this distance."""
    return simd.maximum(simd.multiply_add(simd.splat(-distance), volume, bid), simd.splat(0.0))


@inner
def served(bid: Any, volume: Any, distance: float, held: Any) -> Any:
    """What a cache holds, for the requests that bid more than it costs."""
    return simd.if_above(bid, simd.multiply(volume, simd.splat(distance)), held)


@inner
def moved(value: Any, way: Any, limits: Range, stake: Any, step: float) -> Any:
    """A multiplier after a step in proportion to its size."""
    size = simd.maximum(value, simd.subtract(simd.splat(0.0), value))
    size = simd.multiply_add(simd.splat(limits.stride), stake, size)
    value = simd.multiply_add(simd.multiply(simd.splat(step), way), size, value)
    value = simd.maximum(value, simd.multiply(simd.splat(limits.lowest), stake))
    return simd.minimum(value, simd.multiply(simd.splat(limits.highest), stake))


@outlined
def scale(row: Floats, factor: float, other: Floats) -> None:
    """row = factor * other"""
    for o in range(0, len(row), LANES):
        simd.store(row, o, simd.multiply(simd.splat(factor), simd.load(other, o)))


@outlined
def combine(row: Floats, first: Floats, factor: float, other: Floats) -> None:
    """row = first + factor * other"""
    for o in range(0, len(row), LANES):
        simd.store(row, o, simd.multiply_add(simd.splat(factor), simd.load(other, o), simd.load(first, o)))


@outlined
def save(row: Floats, factor: float, other: Floats, client: Client, distance: float) -> None:
    """row = factor * other + the savings"""
    bid, volume, _ = client
    for o in range(0, len(row), LANES):
        left = saving(simd.load(bid, o), simd.load(volume, o), distance)
        simd.store(row, o, simd.multiply_add(simd.splat(factor), simd.load(other, o), left))


@outlined
def ask(client: Client, origin: float, wanted: float) -> float:
    """Add what the requests lack, and return the sum of their offers."""
    (bid, volume, direction), offered = client, simd.splat(0.0)
    for o in range(0, len(direction), LANES):
        value, amount = simd.load(bid, o), simd.load(volume, o)
        offered = simd.add(offered, offer(value, amount, origin, wanted))
        simd.store(direction, o, simd.add(simd.load(direction, o), lack(value, amount, origin, wanted)))
    return simd.total(offered)


@outlined
def serve(client: Client, distance: float, held: Floats) -> None:
    """Take off what one cache serves."""
    bid, volume, direction = client
    for o in range(0, len(direction), LANES):
        some = served(simd.load(bid, o), simd.load(volume, o), distance, simd.load(held, o))
        simd.store(direction, o, simd.subtract(simd.load(direction, o), some))


@outlined
def move(direction: Floats, value: Floats, limits: Range, stake: Floats, pace: tuple[float, float]) -> None:
    """Take a step, and let the direction decay."""
    step, decay = pace
    for o in range(0, len(direction), LANES):
        way = simd.load(direction, o)
        simd.store(value, o, moved(simd.load(value, o), way, limits, simd.load(stake, o), step))
        simd.store(direction, o, simd.multiply(simd.splat(decay), way))
