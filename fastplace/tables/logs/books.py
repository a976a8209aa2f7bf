"""What became of a log's lines: a summary, and a doubt wherever too few of them can be trusted."""

import logging
from collections import Counter
from collections.abc import Mapping

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats, Ints
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import Column
from fastplace.tables.logs import fields, rows, times, unread
from fastplace.tables.logs.clients import Clients, address_in
from fastplace.tables.logs.clock import Clock
from fastplace.tables.logs.replies import Replies
from fastplace.tables.schema import Columns
from fastplace.tables.sources import arrow
from fastplace.tables.table import Table

_NEARLY_ALL = 0.9
# A few requests may come from anywhere. Unless they were forwarded, more are needed to suspect a proxy.
_FEWEST_TO_JUDGE, _FEWEST_FOR_A_PROXY = 5, 25
# The shares of a log's lines from which the rest may no longer stand for the whole.
_MANY_DAMAGED, _MANY_FAILED, _MANY_UNKNOWN, _MANY_UNMEASURED = 0.1, 0.8, 0.01, 0.05
_CATCH_ALL = ["0.0.0.0/0", "::/0"]

_logger = logging.getLogger("fastplace")


class Books:
    """Counts of lines, and the notices so far. Each is given once, however many files give cause."""

    def __init__(self, source: str, clients: Clients, chosen: Mapping[str, str], clock: Clock) -> None:
        self.has_counts = False
        """Whether a row may stand for many requests, so that this is no log of lines."""
        self._source, self._clients, self._chosen, self._clock = source, clients, chosen, clock
        self._notes: dict[str, Doubt | None] = {}
        self._lines, self._failed, self._damaged, self._unmeasured, self._unknown = 0, 0.0, 0, 0, 0
        self._first_damaged = self._forwarded = self._first_unknown = ""
        self._is_http, self._needs_requests = True, False
        self._asked = np.zeros(len(clients.order), np.int64)
        self._busiest: Counter[str] = Counter()
        self._counts, self._doubted = unread.Counts(), set[str]()
        self._seen: list[list[str]] = []

    def note(self, doubt: Doubt | None, message: str) -> None:
        """Doubt this in the end or, with `None`, warn of it."""
        self._notes[message] = doubt

    def wants_times(self) -> bool:
        """Unless an option needs them, only the summary does."""
        has_summary = _logger.isEnabledFor(logging.INFO) and not self.has_counts
        return (has_summary or bool(self._clock.needs_times)) and arrow.can_start()

    def open(self, table: Table, columns: Columns, needs_lengths: bool) -> None:
        """Look at the columns that a table's reading leaves out, before a long log is read in vain."""
        is_new = table.headings not in self._seen  # a folder may have thousands of files
        self._seen += [table.headings] * is_new
        for cause in unread.with_a_role(table, columns, self._chosen, needs_lengths) if is_new else ():
            if cause not in self._doubted:
                self._doubted.add(cause)
                notices.doubt(Doubt.COLUMNS, self._source, cause)
        self._counts.open(table, columns, self._chosen)
        self.has_counts |= "demand" in columns
        self._needs_requests |= len(self._asked) > 0 and not table.in_memory
        self._is_http &= "status" in columns
        position = fields.position_of(table, fields.FORWARDED)
        if position is not None and "peer" not in columns and any(map(address_in, table.opening(position))):
            self._forwarded = fields.how_to_use(table, table.headings[position], "client")

    def add_rows(self, batch: rows.Batch, kinds: rows.Kinds, counts: Floats) -> None:
        """All rows of a batch."""
        self._lines += len(counts) - int(kinds.damaged.sum())
        self._failed += counts[kinds.failed].sum()
        self._counts.add(batch)
        if kinds.unknown.any() and (method := rows.method_column(batch)):
            self._unknown, row = self._unknown + int(kinds.unknown.sum()), kinds.unknown.argmax()
            word = notices.quoted(method.cells.distinct[method.cells.codes[row]].partition(" ")[0])
            self._first_unknown = self._first_unknown or f"{word} at {method.table.place(method.lines[row])}"

    def add_requests(self, asking: Ints, column: Column | None, replies: Replies) -> None:
        """The client of each row that counts, and the column that gave it unless a site did."""
        self._asked += np.bincount(asking, minlength=len(self._asked))
        if column is not None and len(asking):
            counts = np.bincount(column.cells.codes)
            if address := address_in(column.cells.distinct[counts.argmax()]):
                self._busiest[address] += int(counts.max())
        self._unmeasured += int((replies.partial & (replies.sent is None or np.isnan(replies.sent))).sum())

    def add_damaged(self, table: Table) -> None:
        """Those of a table that is read."""
        self._damaged += table.damaged
        if table.damaged and not self._first_damaged:
            self._first_damaged = table.place(table.first_damaged)

    def close(self, length: Floats | None, objects: int, hosts: int, in_bytes: bool) -> None:
        """Say what was read, and then what is in doubt. What spoils the whole log comes first."""
        used, notes, self._notes = int(self._asked.sum()), self._notes, {}
        self._check_lines(used)
        if (cause := self._counts.cause()) and not self._doubted:
            self.note(Doubt.COLUMNS, cause)
        if site := self._clients.doubtful_site():
            cause = f"{notices.quoted(site[0])} is taken for a log of the client {notices.quoted(site[1])}"
            self.note(Doubt.CLIENTS, f"{cause}. Put each log into a folder with the very name of its client")
        if not self.has_counts:
            size = "" if length is None else f" of {text.length(float(length.sum()), in_bytes)} in all"
            self._summarise(
                used, notices.counted(objects, "object") + size + f" on {hosts:,} hosts" * (hosts > 1)
            )
            self._check_clients(used)
        for message, doubt in (self._notes | notes).items():
            if doubt:
                notices.doubt(doubt, self._source, message)
            else:
                notices.warn(self._source, message)

    def _check_lines(self, used: int) -> None:
        lines = self._lines + self._damaged
        if self._damaged:
            damaged = f"{notices.counted(self._damaged, 'damaged line')}, starting at {self._first_damaged}"
            if self._lines == self._failed:
                raise InputError(f"{self._source}: has no usable request, and {damaged}")
            if self._damaged > max(_MANY_DAMAGED * lines, min(lines / 2, _FEWEST_TO_JUDGE)):
                cure = "If the format has changed, give the logs of one format, with --log-format"
                self.note(Doubt.LINES, f"of {lines:,} lines, left out {damaged}. {cure}")
            else:
                self.note(None, f"left out {damaged}")
        if self._failed:
            failed = f"left out {notices.counted(self._failed, 'failed request')}, by their status"
            if not used or (not self.has_counts and self._failed > _MANY_FAILED * (self._failed + used)):
                cure = "Give a log of a time when the server worked, or its status with --column status=NAME"
                self.note(Doubt.LINES, f"{failed}, which leaves {used:,}. {cure}")
            else:
                self.note(None, failed)
        if self._unknown > self._is_http * _MANY_UNKNOWN * lines:
            effect = "no read" if self._is_http else "a read"
            self.note(
                Doubt.METHODS,
                f"the method {self._first_unknown} is not known, and counts as {effect}. Write GET for reads "
                "and PUT for writes or, if every row reads, give --column method=",
            )
        if not used and not self._failed and self._needs_requests:
            self.note(
                Doubt.LINES, "no request in it reads an object, so there is no demand. Give a longer log"
            )
        if self._unmeasured:
            self.note(
                Doubt.LENGTHS if self._unmeasured > _MANY_UNMEASURED * used else None,
                "partial replies of unknown size count in full. Name their bytes with --column sent=NAME",
            )

    def _summarise(self, used: int, objects: str) -> None:
        outside = self._clock.outside
        idle, lines = self._lines - self._failed - outside - used, self._lines + self._damaged
        causes = {"failed": self._failed, "read nothing": idle, "damaged": self._damaged}
        causes["at other times"] = outside
        why = ", ".join(f"{count:,.0f} {cause}" for cause, count in causes.items() if count)
        counts = f"{notices.counted(lines, 'line')}, {used:,} used and {lines - used:,} left out"
        _logger.info("Read %s: %s%s.", text.printable(self._source), counts, f" ({why})" * bool(why))
        span = [times.shown(t) for t in self._clock.window.clipped(self._clock.span) if not np.isnan(t)]
        clients = notices.counted(int(np.count_nonzero(self._asked)), "client")
        _logger.info(
            "Found %s, %s, %s.", objects, clients, f"from {' to '.join(span)} UTC" if span else "no times"
        )

    def _check_clients(self, used: int) -> None:
        """Behind a proxy, all demand would be put at one site."""
        clients = self._clients.order
        fewest = _FEWEST_TO_JUDGE if self._forwarded else _FEWEST_FOR_A_PROXY
        if used < fewest or len(clients) < 2 or "client" in self._chosen:
            return
        cure = self._forwarded or "log X-Forwarded-For, and choose it with --column client=NAME"
        for address, most in self._busiest.most_common(1):
            if most > _NEARLY_ALL * used:
                share = f"{text.percent(most / used)} of the requests"
                cause = f"{share} come from one address, {address}. If it is a proxy, {cure}"
                # Unless the log has other addresses to offer, there is no other reading.
                self.note(Doubt.CLIENTS if self._forwarded else None, cause)
        rest = [j for j in clients.find(_CATCH_ALL).tolist() if j >= 0]
        if len(rest) < len(clients) and (caught := self._asked[rest].sum()) > _NEARLY_ALL * used:
            row = " and ".join(clients.name(j) for j in rest if self._asked[j])
            self.note(
                Doubt.CLIENTS,
                f"{text.percent(caught / used)} of the requests fall to the catch-all row {row} of "
                f"{clients.source}. List their own ranges there or, behind a proxy, {cure}",
            )
