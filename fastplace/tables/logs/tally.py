"""Running sums over pairs of an object and a client."""

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.model.demand import Demand

_FEWEST_TO_MERGE = 1 << 20
# Adding into a matrix is the fastest, so that is done while it has few entries for the rows so far.
_ENTRIES_PER_ROW, _MOST_ENTRIES = 32, 1 << 25


class Tally:
    """A small matrix, and beyond that sorted runs of its places. Runs are merged each time they double."""

    def __init__(self, clients: int) -> None:
        self._clients = clients
        self._matrix = np.zeros(0)
        self._keys = [np.zeros(0, np.int64)]
        self._sums = [np.zeros(0)]
        self._rows = self._waiting = 0

    def add(self, objects: Ints, clients: Ints, counts: Floats | None) -> None:
        """Add `counts`, or one request for each row."""
        keys = objects * self._clients + clients
        self._rows += len(keys)
        size = int(keys.max(initial=0)) + 1
        if size <= min(_ENTRIES_PER_ROW * self._rows, _MOST_ENTRIES) and (
            counts is None or counts.min(initial=0) >= 0
        ):
            self._matrix.resize(max(size, len(self._matrix)), refcheck=False)
            with np.errstate(over="ignore"):  # `Problem` refuses the sum
                np.add.at(self._matrix, keys, 1.0 if counts is None else counts)
            return
        if counts is None:  # sorting keys alone is several times faster than ordering them
            keys, repeats = np.unique(keys, return_counts=True)
            counts = repeats.astype(np.float64)
        else:
            keys, counts = _summed(keys, counts, keys.argsort())
        self._keys.append(keys)
        self._sums.append(counts)
        self._waiting += len(keys)
        if self._waiting > max(len(self._keys[0]), _FEWEST_TO_MERGE):
            self._merge()

    def scale(self, factor: float) -> None:
        """Multiply all that was added."""
        for sums in (self._matrix, *self._sums):
            sums *= factor

    def __bool__(self) -> bool:
        return self._rows > 0

    def demand(self, objects: int) -> Demand:
        """All that was added."""
        shape = objects, self._clients
        if len(self._keys) == 1 and not len(self._keys[0]) and objects * self._clients <= _MOST_ENTRIES:
            self._matrix.resize(objects * self._clients, refcheck=False)
            return Demand.from_matrix(self._matrix.reshape(shape), copy=False)
        return Demand.from_pairs(*self.entries(), shape)

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The object, the client and the sum of each pair whose sum is not 0."""
        keys = np.flatnonzero(self._matrix)
        sums, self._matrix = self._matrix[keys], np.zeros(0)
        if any(map(len, self._keys)):
            self._keys.append(keys)
            self._sums.append(sums)
            self._merge()
            keys, sums = (values[self._sums[0] != 0] for values in (self._keys[0], self._sums[0]))
        return *np.divmod(keys, max(self._clients, 1)), sums

    def _merge(self) -> None:
        keys, counts = np.concatenate(self._keys), np.concatenate(self._sums)
        self._keys, self._sums, self._waiting = [], [], 0
        keys, counts = _summed(keys, counts, keys.argsort(kind="stable"))  # which is quick on sorted runs
        self._keys, self._sums = [keys], [counts]


def _summed(keys: Ints, counts: Floats, order: Ints) -> tuple[Ints, Floats]:
    keys, counts = keys[order], counts[order]
    starts = np.flatnonzero(np.append(keys[:1] >= 0, keys[1:] != keys[:-1]))  # of each run of equal keys
    with np.errstate(over="ignore", invalid="ignore"):  # `Problem` refuses the sum
        sums = np.add.reduceat(counts, starts)
    # A negative count must not hide in a sum: it is kept, for `Problem` to name its place.
    negative = np.flatnonzero(counts < 0)
    sums[np.searchsorted(starts, negative, "right") - 1] = counts[negative]
    return keys[starts], sums
