"""Running sums over pairs of an object and a client."""

import numpy as np

from fastplace.common.arrays import Floats, Ints

_CLIENT_BITS = 32
_FEWEST_TO_MERGE = 1 << 20


class Tally:
    """Sorted runs of keys with their sums. They are merged as they double, so the work stays n log n."""

    def __init__(self) -> None:
        self._keys = [np.zeros(0, np.int64)]
        self._sums = [np.zeros(0)]
        self._waiting = 0

    def add(self, objects: Ints, clients: Ints | int, counts: Floats | None) -> None:
        """Add `counts`, or one request for each row."""
        keys = objects << _CLIENT_BITS | clients
        if counts is None:  # sorting keys alone is several times faster than ordering them
            keys.sort()
            starts = _starts(keys)
            keys, counts = keys[starts], np.diff(starts, append=len(keys)).astype(np.float64)
        self._keys.append(keys)
        self._sums.append(counts)
        self._waiting += len(keys)
        if self._waiting > max(len(self._keys[0]), _FEWEST_TO_MERGE):
            self._merge()

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """The objects, the clients and their sums."""
        self._merge()
        return self._keys[0] >> _CLIENT_BITS, self._keys[0] & (1 << _CLIENT_BITS) - 1, self._sums[0]

    def _merge(self) -> None:
        keys, counts = np.concatenate(self._keys), np.concatenate(self._sums)
        self._keys, self._sums, self._waiting = [], [], 0
        order = keys.argsort(kind="stable")
        keys, counts = keys[order], counts[order]
        del order
        starts = _starts(keys)
        with np.errstate(over="ignore", invalid="ignore"):  # `Problem` refuses the sum
            sums = np.add.reduceat(counts, starts)
        # A negative count must not hide in a sum: it is kept, for `Problem` to name its place.
        negative = np.flatnonzero(counts < 0)
        sums[np.searchsorted(starts, negative, "right") - 1] = counts[negative]
        self._keys, self._sums = [keys[starts]], [sums]


def _starts(keys: Ints) -> Ints:
    """Where each run of equal keys begins."""
    first = np.ones(len(keys), np.bool_)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return np.flatnonzero(first)
