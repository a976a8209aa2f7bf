"""Who asks for what: a matrix where most pairs are requested, and else only the requested pairs."""

import functools
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastplace.common.arrays import Array, Floats, Ints, frozen, runs
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.validation import Axis

# A smaller matrix is kept as it is given, since counting its zeros would cost more than they do.
_FEWEST_CLIENTS, _FEWEST_ENTRIES = 16, 1 << 12
_SAMPLED_ROWS = 1024
_NO_START = frozen(np.empty(0, np.int64))


class Pairs(NamedTuple):
    """Object o's requests are at start[o]:start[o + 1], by rising client."""

    start: Ints
    client: NDArray[np.int32]
    count: Floats  # type: ignore[assignment]

    def objects(self) -> Ints:
        """The object of each pair."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


class Demand:
    """(N, K) requests. Its arrays are read-only; `Problem` checks their values."""

    def __init__(self, held: Floats | Pairs, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._pairs = _frozen(held) if isinstance(held, Pairs) else None
        self._matrix = None if isinstance(held, Pairs) else held
        if self._matrix is not None:
            self._matrix.setflags(write=False)

    @classmethod
    def from_matrix(cls, matrix: Array, copy: bool = True) -> Self:
        """From an array of real numbers."""
        objects, clients = shape = matrix.shape
        large = clients >= _FEWEST_CLIENTS and objects * clients >= _FEWEST_ENTRIES
        if large and matrix.dtype.kind != "O":
            validation.check_entries("demand", shape)
            # Some of the rows are enough to tell a dense matrix, which is then not read twice.
            parts = matrix[:: objects // _SAMPLED_ROWS + 1], matrix
            if all(_is_sparse(int(np.count_nonzero(part != 0)), part.shape) for part in parts):
                return cls(_pairs_of(matrix), shape)
        return cls(validation.floats("demand", matrix, copy), shape)

    @classmethod
    def from_pairs(
        cls, objects: ArrayLike, clients: ArrayLike, counts: ArrayLike, shape: tuple[int, int]
    ) -> Self:
        """From positions in any order. Repeats add up."""
        rows, columns = shape = int(shape[0]), int(shape[1])
        key = _positions("object", objects, rows) * columns + _positions("client", clients, columns)
        amounts = np.broadcast_to(validation.floats("demand", counts, copy=False), key.shape)
        if not _is_sparse(len(key), shape):
            validation.check_size("demand", shape)
            keys, place = None, key
        else:
            keys, place = np.unique(key, return_inverse=True)
        total = np.zeros(rows * columns if keys is None else len(keys))
        np.add.at(total, place, amounts)
        # A negative count must not hide in a sum: it is kept, for `check` to name its place.
        negative = amounts < 0
        total[place[negative]] = amounts[negative]
        if keys is None:
            return cls.from_matrix(total.reshape(shape), copy=False)
        return cls(_pairs_at(keys[total != 0], total[total != 0], shape), shape)

    @property
    def is_sparse(self) -> bool:
        """Whether only the requested pairs are held."""
        return self._pairs is not None

    def pairs(self) -> Pairs:
        """The positive counts. From a matrix, they are listed anew at each call."""
        return _frozen(_pairs_of(self.dense())) if self._pairs is None else self._pairs

    def dense(self) -> Floats:
        """The matrix. From pairs, it is made at the first call."""
        if self._matrix is None:
            validation.check_size("demand", self.shape)
            pairs, matrix = self.pairs(), np.zeros(self.shape)
            matrix[pairs.objects(), pairs.client] = pairs.count
            matrix.setflags(write=False)
            self._matrix = matrix
        return self._matrix

    def rows(self) -> Pairs:
        """Either form for a kernel, without a copy; `model.access.requests` reads it.

        A matrix has no `start`, lists its clients once for all objects, and keeps its zeros.
        """
        if self._pairs is not None:
            return self._pairs
        return Pairs(_NO_START, _every_client(self.shape[1]), self.dense().ravel())

    def of(self, objects: Ints) -> Floats:
        """(objects, K) the requests for some objects."""
        if self._pairs is None:
            return self.dense()[objects]
        pairs, counts = self.take(objects).pairs(), np.zeros((len(objects), self.shape[1]))
        counts[pairs.objects(), pairs.client] = pairs.count
        return counts

    def row(self, o: int) -> Floats:
        """(K,) the requests for one object. Unlike `of`, it makes no pass over all objects."""
        if self._pairs is None:
            return self.dense()[o]
        row, part = np.zeros(self.shape[1]), slice(*self._pairs.start[o : o + 2])
        row[self._pairs.client[part]] = self._pairs.count[part]
        return row

    def take(self, objects: Ints) -> "Demand":
        """The demand for some objects."""
        shape = len(objects), self.shape[1]
        if (pairs := self._pairs) is None:
            return Demand(self.dense()[objects], shape)
        sizes, taken = runs(pairs.start, objects)
        return Demand(Pairs(np.append(0, sizes.cumsum()), pairs.client[taken], pairs.count[taken]), shape)

    def per_object(self, weights: Array | None = None) -> Floats:
        """(N,) each object's requests, added up with a finite weight for each client."""
        weights = np.ones(self.shape[1]) if weights is None else weights.astype(np.float64, copy=False)
        if (pairs := self._pairs) is None:
            return np.einsum("oj,j->o", self.dense(), weights)
        return _sums(pairs.objects(), pairs.count * weights[pairs.client], self.shape[0])

    def per_client(self, weights: Array | None = None) -> Floats:
        """(K,) each client's requests, added up with a finite weight for each object."""
        weights = np.ones(self.shape[0]) if weights is None else weights.astype(np.float64, copy=False)
        if (pairs := self._pairs) is None:
            return np.einsum("oj,o->j", self.dense(), weights)
        return _sums(pairs.client, pairs.count * weights[pairs.objects()], self.shape[1])

    def check(self, objects: Axis, clients: Axis) -> float:
        """Refuse a count that is negative or not finite. Returns the largest."""
        if (pairs := self._pairs) is None:
            return validation.check_range("demand", self.dense(), [objects, clients])

        def locate(p: int) -> tuple[int, int]:
            return int(np.searchsorted(pairs.start, p, "right")) - 1, int(pairs.client[p])

        return validation.check_range("demand", pairs.count, [objects, clients], locate=locate)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.dense(), dtype, copy=copy)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._matrix if self._pairs is None else self._pairs, self.shape)


