"""What each reply sent, and what it tells of its object's length."""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.tables.column import REPLY_SIZES, Cells, Column
from fastplace.tables.schema import Key
from fastplace.tables.sources import arrow

# The last range of "bytes=0-99,200-299", or all of "bytes 0-99/400".
_RANGE = r"(?P<several>,?) *(?P<first>\d+)-(?P<last>\d*)(?:/(?P<total>\d+))?\D*$"
# Some servers count a reply's headers among its bytes.
MOST_HEADER_BYTES = 2000
_MOST_HEADER_SHARE = 0.02
_OPEN_END = 2.0**53


class Replies(NamedTuple):
    """For each row, with NaN for what the log does not say, and `None` where it says that of no row."""

    partial: Bools
    size: Floats | None
    """The length that the row states."""
    logged: Floats | None
    """The bytes that the row accounts for, less any headers."""
    sent: Floats | None = None
    """The bytes of the object that were sent."""
    reach: Floats | None = None
    """The length that the row proves."""


def replies_of(batch: dict[Key, Column], partial: Bools, reads: Bools) -> Replies:
    """From a batch of rows, which of them have the status of a partial reply, and which read at all."""
    size, logged, promised, end = (
        batch[key].numbers("length", blank=True, logged=True) if key in batch else None for key in REPLY_SIZES
    )
    if logged is None and promised is None and batch.keys() & {"status", "method", "range"}:
        size, logged = None, size  # beside these, the only column of sizes is that of the replies
    promised = None if promised is None else np.where(promised >= 0, promised, np.nan)
    if (logged := promised if logged is None else logged) is None:
        return Replies(partial, size, size)
    sent = logged if promised is None else np.fmin(logged, promised)
    reach = logged if promised is None else np.where(np.isnan(promised), logged, promised)
    if "range" in batch and (partial.any() or "status" not in batch):
        first, last, total, several = _ranges(batch["range"].cells)
        partial = partial if "status" in batch else ~np.isnan(first)
        ranged = partial & ~np.isnan(first)
        # One may ask for more than there is.
        reach = np.where(ranged, np.fmin(last + 1, first + reach), reach)
        sent = np.where(ranged & ~several, np.fmin(sent, last + 1 - first), sent)
        size = _most(size, total)
    if end is not None:
        reach = np.where(partial & (end > 0) & (end < _OPEN_END), end + 1, reach)
    if promised is not None:
        size = _most(size, np.where(partial, np.nan, promised))
    if size is not None:
        sent = np.where((size > 0) & (sent > size), size, sent)
    accounted = logged if sent is logged else np.fmax(sent, logged - MOST_HEADER_BYTES)
    return Replies(partial, size, accounted, sent, np.where(reads, reach, np.nan))


def are_alike(size: Any, largest: Any) -> Any:
    """Whether replies differ by no more than their headers may. Takes numbers or arrays."""
    return (largest - size <= MOST_HEADER_BYTES) & (largest - size <= _MOST_HEADER_SHARE * largest)


def _most(one: Floats | None, other: Floats) -> Floats:
    return other if one is None else np.fmax(one, other)


def _ranges(cells: Cells) -> tuple[Floats, Floats, Floats, Bools]:
    """The first and the last byte, the whole length, and whether other ranges come before."""
    import pyarrow.compute

    text = arrow.from_names(cells.distinct)
    several, *parts = map(arrow.as_text, pyarrow.compute.extract_regex(text, _RANGE).flatten())
    first, last, total = (arrow.as_numbers(part, arrow.are_digits(part))[cells.codes] for part in parts)
    return first, last, total, arrow.to_numpy(pyarrow.compute.binary_length(several))[cells.codes] > 0
