"""From replies to lengths and demand. Bytes become requests only at the end, once the lengths are known."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.demand import Demand
from fastplace.tables.logs.replies import Replies, are_alike
from fastplace.tables.logs.tally import Tally
from fastplace.tables.logs.window import Window

_FAR_LONGER = 1.05
_NOISE = 1e-12
_MOST_DOUBLINGS = 64


class Totals(NamedTuple):
    """What a whole log comes to. Each array is by object."""

    demand: Demand
    length: Floats
    lower_bound: Bools
    """No reply was whole, and none states the size."""
    unknown: Bools
    """No row says anything of the size."""
    shortfall: Floats
    """The bytes that are missing from replies which nothing marks as partial."""
    modelled: float
    """Demand times length, over the rows that give a size."""
    logged: float
    """The sizes in those rows."""
    one: Floats
    """The bytes that count as one request, or NaN where every reply does."""


class Traffic:
    """Running sums for each pair, and sums and maxima for each object."""

    def __init__(self, clients: int) -> None:
        self._clients, self._logged = clients, 0.0
        self._requests, self._bytes = Tally(clients), Tally(clients)
        self._largest = np.zeros((3, 0))
        """The size that a row states, and the reach of a whole and of a partial reply."""
        self._sums = np.zeros((3, 0))
        """Whole replies, their bytes, and the requests that give only their object's size."""

    def add(self, objects: Ints, clients: Ints, counts: Floats, replies: Replies) -> None:
        """Take in some rows. One that reads nothing has a count of 0, and may still state a size."""
        self._grow(int(objects.max(initial=-1)) + 1)
        if replies.size is not None:
            np.fmax.at(self._largest[0], objects, replies.size)
        if replies.sent is None:
            self._requests.add(objects, clients, None if (counts == 1).all() else counts)
            if replies.size is not None:
                np.add.at(self._sums[2], objects, counts * (replies.size >= 0))
        else:
            unknown = np.isnan(replies.sent)
            self._requests.add(objects[unknown], clients[unknown], counts[unknown])
            sent = np.where(unknown, 0, replies.sent) if unknown.any() else replies.sent
            self._add_bytes(objects, clients, counts, sent, replies)
        if replies.logged is not None:
            self._logged += float(np.einsum("r,r", counts, np.fmax(replies.logged, 0)))

    def _add_bytes(
        self, objects: Ints, clients: Ints, counts: Floats, sent: Floats, replies: Replies
    ) -> None:
        assert replies.reach is not None
        self._bytes.add(objects, clients, volume := counts * sent)
        place = objects + replies.partial * self._largest.shape[1] if replies.partial.any() else objects
        np.fmax.at(self._largest[1:].reshape(-1), place, replies.reach)
        is_whole = (sent > 0) & ~replies.partial
        # One array is used again and again, since a new one of this size costs more than its sums.
        np.add.at(self._sums[1], objects, np.multiply(volume, is_whole, out=volume))
        whole = np.multiply(counts, is_whole, out=volume)
        if replies.size is not None:  # a download that ends short of its stated size is only part of one
            np.multiply(whole, sent / np.fmax(replies.size, 1), out=whole, where=replies.size > 0)
        np.add.at(self._sums[0], objects, whole)

    def states_size(self, objects: int) -> Bools:
        """For each number, whether some row does."""
        self._grow(objects)
        return self._largest[0] > 0

    def totals(self, position: Ints, listed: Floats, are_whole: bool) -> Totals:
        """With `position` for each number, `listed` lengths or NaN, and rows that `are_whole` requests."""
        (stated, whole, partial), (downloads, downloaded, counted) = self._merged(position, len(listed))
        found = np.where(stated > 0, stated, np.fmax(stated, np.fmax(whole, partial)))
        found = np.where(unknown := np.isnan(found), 0, found)
        length = np.where(np.isnan(listed), found, listed)
        lower_bound = ~(stated > 0) & (partial > np.fmax(whole, 0))
        # One request is as many bytes as the log shows, so that a wrong listed length upsets the books.
        # Beside ranges, though, a reply that is far shorter was broken off.
        is_open = lower_bound | (~(stated > 0) & (partial > 0) & (length > _FAR_LONGER * found))
        one = np.where(is_open, np.fmax(found, length), found)
        # Where replies differ only by their headers, each is one request.
        mean = np.divide(downloaded, downloads, out=one.copy(), where=downloads > 0)
        alike = (mean < one) & are_alike(mean, one)
        alike &= np.isnan(partial) & ~(stated > 0) & are_whole
        demand, shares = self._demand(position, np.where(alike, mean, one), alike)
        modelled = float(np.einsum("o,o", shares + counted, length))
        shortfall, one = downloads * found - downloaded, np.where(alike, np.nan, one)
        return Totals(demand, length, lower_bound, unknown, shortfall, modelled, self._logged, one)

    def _demand(self, position: Ints, one: Floats, rounded: Bools) -> tuple[Demand, Floats]:
        """The demand, and the part of each object's that comes from bytes."""
        if not self._bytes and np.array_equal(position, np.arange(len(position))):
            return self._requests.demand(len(one)), np.zeros(len(one))
        (asked, asking, sent), (others, theirs, counts) = self._bytes.entries(), self._requests.entries()
        shares = sent / one[asked := position[asked]]
        is_whole = rounded[asked] | (abs(shares - shares.round()) < _NOISE * shares)
        shares = np.where(is_whole, shares.round(), shares)
        pairs = np.append(asked, position[others]), np.append(asking, theirs), np.append(shares, counts)
        per_object = np.bincount(asked, shares, len(one)).astype(np.float64)
        return Demand.from_pairs(*pairs, (len(one), self._clients)), per_object

    def _merged(self, position: Ints, objects: int) -> tuple[Floats, Floats]:
        self._grow(len(position))
        largest, sums = np.full((3, objects), np.nan), np.zeros((3, objects))
        for k in range(3) if objects else ():  # a position of -1 has neither a size nor a sum to add
            np.fmax.at(largest[k], position, self._largest[k])
            np.add.at(sums[k], position, self._sums[k])
        return largest, sums

    def _grow(self, objects: int) -> None:
        if (more := objects - self._sums.shape[1]) > 0:
            self._largest = np.pad(self._largest, ((0, 0), (0, more)), constant_values=np.nan)
            self._sums = np.pad(self._sums, ((0, 0), (0, more)))


class FadingTraffic(Traffic):
    """Under a half-life. The end is not known yet, so weights count from a time that moves on as needed."""

    def __init__(self, clients: int, window: Window) -> None:
        super().__init__(clients)
        self._window, self._now = window, -np.inf

    def add_at(self, seconds: Floats, objects: Ints, clients: Ints, counts: Floats, replies: Replies) -> None:
        """As `add`, for rows at these times."""
        if (last := seconds.max(initial=-np.inf)) > self._now + _MOST_DOUBLINGS * self._window.half_life:
            self.end_at(last)
        self.add(objects, clients, counts * self._window.weights(seconds, self._now), replies)

    def end_at(self, now: float) -> None:
        """Have a request at that time count in full."""
        for tally in (self._requests, self._bytes):
            tally.scale(float(self._window.weights(self._now, now)))
        self._now = now
