"""Add up the rows of a log, batch by batch, so that memory follows the distinct pairs and not the rows."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.errors import InputError
from fastplace.tables.column import REPLY_SIZES, TIMES
from fastplace.tables.grids import Grid
from fastplace.tables.logs import fields, rows, times
from fastplace.tables.logs.books import Books
from fastplace.tables.logs.clients import Clients
from fastplace.tables.logs.objects import Objects
from fastplace.tables.logs.replies import replies_of
from fastplace.tables.logs.timeline import Timeline
from fastplace.tables.logs.traffic import FadingTraffic, Traffic
from fastplace.tables.logs.window import Window
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Columns, folded
from fastplace.tables.table import LateField, Table


class Log(NamedTuple):
    """Tables with a row for each request, or with counts."""

    source: str
    tables: Callable[[], Iterable[tuple[Table, str]]]
    """Opens each, and gives its path within a folder of logs, which may name its site."""
    columns: Mapping[str, str]
    """The headings that the user chose, by role."""
    objects: Labels | None = None
    """Those of a dict, whose order counts."""
    window: Window = Window()
    timeline: Timeline | None = None
    """Takes every request."""
    rates: str = ""
    """Where a limit is given as a rate."""

    def needs_times(self) -> str:
        """What does, if anything."""
        needs = {"a replay": self.timeline, f"{self.rates}: a rate": self.rates}
        needs |= {name: abs(value) < np.inf for name, value in self.window._asdict().items()}
        return next((name for name, is_given in needs.items() if is_given), "")


class _File(NamedTuple):
    table: Table
    columns: Columns
    site: int | None

    def kind(self) -> object:
        """The same for raw logs that can be read as one."""
        constants = [self.table.constants.get(position) for position in self.columns.values()]
        return (self.table.headings, constants, self.columns, self.site) if self.table.raw else self.table


def count(log: Log, objects: Order, clients: Order, length: Any) -> "Counter":
    """Read all of `log`, and add its own objects to `objects`. `length` is the user's, if any."""
    while True:
        with contextlib.suppress(LateField):
            return Counter(log, objects, Clients(clients), length)


