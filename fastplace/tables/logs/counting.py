"""Add up the rows of a log, batch by batch, so that memory follows the distinct pairs and not the rows."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import REPLY_SIZES, TIMES, Cells
from fastplace.tables.grids import Grid
from fastplace.tables.logs import fields, lengths, queries, rows, times
from fastplace.tables.logs.books import Books
from fastplace.tables.logs.clients import Clients
from fastplace.tables.logs.clock import Clock, end_of
from fastplace.tables.logs.objects import Objects
from fastplace.tables.logs.replies import replies_of
from fastplace.tables.logs.timeline import Timeline
from fastplace.tables.logs.traffic import FadingTraffic, Totals, Traffic
from fastplace.tables.logs.unrequested import Unrequested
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
    layout: str = ""
    """The format of its times, if the user gave one."""
    timeline: Timeline | None = None
    """Takes every request."""
    rates: str = ""
    """Where a limit is given as a rate."""
    keeps_what_is_held: bool = False
    """There is a current placement and no origin, so lengths from outside the window may be needed."""

    def needs_times(self) -> str:
        """What does, if anything."""
        needs = {"a replay": self.timeline, f"{self.rates}: a rate": self.rates}
        needs |= {name: abs(value) < np.inf for name, value in self.window._asdict().items()}
        needs["since"] = needs.pop("latest") or needs["since"]
        return next((name for name, is_given in needs.items() if is_given), "")


class _File(NamedTuple):
    table: Table
    columns: Columns
    site: int | None

    def kind(self) -> object:
        """The same for raw logs that can be read as one."""
        constants = [self.table.constants.get(position) for position in self.columns.values()]
        alike = self.table.headings, self.table.plus_is_space, constants, self.columns, self.site
        return alike if self.table.raw else self.table


def count(log: Log, objects: Order, clients: Order, length: Any) -> "Counter":
    """Read all of `log`, and add its own objects to `objects`. `length` is the user's, if any."""
    while True:
        with contextlib.suppress(LateField):
            if log.window.latest < np.inf:
                end = end_of(log.source, _all_times(log, Clients(clients)), log.window.latest)
                log = log._replace(window=log.window.ending_at(end))
            return Counter(log, objects, Clients(clients), length)


def _all_times(log: Log, clients: Clients) -> Iterator[Floats]:
    """A pass that reads nothing else."""
    for table, path in log.tables():
        columns, _ = fields.choose(table, log.columns, clients, path)
        table.shortcuts = dict.fromkeys(TIMES, times.shortcut(columns, log.layout))
        stamps: Columns = {key: columns[key] for key in times.KEYS if key in columns}
        with contextlib.closing(table):
            yield from (times.of_rows(batch, log.layout) for batch in (table.read(stamps) if stamps else ()))


