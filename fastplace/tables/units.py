"""Limits that are given as rates, and limits that are plainly in another unit than the lengths."""

from collections.abc import Iterator, Mapping

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.grids import Grid

# Nobody means a cache of less than a megabyte for a thousand times as many bytes, or for far larger files.
_SMALLEST_CACHE = 1e6
_PLAINLY, _FAR = 1000, 10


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


def source_of(limits: Grid) -> str:
    """The file or the argument that gives serving limits."""
    return limits.labels[0].source if limits.labels[0] else "serve_limit"


def check(parts: Mapping[str, Grid], length: Floats | None, in_bytes: bool) -> None:
    """Warn of each limit that cannot have been meant beside these lengths, which may be `in_bytes`."""
    for argument in parts.keys() & {"capacity", "move_limit", "serve_limit"}:
        if (labels := (limits := parts[argument]).labels[0]) is not None:
            for cause in _mismatches(argument, limits, labels.names, length, in_bytes):
                notices.warn(labels.source, cause, spoils_plan=True)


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
            yield f"{subject} in bytes, but without objects.csv each length is 1"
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
    elif (
        limits.in_bytes and not in_bytes and least > _PLAINLY * total and length.max() < _SMALLEST_CACHE / 10
    ):
        yield (
            f"the {argument} is {text.size(least)} or more, but the lengths have no unit, so all objects are "
            f"{text.size(total)} together. Write their unit, such as length (MB) in the heading"
        )
