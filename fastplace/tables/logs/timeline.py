"""Every request of a log, in few bytes, so that any span of it can be read again in order of time."""

import bisect
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model.demand import Demand
from fastplace.tables.logs.replies import Replies
from fastplace.tables.logs.tally import Tally
from fastplace.tables.logs.traffic import Traffic
from fastplace.tables.logs.window import Window
from fastplace.tables.units import in_blocks

# Rows are unpacked a slice at a time. More slices would each have to look through every batch.
_MOST_SLICES, _FEWEST_ROWS, _SAMPLE_STEP = 128, 1 << 16, 256


class Rows(NamedTuple):
    """By rising time. A row that only tells of its object's length has a count of 0."""

    seconds: Floats
    objects: Ints
    clients: Ints
    counts: Floats
    sent: Floats
    size: Floats
    """The length that the row states, or else the one that it proves."""
    stated: Bools
    partial: Bools


_TYPES = Rows(float, np.int64, np.int64, float, float, float, bool, bool)  # type: ignore[arg-type]


class Timeline:
    """A `Counter` adds the batches, and then closes it. A rate counts over `rate_span` seconds."""

    def __init__(self, rate_span: float, block: float = 0.0) -> None:
        self.rate_span, self.covered, self._block = rate_span, (np.nan, np.nan), block
        self.start(0, 0)

    def start(self, listed: int, clients: int) -> None:
        """Begin, or begin again. The first `listed` objects are known without the log."""
        self.listed, self._clients = listed, clients
        self._batches: list[Rows] = []
        self.first, self.last = np.inf, -np.inf
        """The times of the first and the last request."""

    def add(self, seconds: Floats, objects: Ints, clients: Ints, counts: Floats, replies: Replies) -> None:
        """Take in some rows, in any order."""
        unknown = np.broadcast_to(np.nan, len(seconds))
        sent, size, reach = (unknown if x is None else x for x in (replies.sent, replies.size, replies.reach))
        sizes = sent, np.where(size > 0, size, reach), size > 0, replies.partial
        self.first = seconds.min(where=counts > 0, initial=self.first)
        self.last = seconds.max(where=counts > 0, initial=self.last)
        if len(order := seconds.argsort(kind="stable")):
            rows = Rows(*(_packed(x[order]) for x in (seconds, objects, clients, counts, *sizes)))
            self._batches.append(rows._replace(size=rows.sent) if (rows.size == rows.sent).all() else rows)

    def close(self, position: Ints, given: Floats, one: Floats, are_whole: bool) -> None:
        """With each number's object, the lengths that are `given` or NaN, and the rest as for `Totals`."""
        self._position, self._given, self._one, self._are_whole = position, given, one, are_whole
        self._place = np.full(len(given), -1)
        sample = np.sort(np.concatenate([[], *(rows.seconds[::_SAMPLE_STEP] for rows in self._batches)]))
        self._edges = np.unique(sample[:: max(len(sample) // _MOST_SLICES, _FEWEST_ROWS // _SAMPLE_STEP)])

    def slices(self, since: float, until: float) -> Iterator[Rows]:
        """The rows of that span, by time and then as the files have them."""
        inner = self._edges[(self._edges > since) & (self._edges < until)].tolist()
        for span in itertools.pairwise([since, *inner, until]):
            cuts = [
                (rows, slice(*(bisect.bisect_left(rows.seconds, edge, key=float) for edge in span)))
                for rows in self._batches
                if float(rows.seconds[0]) < span[1] and float(rows.seconds[-1]) >= span[0]
            ]
            if cuts:
                joined = [np.concatenate([rows[k][cut] for rows, cut in cuts]) for k in range(len(_TYPES))]
                order = joined[0].argsort(kind="stable")
                order = order[self._position[joined[1][order].astype(np.int64)] >= 0]
                rows = Rows(
                    *(x[order].astype(kind, copy=False) for x, kind in zip(joined, _TYPES, strict=True))
                )
                yield rows._replace(objects=self._position[rows.objects])

    def shares(self, rows: Rows) -> Floats:
        """What each row counts as, beside the lengths that the whole log gives."""
        share = rows.sent / np.where(self._one[rows.objects] > 0, self._one[rows.objects], np.nan)
        return rows.counts * np.where(np.isnan(share), 1, share)

    def happened(self, window: Window, known: Ints) -> tuple[Ints, Demand]:
        """The `known` objects and then the window's, and the demand for them in those shares."""
        tally, found = Tally(self._clients), [known]
        for rows, places in self._numbered(window, found):
            tally.add(places, rows.clients, self.shares(rows))
        return (objects := np.concatenate(found)), tally.demand(len(objects))

    def seen(self, window: Window, known: Ints, length: Floats) -> tuple[Ints, Demand, Floats]:
        """The same and their lengths, from nothing but the window and the `length` of the `known` objects."""
        traffic, found, nothing = Traffic(self._clients), [known], np.zeros(len(known), np.int64)
        if np.isnan(self._given[known]).any():  # as if each had been sent whole, to nobody
            traffic.add(
                np.arange(len(known)), nothing, 0 * length, Replies(nothing > 0, None, None, length, length)
            )
        for rows, places in self._numbered(window, found):
            sent = None if np.isnan(rows.sent).all() else rows.sent
            replies = Replies(rows.partial, np.where(rows.stated, rows.size, np.nan), None, sent, rows.size)
            traffic.add(
                places, rows.clients, rows.counts * window.weights(rows.seconds, window.until), replies
            )
        objects = np.concatenate(found)
        totals = traffic.totals(
            np.arange(len(objects)), self._given[objects], self._are_whole and not window.fades
        )
        return objects, totals.demand, in_blocks(totals.length, self._block)

    def _numbered(self, window: Window, found: list[Ints]) -> Iterator[tuple[Rows, Ints]]:
        """Number the objects in `found`, and add the others as they come, so that no later row has a say."""
        place, count = self._place, len(found[0])
        place[found[0]] = np.arange(count)
        for rows in self.slices(window.since, window.until):
            new = rows.objects[place[rows.objects] < 0]
            found.append(new := new[np.sort(np.unique(new, return_index=True)[1])])
            place[new], count = count + np.arange(len(new)), count + len(new)
            yield rows, place[rows.objects]
        place[np.concatenate(found)] = -1


def _packed(values: Array) -> Array:
    """In the narrowest type that loses nothing, and as one value where all are the same."""
    if (values == values[0]).all() or np.isnan(values).all():
        return np.broadcast_to(values[0], len(values))
    narrow = (
        np.min_scalar_type(int(values.max())) if 0 <= values.min() <= values.max() < 2**32 else values.dtype
    )
    return packed if ((packed := values.astype(narrow)) == values).all() else values