class Counter:
    """Reads a log, and holds its requests until the lengths that go before its own are in order."""

    def __init__(self, log: Log, objects: Order, clients: Clients, length: Any) -> None:
        self._clients, self._given_length = clients, length
        self._objects = Objects(objects, log.source, log.columns)
        self._books = Books(log.source, clients.order, log.columns, log.window, log.needs_times())
        self._traffic, self._window, self._timeline = Traffic(len(clients.order)), log.window, log.timeline
        self._fading = FadingTraffic(len(clients.order), log.window) if log.window.fades else None
        if log.timeline:
            log.timeline.start(len(objects), len(clients.order))
        self._has_lengths = self._in_bytes = False
        chosen = (
            _File(table, *fields.choose(table, log.columns, clients, path)) for table, path in log.tables()
        )
        for _, alike in itertools.groupby(chosen, _File.kind):
            first = next(alike)
            if first.table.raw:
                first.table.continue_with(file.table for file in alike)
            with contextlib.closing(first.table):
                self._add(*first)
        self._books.check_window()
        self._position = self._objects.positions()

    @property
    def seconds(self) -> float:
        """What a rate is multiplied by: the part of the window that the log covers."""
        first, last = self._window.clipped(self._books.span)
        return self._timeline.rate_span if self._timeline else float(last - first)

    @property
    def mean_weight(self) -> float:
        """Of those seconds, under a half-life."""
        return self._window.mean_weight(self._books.span) if self._fading else 1.0

    def arguments(self, listed: Floats | None) -> dict[str, Any]:
        """`demand`, and `length` where the log fills in the NaNs of `listed`, with a notice of all doubts."""
        order, books = self._objects.order, self._books
        gives_lengths = listed is not None or (self._has_lengths and self._given_length is None)
        listed = np.full(len(order), np.nan) if listed is None else listed
        unlisted, hosts = np.isnan(listed), len(self._objects.hosts)
        totals = self._traffic.totals(self._position, listed, not books.has_counts)
        # Listed lengths that are far from the log's may be in any unit.
        in_bytes = self._in_bytes and (bool(unlisted.any()) or totals.modelled > totals.logged / 2)
        shown_in_bytes = in_bytes or getattr(self._given_length, "in_bytes", False)
        if gives_lengths and self._has_lengths:
            books.check_lengths(totals, order, unlisted, self._in_bytes)
            books.check_twins(order.names or [], totals.length, hosts)
        books.close(totals.length if gives_lengths else None, len(order), hosts, shown_in_bytes)
        if self._timeline:
            given = listed if gives_lengths else np.ones(len(order))
            self._timeline.close(self._position, given, totals.one, not books.has_counts)
            self._timeline.covered = self._window.clipped(books.span)
        if self._fading:
            self._fading.end_at(self._window.end(books.span))
            totals = self._fading.totals(self._position, listed, are_whole=False)
        lengths = {"length": totals.length} | ({"in_bytes": True} if in_bytes else {})
        return {"demand": totals.demand} | (lengths if gives_lengths else {})

    def _add(self, table: Table, columns: Columns, site: int | None) -> None:
        """Count one table. A `site` is the client of all its rows."""
        self._books.open(table, columns, self._given_length is None)
        if not self._books.wants_times():
            columns = {key: position for key, position in columns.items() if key not in times.KEYS}
        if not (has_lengths := bool(columns.keys() & REPLY_SIZES)):
            _refuse_blank_lengths(self._given_length)
        may_add = self._objects.order.grows or (has_lengths and not table.in_memory)
        heading = table.headings[columns["object"]]
        table.shortcuts = dict.fromkeys(TIMES, times.seconds)
        if "client+1" not in columns:
            table.shortcuts |= dict.fromkeys(("client", "peer"), self._clients.shortcut)
        if self._objects.cuts_queries(heading) and folded(heading) != "request":
            table.shortcuts["object"] = self._objects.cut_in_arrow
        for batch in table.read(columns):
            self._add_rows(table, batch, site, may_add)
        if self._objects.saw_queries and self._objects.cuts_queries(heading):
            cure = fields.how_to_use(table, heading, "object")
            self._books.note(f"query strings are cut from the names of objects. To keep them, {cure}")
        self._books.add_damaged(table)

    def _add_rows(self, table: Table, batch: rows.Batch, site: int | None, may_add: bool) -> None:
        stamps = [batch[key] for key in times.KEYS if key in batch]
        seconds = times.of_rows(batch) if stamps else np.zeros(0)
        kinds = rows.kinds_of(batch := rows.with_whole_names(batch), table.raw)
        kinds = self._books.add_times(table, stamps, seconds, kinds)
        counts = batch["demand"].numbers("demand") if "demand" in batch else np.ones(len(kinds.reads))
        table.leave_out(batch["object"].lines[kinds.damaged])
        self._books.add_rows(kinds, counts)
        kept = kinds.reads | (kinds.telling & may_add)
        batch = {key: column.selected(kept) for key, column in batch.items()}
        objects = self._objects.numbers(batch["object"], batch.get("host"), may_add)
        replies = replies_of(batch, kinds.partial[kept], kinds.reads[kept])
        self._has_lengths |= replies.logged is not None
        self._in_bytes |= _are_bytes(batch)
        # Who was sent nothing need not be a client.
        reads = kinds.reads[kept] & (replies.sent is None or replies.sent != 0)
        column = batch["client"].selected(reads) if site is None else None
        asking = np.full(len(reads), site or 0)
        if column is not None:
            asking[reads] = self._clients.positions(column)
        self._books.add_requests(asking[reads], column, replies)
        requests = objects, asking, np.where(reads, counts[kept], 0), replies
        self._traffic.add(*requests)
        if self._fading:
            self._fading.add_at(seconds[kept], *requests)
        if self._timeline:
            self._timeline.add(seconds[kept], *requests)


def _are_bytes(batch: rows.Batch) -> bool:
    length = batch.get("length")
    named = length and (length.in_bytes("length") or re.search("bytes|content", folded(length.heading)))
    return bool(named or batch.keys() & {"sent", "content_length"})


def _refuse_blank_lengths(length: Any) -> None:
    """Where the log gives no lengths, objects.csv must give all."""
    if isinstance(length, Grid) and (labels := length.labels[0]) is not None and labels.place is not None:
        for k in np.flatnonzero(np.isnan(length.values))[:1]:
            raise InputError(f"{labels.place(k)}: the length is missing, and the demand gives none")
