"""Add up the rows of a log, batch by batch, so that memory follows the distinct pairs and not the rows."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import Column
from fastplace.tables.logs import fields
from fastplace.tables.logs.clients import Clients
from fastplace.tables.logs.tally import Tally
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Columns, Key, folded
from fastplace.tables.table import Table

_REQUEST_LINE = re.compile(r"[A-Z]+ (.+?)(?: HTTP/[\d.]+)?")


class Log(NamedTuple):
    """Tables with a row for each request, or with counts."""

    source: str
    tables: Iterable[tuple[Table, str]]
    """Each with its path within a folder of logs, which may name its site."""
    columns: Mapping[str, str]
    """The headings that the user chose, by role."""
    objects: Labels | None = None
    """Those of a dict, whose order counts."""


class _File(NamedTuple):
    table: Table
    columns: Columns
    site: int | None

    def kind(self) -> object:
        """The same for raw logs that can be read as one."""
        return (self.table.headings, self.columns, self.site) if self.table.raw else self.table


def count(log: Log, objects: Order, clients: Order, with_length: bool) -> dict[str, Any]:
    """`demand`, and if wanted the `length` of each object, which is the largest in its rows."""
    counter = _Counter(log, objects, Clients(clients), with_length)
    chosen = (
        _File(table, *fields.choose(table, log.columns, counter.clients, path)) for table, path in log.tables
    )
    for _, alike in itertools.groupby(chosen, _File.kind):
        first = next(alike)
        if first.table.raw:
            first.table.continue_with(file.table for file in alike)
        with contextlib.closing(first.table):
            counter.add(*first)
    return counter.arguments()


class _Counter:
    """The requests so far, and what was left out."""

    def __init__(self, log: Log, objects: Order, clients: Clients, with_length: bool) -> None:
        self.log, self.objects, self.clients, self.with_length = log, objects, clients, with_length
        self.cuts_queries = "object" not in log.columns and "?" not in "".join(objects.names or ())
        self.saw_queries = False
        self.tally = Tally(len(clients.order))
        self.length: Floats | None = None
        self.in_bytes = False
        self.failed = 0.0
        self.damaged, self.first_damaged = 0, ""
        self.notes: dict[str, None] = {}

    def add(self, table: Table, columns: Columns, site: int | None) -> None:
        """Count one table. A `site` is the client of all its rows."""
        self.notes |= dict.fromkeys(fields.ignored(table, columns, self.with_length))
        unwanted = ["length"] * (not self.with_length) + ["client"] * (site is not None)
        columns = {key: position for key, position in columns.items() if key not in unwanted}
        heading = folded(table.headings[columns["object"]])
        cuts_queries = self.cuts_queries and heading in map(folded, fields.WITH_QUERY)
        table.shortcuts = {"client": self.clients.shortcut}
        if cuts_queries and heading != "request":
            table.shortcuts["object"] = self._cut_in_arrow
        for batch in table.read(columns):
            batch = self._usable_rows(table, batch)
            asked = batch["object"]
            rows = self.objects.positions(self._object_names(asked, cuts_queries))[asked.cells.codes]
            asking = self.clients.positions(batch["client"]) if site is None else site
            self.tally.add(rows, asking, batch["demand"].numbers("demand") if "demand" in batch else None)
            if "length" in batch:
                self._take_lengths(rows, batch["length"])
        if self.saw_queries and cuts_queries:
            cure = fields.how_to_use(table, table.headings[columns["object"]], "object")
            self._note(f"query strings are cut from the names of objects. To keep them, {cure}")
        self.damaged += table.damaged
        if table.damaged and not self.first_damaged:
            self.first_damaged = table.place(table.first_damaged)

    def arguments(self) -> dict[str, Any]:
        """What was counted, with a notice of all that was not."""
        if self.damaged:
            damaged = f"{notices.counted(self.damaged, 'damaged line')}, starting at {self.first_damaged}"
            if not self.tally:
                raise InputError(f"{self.log.source}: has no usable request, and {damaged}")
            self._note(f"left out {damaged}")
        if self.failed:
            self._note(f"left out {notices.counted(self.failed, 'failed request')}, by their status")
        if not self.with_length and (heading := self.log.columns.get("length")):
            self._note(f"the column {heading!r} is ignored, since the objects already have lengths")
        found: dict[str, Any] = {"demand": self.tally.demand(len(self.objects))}
        if self.length is not None:
            found["length"] = length = np.nan_to_num(self._lengths(), posinf=np.inf, neginf=-np.inf)
            found |= {"in_bytes": True} if self.in_bytes else {}
            if empty := [self.objects.name(o) for o in np.flatnonzero(length == 0).tolist()]:
                self._note(f"no row gives a length for {notices.listed(empty)}, so it is 0")
        for note in self.notes:
            notices.warn(self.log.source, note)
        return found

    def _note(self, message: str) -> None:
        """Once, however many files give cause."""
        self.notes[message] = None

    def _usable_rows(self, table: Table, batch: dict[Key, Column]) -> dict[Key, Column]:
        failed = damaged = np.zeros(len(batch["object"].lines), np.bool_)
        if status := batch.get("status"):
            # A CDN writes 0 where the client left before any reply. Elsewhere 0 may well mean success.
            plain = folded(status.heading) == "status"
            failed = _rows_like(status, r"([45]\d\d|000)(\.0)?( .*)?" + r"|0(\.0)?" * (not plain))
        if table.raw:
            damaged = _rows_like(status, r"[1-9]\d?") if status else damaged
            for key in batch.keys() & {"object", "client"}:
                cells = batch[key].cells
                for blank in {"", "-"}.intersection(cells.distinct):
                    damaged = damaged | (cells.codes == cells.distinct.index(blank))
            table.leave_out(batch["object"].lines[damaged & ~failed])
        if failed.any():
            counts = batch["demand"].selected(failed).numbers("demand") if "demand" in batch else failed
            self.failed += counts.sum()
        usable = ~(failed | damaged)
        return batch if usable.all() else {key: column.selected(usable) for key, column in batch.items()}

    def _object_names(self, column: Column, cuts_queries: bool) -> Labels:
        labels = column.labels()
        names = labels.names
        if folded(column.heading) == "request":
            names = [match[1] if (match := _REQUEST_LINE.fullmatch(name)) else name for name in names]
        if cuts_queries and "?" in "".join(names):
            names, self.saw_queries = [name.partition("?")[0] for name in names], True
        return labels._replace(names=names)

    def _cut_in_arrow(self, urls: Any) -> Any:
        """The same cut before the names are told apart, since each request may have a query of its own."""
        import pyarrow.compute

        if b"?" not in bytes(urls.buffers()[2] or b""):
            return urls
        parts = pyarrow.compute.split_pattern(urls, "?", max_splits=1)
        if len(parts.values) > len(urls):
            self.saw_queries = True
        return parts.values.take(parts.offsets[:-1])

    def _take_lengths(self, rows: Ints, column: Column) -> None:
        self.length = self._lengths()
        np.fmax.at(self.length, rows, column.numbers("length", blank=True))
        self.in_bytes |= column.in_bytes("length") or bool(re.search("bytes|content", folded(column.heading)))

    def _lengths(self) -> Floats:
        known = np.zeros(0) if self.length is None else self.length
        return np.concatenate([known, np.full(len(self.objects) - len(known), np.nan)])


def _rows_like(column: Column, pattern: str) -> Bools:
    cells = column.cells
    return np.array([bool(re.fullmatch(pattern, cell)) for cell in cells.distinct], np.bool_)[cells.codes]
