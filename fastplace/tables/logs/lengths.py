"""Whether the lengths that a log comes to can be trusted, and whether its names are one for each file."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats
from fastplace.common.doubts import Doubt
from fastplace.tables import notices
from fastplace.tables.logs.replies import MOST_HEADER_BYTES
from fastplace.tables.logs.traffic import Totals

_TOLERANCE = 0.05
_MANY_TWINS = 0.1
# Compression and headers may explain so large a difference from a listed length, and a unit a larger one.
_MOST_FACTOR = 2
_APART = "If one name stands for several files, add a column to it, as in --column object=name+version"

Notice = tuple[Doubt | None, str]
"""A doubt, or with `None` a warning."""


def of_lengths(totals: Totals, names: list[str], unlisted: Bools, in_bytes: bool) -> Iterator[Notice]:
    """The lengths that the log leaves open, and traffic that is not what it sent."""

    def named(which: Bools) -> str:
        return notices.listed([names[o] for o in np.flatnonzero(which).tolist()])

    requests = totals.demand.per_object()
    if unknown := named(unlisted & totals.unknown & (requests > 0)):
        yield Doubt.LENGTHS, f"no row gives a length for {unknown}, so it is 0. Give it in objects.csv"
    if (is_open := unlisted & totals.lower_bound).any():
        yield (
            Doubt.LENGTHS,
            f"only partial replies were seen for {named(is_open)}, so the length is a lower bound and a "
            "cache may overflow. Give the sizes in objects.csv. If the log has them or its ranges, name that "
            "field with --column length=NAME, --column range=NAME or --log-format",
        )
    modelled, logged, short = totals.modelled, totals.logged, totals.shortfall
    sent = text.length(logged, in_bytes)
    if abs(modelled - logged) > _TOLERANCE * logged:
        # A listed length is right for the disk, unless whole replies are longer than it and their headers.
        is_explained = (
            _share(requests * totals.length, unlisted) < _TOLERANCE
            and logged / _MOST_FACTOR <= modelled <= logged * _MOST_FACTOR
            and modelled + MOST_HEADER_BYTES * requests.sum() >= (1 - _TOLERANCE) * logged
        )
        yield (
            None if is_explained else Doubt.LENGTHS,
            f"the problem models {text.length(modelled, in_bytes)} of traffic, but the log sent {sent}. "
            f"Check the lengths and their unit. {_APART}; if the sizes are those of partial replies, give "
            "--column sent=NAME",
        )
    elif short.sum() > _TOLERANCE * logged:
        yield (
            None,
            f"the replies for {named(short > short.max() / 10)} differ in size. The shorter ones count by "
            f"their share, so the traffic is the {sent} that the log sent, and not "
            f"{text.length(logged + short.sum(), in_bytes)}. {_APART}",
        )


def twins(totals: Totals, names: list[str], paths: list[str]) -> str:
    """Some objects that are as long as another with the same path, if such hold much of the bytes."""
    keys = list(zip(paths, totals.length.tolist(), strict=True))
    if len(alike := Counter(keys)) == len(keys):
        return ""
    is_twin, traffic = np.array([alike[key] > 1 for key in keys]), totals.demand.per_object() * totals.length
    if max(_share(traffic, is_twin), _share(totals.length, is_twin)) <= _MANY_TWINS:
        return ""
    busiest = keys[np.where(is_twin, traffic, -1).argmax()]
    return notices.listed([name for name, key in zip(names, keys, strict=True) if key == busiest], 2)


def _share(amounts: Floats, which: Bools) -> float:
    return float(amounts[which].sum() / (amounts.sum() or 1))
