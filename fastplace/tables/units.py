"""Limits that are given as rates, and limits that are plainly in another unit than the lengths."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats
from fastplace.common.doubts import Doubt
from fastplace.common.numbers import parse_number
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.grids import Grid

# Nobody means a cache of less than a megabyte for a thousand times as many bytes, or for far larger files.
_SMALLEST_CACHE = 1e6
_PLAINLY, _FAR = 1000, 10
# Disks are seldom made to hold under half of what they do, and far less often than a unit is left out.
_SHRUNK = 2


def over_time(limits: Grid, seconds: float) -> Grid:
    """With what each rate comes to in the `seconds` that the log spans."""
    if not seconds > 0:
        cause = "a serve_limit that is a rate needs a log whose requests have times, and not all the same"
        raise InputError(f"{source_of(limits)}: {cause}. Give a size such as 500 GB")
    rates = np.asarray(limits.per_second)
    return limits._replace(values=np.where(rates, limits.values * seconds, limits.values), in_bytes=True)


def check_rates(limits: Grid, seconds: float, lengths_in_bytes: bool) -> None:
    """Say how the rates were read."""
    if not lengths_in_bytes:
        raise InputError(
            f"{source_of(limits)}: a serve_limit that is a rate needs lengths in bytes. Write their unit, "
            "such as length (MB) in the heading, or give the limit as a number in the unit of the lengths"
        )
    rate = limits.values[limits.per_second].max()
    notices.warn(
        source_of(limits),
        f"the demand spans {text.number(round(seconds, 3))} s, so a serve_limit of {text.size(rate)}/s is "
        f"{text.size(rate * seconds)}. This bounds the mean rate, and not the peak",
    )


def faded(limits: Floats, weight: float) -> Floats:
    """Serving limits for a demand that a half-life has shrunk, and that they would else hold too loosely."""
    notices.warn(
        "half_life",
        f"steady traffic counts as {text.percent(weight)} of itself, and so does each serve_limit",
    )
    return validation.floats("serve_limit", limits) * weight


def block_of(block_size: Any) -> float:
    """The option of `load` in bytes, or 0 without it."""
    with contextlib.suppress(ValueError):
        if block_size is None or 0 < (block := parse_number(str(block_size), True, ".")) < np.inf:
            return 0.0 if block_size is None else block
    raise InputError(f"block_size: is {block_size!r}, but must be a size such as 4 KiB")


def in_blocks(length: Floats, block: float) -> Floats:
    """What files take on a disk."""
    return np.ceil(length / block) * block if block else length


def check_bare_prices(prices: Grid, budget: Any, length: Any) -> None:
    """A price that was meant for a gigabyte would let the budget rent next to nothing."""
    rented = validation.floats("budget", budget).max() / prices.values.max()
    if rented < _SMALLEST_CACHE and length is not None and np.sum(length) > _PLAINLY * rented:
        cause = f"a price has no unit, so it is that of one byte, and the budget rents {text.size(rented)}"
        source = prices.labels[0].source if prices.labels[0] else "price"
        notices.doubt(Doubt.UNITS, source, f"{cause}. Write its unit, as in 0.023/GB")


def source_of(limits: Grid) -> str:
    """The file or the argument that gives serving limits."""
    return limits.labels[0].source if limits.labels[0] else "serve_limit"


def check(parts: Mapping[str, Grid], given: Mapping[str, Any], in_bytes: bool) -> None:
    """Doubt each limit that was hardly meant beside the lengths that are `given`, which may be `in_bytes`."""
    length = given.get("length")
    for argument in ("capacity", "move_limit", "serve_limit"):
        if argument in parts and (labels := (limits := parts[argument]).labels[0]) is not None:
            causes = _mismatches(argument, limits, labels.names, length, in_bytes)
            if (
                argument == "capacity"
                and limits.bare
                and length is not None
                and (in_bytes or _like_bytes(length))
            ):
                causes = itertools.chain(causes, _too_small(given["capacity"], length, given.get("current")))
            for cause in itertools.islice(causes, 1):
                notices.doubt(Doubt.UNITS, labels.source, cause)


def _like_bytes(length: Floats) -> bool:
    return len(length) > 0 and bool(np.median(length) >= _SMALLEST_CACHE) and not (length % 1).any()


def _too_small(capacity: Floats, length: Floats, current: Any) -> Iterator[str]:
    """Capacities in kilobytes, as `df` gives them, may well pass for bytes. What is to be held shows them."""
    bare = "the capacities have no unit, so they are bytes"
    cure = "Write their unit, such as capacity (KiB) or capacity (bytes) in the heading"
    if not (used := capacity > 0).any():
        return
    if isinstance(current, validation.Owned) and current.array.shape == (len(length), len(capacity)):
        held, room = np.einsum("o,oi", length, current.array)[used].sum(), capacity[used].sum()
        if held > _SHRUNK * room:
            yield f"{bare}: {text.size(room)} in all, for caches that hold {text.size(held)} today. {cure}"
    if length[length > capacity.max()].sum() > length.sum() / 2:
        yield f"{bare}: {text.size(capacity.max())} at most, and most of the data fits in no cache. {cure}"


def _mismatches(
    argument: str, limits: Grid, caches: list[str], length: Floats | None, in_bytes: bool
) -> Iterator[str]:
    values = np.where(limits.values > 0, limits.values, np.inf)
    if not np.isfinite(least := values.min(initial=np.inf)):
        return
    most = values[np.isfinite(values)].max()
    if length is None:
        if limits.in_bytes and argument != "move_limit":
            subject = "capacities are" if argument == "capacity" else "the serve_limit is"
            yield f"{subject} in bytes, but without objects.csv each length is 1. Give the lengths"
        return
    if not len(length := length[length > 0]):
        return
    total, typical = float(length.sum()), float(np.median(length))
    if in_bytes or limits.in_bytes:
        is_tiny = least < _SMALLEST_CACHE and (total > _PLAINLY * least or typical > _FAR * least)
        too_small = is_tiny or typical > _FAR**2 * least or most > _PLAINLY**2 * least
    else:  # large whole numbers are likely to be bytes all the same
        too_small = typical > _FAR**2 * most and not (length % 1).any()
    if limits.bare and too_small:
        number = text.number(least)
        yield (
            f"the {argument} of {notices.quoted(caches[values.argmin()])} has no unit, so it is {number} "
            f"{'bytes' if in_bytes else 'in that of the lengths'}, beside objects of "
            f"{text.length(total, in_bytes)} in all. Write its unit, such as {number} GB or {number} MB"
        )
    elif limits.in_bytes and not in_bytes and _are_likely_kilobytes(length, least, most):
        yield (
            f"the {argument} is {text.size(least)} or more, but the lengths have no unit, so all objects are "
            f"{text.size(total)} together. Write their unit, such as length (kB) or length (bytes) in the "
            "heading"
        )


def _are_likely_kilobytes(length: Floats, least: float, most: float) -> bool:
    """As bytes they would leave every cache nearly empty, and as kilobytes they would fit."""
    room_to_spare = least / length.sum()
    longest = np.median(length) if room_to_spare > _FAR**2 else length.max()
    return bool(room_to_spare > _FAR and _PLAINLY * longest <= most)