@functools.lru_cache(maxsize=4)
def _every_client(clients: int) -> NDArray[np.int32]:
    return frozen(np.arange(clients, dtype=np.int32))


def _is_sparse(pairs: int, shape: tuple[int, int]) -> bool:
    """Whether the pairs take less than half of the matrix's bytes."""
    return 12 * pairs + 8 * shape[0] < 4 * shape[0] * shape[1]


def _positions(noun: str, given: ArrayLike, size: int) -> Ints:
    positions = np.asarray(given)
    if positions.size and not (
        positions.dtype.kind in "iu" and 0 <= positions.min() <= positions.max() < size
    ):
        raise InputError(f"demand: each {noun} must be a position from 0 to {size - 1}")
    return positions.astype(np.int64, copy=False)


def _pairs_of(matrix: Array) -> Pairs:
    keys = np.flatnonzero(matrix != 0)
    counts = matrix.take(keys) if matrix.flags.c_contiguous else matrix[np.divmod(keys, matrix.shape[1])]
    return _pairs_at(keys, counts.astype(np.float64, copy=False), matrix.shape)


def _pairs_at(keys: Ints, counts: Floats, shape: tuple[int, ...]) -> Pairs:
    """From rising positions in the flattened matrix."""
    start = np.searchsorted(keys, np.arange(shape[0] + 1) * shape[1])
    return Pairs(start, (keys % max(shape[1], 1)).astype(np.int32), counts)


def _frozen(pairs: Pairs) -> Pairs:
    for array in pairs:
        array.setflags(write=False)
    return pairs


def _sums(group: Array, values: Floats, size: int) -> Floats:
    return np.bincount(group, values, size).astype(np.float64, copy=False)
