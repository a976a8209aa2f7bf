"""A table with a row for each replica, as a cache or a cluster lists what it holds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import Column
from fastplace.tables.grids import Grid
from fastplace.tables.logs.rows import with_whole_names
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Schema, find_column
from fastplace.tables.table import Table


class Replicas(NamedTuple):
    """Replica e is of `rows.names[row[e]]`, in `caches.names[cache[e]]`."""

    rows: Labels
    row: Array
    caches: Labels
    cache: Array
    length: Column | None = None


class Listing(NamedTuple):
    """A table that has been read, since a pipe gives its rows only once."""

    source: str
    parts: list[Replicas]

    def lengths(self) -> Grid:
        """Each object's is that of its longest replica."""
        objects = Order("object", Labels([], self.source), grows=True)
        caches = Order("cache", Labels([], self.source), grows=True)
        columns = [part.length for part in self.parts if part.length]
        row = np.hstack([np.zeros(0, int), *(objects.positions(p.rows)[p.row] for p in self.parts)])
        cache = np.hstack([np.zeros(0, int), *(caches.positions(p.caches)[p.cache] for p in self.parts)])
        pairs, counts = np.unique(row * len(caches) + cache, return_counts=True)
        if (counts > 1).any():
            name, holder = divmod(int(pairs[counts.argmax()]), len(caches))
            cause = f"{notices.quoted(caches.name(holder))} has {notices.quoted(objects.name(name))} twice"
            cure = "If those differ, join the columns that tell them apart, as in --column object=index+shard"
            notices.doubt(Doubt.NAMES, self.source, f"{cause}, and it counts once. {cure}")
        length = np.zeros(len(objects))
        np.maximum.at(length, row, np.hstack([[], *(column.numbers("length") for column in columns)]))
        in_bytes = any(column.in_bytes("length") for column in columns)
        return Grid(length, (Labels(objects.names or [], self.source),), in_bytes)


def schema(chosen: Mapping[str, str], headings: Sequence[str] = ()) -> Schema:
    """With the headings that the user chose, by role. That of the object may be several, as index+shard."""
    names = {"object": "object", "cache": "cache", **chosen}
    if find_column(headings, names["object"]) is None:
        names["object"], *more = names["object"].split("+")
        names |= {f"object+{k}": name for k, name in enumerate(more, 1)}
    return Schema(list(names), aliases={key: [name] for key, name in names.items()})


def replicas(table: Table, wanted: Schema, advice: str = "") -> Iterator[Replicas]:
    """In a file, a row without a cache is held nowhere, or else part of a group."""
    noun, columns = wanted.required[0], table.select(wanted, advice)
    for batch in map(with_whole_names, table.read(columns)):
        held = ~batch["cache"].cells.like("") | table.in_memory
        if not held.all():
            place, cure = table.place(batch["cache"].lines[held.argmin()]), "fill it down from the row above"
            if columns["cache"] < columns[noun] and held.any():
                raise InputError(f"{place}: the cache is missing; {cure}, or delete the row")
            named = batch["cache"].cells.codes[held]
            if 0 < len(named) == len(np.unique(named)):  # in a grouped list, no cache is named twice
                cause = f"rows without a cache are left out. If they are part of a group, {cure}"
                notices.doubt(Doubt.CURRENT, place, cause)
            else:
                notices.warn(place, "rows without a cache are left out")
        kept = {key: column.selected(held) for key, column in batch.items()}
        row, cache = kept[noun], kept["cache"]
        yield Replicas(row.labels(), row.cells.codes, cache.labels(), cache.cells.codes, kept.get("length"))
