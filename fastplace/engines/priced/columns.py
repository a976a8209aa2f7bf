"""The choices that pricing has found so far, for the objects that have more than one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import GOLDEN, Array, Bools, Floats, Ints, runs
from fastplace.engines.form.rows import Rows, row_of
from fastplace.engines.priced.deltas import NOWHERE
from fastplace.engines.tools.choices import Choices, RowLists, sort_by_row
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel


class Program(NamedTuple):
    """Columns as the simplex reads it."""

    objects: Ints
    choices: Choices
    lists: RowLists
    """Each choice's rows, as changes from its object's first choice."""


@dataclass(frozen=True)
class Columns:
    """Choices in any order, each with its caches as a row of bits."""

    owner: Ints
    cost: Floats
    bits: Array
    sent: Floats | None = None
    """Under serving limits, by each replica of each choice in turn."""

    @staticmethod
    def of(objects: Ints, placement: Bools, cost: Floats) -> "Columns":
        """What these objects have in a placement."""
        bits = np.zeros((len(objects), -(-placement.shape[1] // 64) * 8), np.uint8)
        bits[:, : -(-placement.shape[1] // 8)] = np.packbits(placement[objects], axis=1, bitorder="little")
        return Columns(objects, cost[objects], bits.view("<i8"))

    @property
    def bytes(self) -> int:
        """Its memory."""
        return sum(part.nbytes for part in vars(self).values() if part is not None)

    @property
    def replicas(self) -> Ints:
        """Of each."""
        return np.bitwise_count(self.bits.view(np.uint64)).sum(axis=1, dtype=np.int64)

    def __getitem__(self, kept: Array | slice) -> "Columns":
        sent = None if self.sent is None else self.sent[runs(np.append(0, self.replicas.cumsum()), kept)[1]]
        return Columns(self.owner[kept], self.cost[kept], self.bits[kept], sent)

    def __add__(self, other: "Columns") -> "Columns":
        return Columns(
            np.concatenate([self.owner, other.owner]),
            np.concatenate([self.cost, other.cost]),
            np.concatenate([self.bits, other.bits]),
            None if self.sent is None or other.sent is None else np.concatenate([self.sent, other.sent]),
        )

    def after(self, moves: Array) -> "Columns":
        """Each choice after a move of its own."""
        bits = self.bits.copy()
        for caches in (moves["dropped"], moves["added"]):
            moved = np.flatnonzero(caches != NOWHERE)
            bits[moved, caches[moved] >> 6] ^= 1 << (caches[moved] & 63).astype(np.int64)
        return Columns(self.owner, self.cost + moves["change"], bits)

    def placement(self, caches: int) -> Bools:
        """A row for each choice."""
        return np.unpackbits(self.bits.view(np.uint8), axis=1, count=caches, bitorder="little").view(np.bool_)

    def distinct(self) -> "Columns":
        """The first of equal choices, by object and otherwise in the same order."""
        mixed = self.owner.astype(np.uint64)
        for word in (*self.bits.view(np.uint64).T, *self._route_marks()):
            # Two choices that mix alike only cost a column, and no bound rests on the columns.
            mixed = mixed * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + word
        first = np.unique(mixed, return_index=True)[1]
        return self[first[np.argsort(self.owner[first] * len(mixed) + first)]]

    def _route_marks(self) -> list[Array]:
        """Alike for equal routes."""
        if self.sent is None:
            return []
        replicas = self.replicas
        choice = np.repeat(np.arange(len(replicas)), replicas)
        rank = np.arange(1, len(choice) + 1) - (replicas.cumsum() - replicas)[choice]
        return [np.bincount(choice, self.sent * np.sqrt(rank + GOLDEN), len(replicas)).view(np.uint64)]

    def program(self, rows: Rows, row_count: int) -> Program:
        """For columns that are in the order of their objects, and so many rows with the serving limits."""
        start = np.append(np.flatnonzero(np.diff(self.owner, prepend=-1)), len(self.owner))
        objects = self.owner[start[:-1]]
        changed = self.bits ^ np.repeat(self.bits[start[:-1]], np.diff(start), axis=0)
        most = int(np.bitwise_count(changed.view(np.uint64)).sum()) * len(rows.by_kind)
        sent, replicas = np.zeros(0), np.zeros(0, np.int64)
        if self.sent is not None:
            sent, replicas = self.sent, np.append(0, self.replicas.cumsum())
            most += len(sent) + int(np.diff(replicas)[start[:-1]] @ np.diff(start))
        lists = RowLists.empty(len(self.owner), row_count, most)
        _list_rows(rows, self.owner, bits=self.bits, changed=changed, sent=(replicas, sent), lists=lists)
        return Program(objects, Choices(start, self.owner, self.cost, rows.length[objects]), lists)


@kernel
def _list_rows(
    rows: Rows, owner: Ints, bits: Ints, changed: Ints, sent: tuple[Ints, Floats], lists: RowLists
) -> None:
    end = first = 0
    for c in range(len(owner)):
        for word in range(bits.shape[1]):
            rest = changed[c, word]
            while rest:
                bit = simd.lowest_bit(rest)
                for kind in range(len(rows.by_kind)):
                    row = row_of(rows, owner[c], 64 * word + bit, kind=kind)
                    if row >= 0:
                        lists.row[end], lists.sign[end] = row, 1.0 if bits[c, word] >> bit & 1 else -1.0
                        end += 1
                rest &= rest - 1
        first = first if owner[c] == owner[first] else c
        if len(sent[0]):
            end = _list_sent(rows, owner[c], bits, (first, c), sent, lists, end)
        lists.start[c + 1] = end
    sort_by_row(lists)


@inner
def _list_sent(
    rows: Rows,
    o: int,
    bits: Ints,
    pair: tuple[int, int],
    sent: tuple[Ints, Floats],
    lists: RowLists,
    end: int,
) -> int:
    """How much more the second choice sends from each cache than the first, after the other rows."""
    (first, c), (replicas, amounts) = pair, sent
    old, new = replicas[first], replicas[c]
    for word in range(bits.shape[1]):
        rest = bits[first, word] | bits[c, word]
        while rest:
            bit, rest = simd.lowest_bit(rest), rest & rest - 1
            was, now = bits[first, word] >> bit & 1, bits[c, word] >> bit & 1
            change = (amounts[new] if now else 0.0) - (amounts[old] if was else 0.0)
            old, new = old + was, new + now
            if change:
                lists.row[end] = len(rows.capacity) + 64 * word + bit
                lists.sign[end], end = change / rows.length[o], end + 1
    return end