class Counter:
    """Reads a log, and holds its requests until the lengths that go before its own are in order."""

    def __init__(self, log: Log, objects: Order, clients: Clients, length: Any) -> None:
        self._clients, self._given_length, self._layout = clients, length, log.layout
        self._objects = Objects(objects, log.source, log.columns)
        self._clock = Clock(log.source, log.window, log.needs_times(), bool(log.rates and not log.timeline))
        self._books, self._chosen = Books(log.source, clients, log.columns, self._clock), log.columns
        self._unrequested = Unrequested(log.source, log.columns) if log.keeps_what_is_held else None
        self._kept: dict[int, float] = {}
        """The length of each object that is only there since it is held."""
        self._queries, self._to_keep_queries = queries.Queries(), ""
        self._is_read = np.zeros(0, np.bool_)
        self._traffic, self._window, self._timeline = Traffic(len(clients.order)), log.window, log.timeline
        self._fading = FadingTraffic(len(clients.order), log.window) if log.window.fades else None
        if log.timeline:
            log.timeline.start(len(objects), len(clients.order))
        self._has_lengths = self._in_bytes = self._is_raw = False
        chosen = (
            _File(table, *fields.choose(table, log.columns, clients, path)) for table, path in log.tables()
        )
        for _, alike in itertools.groupby(chosen, _File.kind):
            first = next(alike)
            if first.table.raw:
                self._is_raw = True
                first.table.continue_with(file.table for file in alike)
            with contextlib.closing(first.table):
                self._add(*first)
        self._clock.close()
        # A file that is only revalidated, with status 304, has no length. At 0 it would overfill its cache.
        is_sized = self._traffic.states_size(len(self._objects)) | self._is_read
        self._position = self._objects.positions(is_sized if self._has_lengths else None)
        if names := notices.listed(self._objects.unplaced(self._position)):
            self._books.note(
                None, f"no row gives a length for {names}, which nobody reads, so it is left out"
            )

    def claim(self, held: list[str]) -> bool:
        """Take in those of these objects that the log knows after all. Returns whether there are any."""
        order, is_respelled = self._objects.order, self._objects.restore_plus(held)
        if self._unrequested and self._clock.outside and (self._has_lengths or order.grows):
            still = list(itertools.compress(held, (order.find(held) < 0).tolist()))
            if found := self._unrequested.lengths(still, self._has_lengths):
                self._kept = dict(zip(order.extend(list(found)).tolist(), found.values(), strict=True))
                kept = f"{notices.counted(len(found), 'object')} that nobody asked for in that time"
                self._books.note(
                    None, f"with no origin, the caches keep {kept}: {notices.listed(list(found))}"
                )
        return is_respelled or bool(self._kept)

    @property
    def seconds(self) -> float:
        """What a rate is multiplied by: the part of the window that the log covers."""
        first, last = self._window.clipped(self._clock.span)
        return self._timeline.rate_span if self._timeline else float(last - first)

    @property
    def mean_weight(self) -> float:
        """Of those seconds, under a half-life."""
        return self._window.mean_weight(self._clock.span) if self._fading else 1.0

    def arguments(self, listed: Floats | None) -> dict[str, Any]:
        """`demand`, and `length` where the log fills in the NaNs of `listed`, with a notice of all doubts."""
        order, books = self._objects.order, self._books
        gives_lengths = listed is not None or (self._has_lengths and self._given_length is None)
        listed = np.full(len(order), np.nan) if listed is None else listed
        unlisted, hosts = np.isnan(listed), len(self._objects.hosts)
        listed = listed.copy()
        listed[list(self._kept)] = list(self._kept.values())
        totals = self._traffic.totals(self._position, listed, not books.has_counts)
        # Listed lengths that are far from the log's may be in any unit.
        in_bytes = self._in_bytes and (bool(unlisted.any()) or totals.modelled > totals.logged / 2)
        shown_in_bytes = in_bytes or getattr(self._given_length, "in_bytes", False)
        self._check_names(totals, gives_lengths)
        if gives_lengths and self._has_lengths:
            for notice in lengths.of_lengths(totals, order.names or [], np.isnan(listed), self._in_bytes):
                books.note(*notice)
        books.close(totals.length if gives_lengths else None, len(order), hosts, shown_in_bytes)
        if self._timeline:
            given = listed if gives_lengths else np.ones(len(order))
            self._timeline.close(self._position, given, totals.one, not books.has_counts)
            self._timeline.covered = self._window.clipped(self._clock.span)
        if self._fading:
            self._fading.end_at(self._window.end(self._clock.span))
            totals = self._fading.totals(self._position, listed, are_whole=False)
        sizes = {"length": totals.length} | ({"in_bytes": True} if in_bytes else {})
        return {"demand": totals.demand} | (sizes if gives_lengths else {})

    def _check_names(self, totals: Totals, gives_lengths: bool) -> None:
        """Doubt one name for several files, and several names for one."""
        names, note = self._objects.order.names or [], self._books.note
        if self._is_raw and (name := next((name for name in names if "\ufffd" in name), None)):
            cure = "If the log is in a code page, give it, such as --encoding cp1252 (encoding=)"
            note(Doubt.NAMES, f"the name {notices.quoted(name)} is not valid UTF-8. {cure}")
        if self._to_keep_queries and (self._has_lengths or not gives_lengths):
            traffic = totals.demand.per_object() * (totals.length if self._has_lengths else 1)
            if found := self._queries.naming(self._position, traffic):
                by = f"its parameter {notices.quoted(found[0])}" if found[0] else "its query"
                cause = f"{notices.quoted(names[found[1]])} is one object, but {by} seems to choose the file"
                note(Doubt.QUERIES, f"{cause}. To keep queries, {self._to_keep_queries}")
        if not (gives_lengths and self._has_lengths):
            return
        has_hosts = len(self._objects.hosts) > 1 and "host" not in self._chosen
        if has_hosts and (some := lengths.twins(totals, names, [name.partition("/")[2] for name in names])):
            cause = f"much of the data is on several hosts under one path and length, such as {some}"
            note(Doubt.HOSTS, f"{cause}. If the hosts serve the same files, give --column host=")
        heading = None if self._objects.is_asked_for_queries else self._chosen.get("object")
        if (
            heading
            and "?" in "".join(names)
            and lengths.twins(totals, names, [n.partition("?")[0] for n in names])
        ):
            note(
                Doubt.QUERIES,
                "many names differ only in their query strings, as signed URLs do, and each is an object. To "
                f"cut those off, give --column url={heading} in place of object={heading}",
            )

    def _add(self, table: Table, columns: Columns, site: int | None) -> None:
        """Count one table. A `site` is the client of all its rows."""
        self._books.open(table, columns, self._given_length is None)
        self._clock.open(table, columns)
        if self._unrequested:
            self._unrequested.open(table, columns)
        if not self._books.wants_times():
            columns = {key: position for key, position in columns.items() if key not in times.KEYS}
        if not (has_lengths := bool(columns.keys() & REPLY_SIZES)):
            _refuse_blank_lengths(self._given_length)
        may_add = self._objects.order.grows or (has_lengths and not table.in_memory)
        heading = table.headings[columns["object"]]
        table.shortcuts = dict.fromkeys(TIMES, times.shortcut(columns, self._layout))
        if "client+1" not in columns:
            table.shortcuts |= dict.fromkeys(("client", "peer"), self._clients.shortcut)
        cuts_every_query = self._objects.open(table, columns) and folded(heading) != "request"
        if cuts_every_query or "query" in columns:
            key = "query" if "query" in columns else "object"
            table.block_shortcut = functools.partial(queries.cut_in_arrow, key)
        has_queries = False
        for batch in table.read(columns):
            has_queries |= self._add_rows(table, batch, site, may_add)
        if has_queries:
            self._to_keep_queries = cure = fields.how_to_keep_queries(table, columns)
            if "query" not in columns:
                self._books.note(
                    None, f"query strings are cut from the names of objects. To keep them, {cure}"
                )
        self._books.add_damaged(table)

    def _note_read(self, objects: Ints, reads: Bools) -> None:
        is_all = self._is_read.all() and reads.all()
        self._is_read = np.pad(
            self._is_read, (0, len(self._objects) - len(self._is_read)), constant_values=is_all
        )
        if not is_all:
            self._is_read[objects[reads]] = True

    def _add_rows(self, table: Table, batch: rows.Batch, site: int | None, may_add: bool) -> bool:
        """Returns whether any has a query that is no part of its name."""
        stamps = [batch[key] for key in times.KEYS if key in batch]
        seconds = times.of_rows(batch, self._layout) if stamps else np.zeros(0)
        kinds = rows.kinds_of(batch := rows.with_whole_names(batch), table.raw)
        every, (kinds, outside) = kinds, self._clock.add(table, stamps, seconds, kinds)
        if self._unrequested and outside.any():
            self._unrequested.add(batch, every, outside)
        counts = batch["demand"].numbers("demand") if "demand" in batch else np.ones(len(kinds.reads))
        table.leave_out(batch["object"].lines[kinds.damaged])
        self._books.add_rows(batch, kinds, counts)
        kept = kinds.reads | (kinds.telling & may_add)
        batch = {key: column.selected(kept) for key, column in batch.items()}
        objects, asked = self._objects.numbers(batch["object"], batch.get("host"), may_add)
        self._note_read(objects, kinds.reads[kept])
        replies = replies_of(batch, kinds.partial[kept], kinds.reads[kept])
        self._has_lengths |= replies.logged is not None
        self._in_bytes |= _are_bytes(batch)
        # Who was sent nothing need not be a client.
        reads = kinds.reads[kept] & (replies.sent is None or replies.sent != 0)
        column = batch["client"].selected(reads) if site is None else None
        asking = readers = np.full(reads.sum(), site) if column is None else self._clients.positions(column)
        if len(readers) < len(reads):
            asking = np.zeros(len(reads), np.int64)
            asking[reads] = readers
        self._books.add_requests(readers, column, replies)
        counts = counts if kept.all() and reads.all() else np.where(reads, counts[kept], 0)
        requests = objects, asking, counts, replies
        self._traffic.add(*requests)
        if self._fading:
            self._fading.add_at(seconds[kept], *requests)
        if self._timeline:
            self._timeline.add(seconds[kept], *requests)
        if "query" in batch:
            asked = Cells(
                batch["query"].cells.codes, list(map(fields.query_of, batch["query"].cells.distinct))
            )
        if asked:
            self._queries.add(objects, asked, reads, replies)
        return asked is not None


def _are_bytes(batch: rows.Batch) -> bool:
    length = batch.get("length")
    named = length and (length.in_bytes("length") or re.search("bytes|content", folded(length.heading)))
    return bool(named or batch.keys() & {"sent", "content_length"})


def _refuse_blank_lengths(length: Any) -> None:
    """Where the log gives no lengths, objects.csv must give all."""
    if isinstance(length, Grid) and (labels := length.labels[0]) is not None and labels.place is not None:
        for k in np.flatnonzero(np.isnan(length.values))[:1]:
            raise InputError(f"{labels.place(k)}: the length is missing, and the demand gives none")
