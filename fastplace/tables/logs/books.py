"""What became of a log's lines and bytes: a summary, and a warning wherever the books do not balance."""

import logging
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import Cells, Column
from fastplace.tables.logs import fields, rows, times
from fastplace.tables.logs.clients import address_in
from fastplace.tables.logs.replies import Replies
from fastplace.tables.logs.traffic import Totals
from fastplace.tables.logs.window import Window
from fastplace.tables.order import Order
from fastplace.tables.schema import Columns
from fastplace.tables.sources import arrow
from fastplace.tables.table import Table

_TOLERANCE = 0.05
_NEARLY_ALL = 0.9
_MANY_TWINS = 0.25
# A few requests may come from anywhere. Unless they were forwarded, more are needed to suspect a proxy.
_FEWEST_TO_JUDGE, _FEWEST_FOR_A_PROXY = 5, 25
_MOST_HALVINGS = 100
# So few lines, so many half-lives after all the others, are more likely a wrong clock than the log's end.
_MOST_STRAYS, _STRAY_HALVINGS = 20, 10
_LIKE_A_ZONE = re.compile(
    r"(?i:(time.?)?zone|tz|(utc|gmt|tz).?offset)|(?i:time|date).*[(\[](?!UTC.$|GMT.$)[A-Z].*"
)
_CATCH_ALL = ["0.0.0.0/0", "::/0"]
_APART = "If one name stands for several files, add a column to it, as in --column object=name+version"

_logger = logging.getLogger("fastplace")


class Books:
    """Counts of lines, and the notices so far. Each is given once, however many files give cause."""

    def __init__(
        self, source: str, clients: Order, chosen: Mapping[str, str], window: Window, needs_times: str
    ) -> None:
        self.has_counts = False
        """Whether a row may stand for many requests, so that this is no log of lines."""
        self._source, self._clients, self._chosen, self._needs_times = source, clients, chosen, needs_times
        self._notes: dict[str, None] = {}
        self._window, self._lines, self._failed, self._damaged, self._outside = window, 0, 0.0, 0, 0
        self._first_damaged = self._forwarded = ""
        self._asked = np.zeros(len(clients), np.int64)
        self._busiest: Counter[str] = Counter()
        self._latest: list[tuple[float, str]] = []
        """Under a half-life, the last times and their places, the latest first."""
        self.span = np.nan, np.nan

    def note(self, message: str) -> None:
        """Warn of this in the end."""
        self._notes[message] = None

    def wants_times(self) -> bool:
        """Unless an option needs them, only the summary does."""
        has_summary = _logger.isEnabledFor(logging.INFO) and not self.has_counts
        return (has_summary or bool(self._needs_times)) and arrow.can_start()

    def open(self, table: Table, columns: Columns, needs_lengths: bool) -> None:
        """Look at the columns that a table's reading leaves out."""
        self._notes |= dict.fromkeys(fields.ignored(table, columns, self._chosen, needs_lengths))
        self.has_counts |= "demand" in columns
        position = fields.position_of(table, fields.FORWARDED)
        if position is not None and "peer" not in columns and any(map(address_in, table.opening(position))):
            self._forwarded = fields.how_to_use(table, table.headings[position], "client")
        for position, heading in enumerate(table.headings if self._needs_times else ()):
            if _LIKE_A_ZONE.fullmatch(heading) and position != columns.get(times.KEYS[-1]):
                cure = "Write it after each time, or join a column of zones with --column time=DATE+TIME+ZONE"
                self.note(
                    f"any zone in {notices.quoted(heading)} is ignored: a time with none is UTC. {cure}"
                )

    def add_times(self, table: Table, stamps: list[Column], seconds: Floats, kinds: rows.Kinds) -> rows.Kinds:
        """Where times are needed, a row outside the window is of no kind, and one without is damaged."""
        first, last = self.span
        self.span = np.fmin.reduce(seconds, initial=first), np.fmax.reduce(seconds, initial=last)
        if not self._needs_times:
            return kinds
        needs = f"{self._needs_times} needs a log whose requests have times"
        if not stamps:
            cure = "Name their column with --column time=NAME"
            raise InputError(f"{needs}, but {table.source} has no times. {cure}")
        untimed = np.isnan(seconds) & (kinds.reads | kinds.telling)
        if untimed.sum() > table.raw * max(1, _TOLERANCE * len(seconds)):
            row = untimed.argmax()
            cells = [c.cells.distinct[c.cells.codes[row]] for c in stamps if isinstance(c.content, Cells)]
            what = " and ".join(map(notices.quoted, cells or [column.heading for column in stamps]))
            what = what if cells else f"the column {what}"
            raise InputError(
                f"{table.place(int(stamps[0].lines[row]))}: no date and time can be read from {what}, but "
                f"{needs}. Write {times.FORMS}, or name their columns with --column time=DATE+TIME"
            )
        outside = (seconds < self._window.since) | (seconds >= self._window.until)
        self._outside += int(outside.sum())
        if self._window.fades:
            self._keep_latest(table, stamps[0].lines, np.where(outside, np.nan, seconds))
        kinds = rows.Kinds(*(kind & ~(outside | untimed) for kind in kinds))
        return kinds._replace(damaged=kinds.damaged | untimed)

    def _keep_latest(self, table: Table, lines: Ints, seconds: Floats) -> None:
        last = np.argpartition(-seconds, min(_MOST_STRAYS, len(seconds) - 1))[: _MOST_STRAYS + 1]
        found = [(seconds[row], table.place(int(lines[row]))) for row in last if not np.isnan(seconds[row])]
        self._latest = sorted(self._latest + found, reverse=True)[: _MOST_STRAYS + 1]

    def check_window(self) -> None:
        """A plan for no demand would empty every cache, and one for a few stray lines nearly so."""
        has_faded = self._window.end(self.span) - self.span[1] > _MOST_HALVINGS * self._window.half_life
        if has_faded or (self._outside and not self._asked.any()):
            runs = f"{self._source}: runs from {' to '.join(map(times.shown, self.span))} UTC"
            raise InputError(f"{runs}, so no request counts between since and until")
        gaps = -np.diff([moment for moment, _ in self._latest])[: (self._lines - self._outside) // 2]
        for k in np.flatnonzero(gaps > _STRAY_HALVINGS * self._window.half_life)[-1:].tolist():
            (stray, place), (before, _) = self._latest[k : k + 2]
            until = times.shown(before + 1).replace(" ", "T")
            notices.warn(
                place,
                f"its time, {times.shown(stray)} UTC, is over {_STRAY_HALVINGS} half-lives after "
                f"{times.shown(before)}, so all but {notices.counted(k + 1, 'line')} count for next to "
                f"nothing. If that time is wrong, give --until {until}",
                spoils_plan=True,
            )

    def add_rows(self, kinds: rows.Kinds, counts: Floats) -> None:
        """All rows of a batch."""
        self._lines += len(counts) - int(kinds.damaged.sum())
        self._failed += counts[kinds.failed].sum()

    def add_requests(self, asking: Ints, column: Column | None, replies: Replies) -> None:
        """The client of each row that counts, and the column that gave it unless a site did."""
        self._asked += np.bincount(asking, minlength=len(self._asked))
        if column is not None and len(asking):
            counts = np.bincount(column.cells.codes)
            if address := address_in(column.cells.distinct[counts.argmax()]):
                self._busiest[address] += int(counts.max())
        unmeasured = replies.partial & (replies.sent is None or np.isnan(replies.sent))
        if unmeasured.any() and not any("--column length" in note for note in self._notes):
            self.note(
                "partial replies of unknown size count in full. Name their bytes with --column sent=NAME"
            )

    def add_damaged(self, table: Table) -> None:
        """Those of a table that is read."""
        self._damaged += table.damaged
        if table.damaged and not self._first_damaged:
            self._first_damaged = table.place(table.first_damaged)

    def check_lengths(self, totals: Totals, objects: Order, unlisted: Bools, in_bytes: bool) -> None:
        """Note the lengths that the log leaves open, and traffic that is not what it sent."""

        def named(which: Bools) -> str:
            return notices.listed([objects.name(o) for o in np.flatnonzero(which).tolist()])

        if names := named(unlisted & (totals.length == 0)):
            self.note(f"no row gives a length for {names}, so it is 0")
        if names := named(unlisted & totals.lower_bound):
            self.note(
                f"only partial replies were seen for {names}, so the length is a lower bound and a cache may "
                "overflow. Give the sizes in objects.csv. If the log has them or its ranges, name that field "
                "with --column length=NAME, --column range=NAME or --log-format"
            )
        sent, short = text.length(totals.logged, in_bytes), totals.shortfall
        if abs(totals.modelled - totals.logged) > _TOLERANCE * totals.logged:
            self.note(
                f"the problem models {text.length(totals.modelled, in_bytes)} of traffic, but the log sent "
                f"{sent}. Check the lengths and their unit. {_APART}; if the sizes are those of partial "
                "replies, give --column sent=NAME"
            )
        elif short.sum() > _TOLERANCE * totals.logged:
            self.note(
                f"the replies for {named(short > short.max() / 10)} differ in size. The shorter ones count "
                f"by their share, so the traffic is the {sent} that the log sent, and not "
                f"{text.length(totals.logged + short.sum(), in_bytes)}. {_APART}"
            )

    def check_twins(self, names: list[str], length: Floats, hosts: int) -> None:
        """Note where many objects are as long as one that differs only in its host or query string."""
        hosts_in_doubt = hosts > 1 and "host" not in self._chosen
        if hosts_in_doubt and _many_twins([name.partition("/")[2] for name in names], length):
            self.note(
                "many paths are on several hosts with one length, and count once for each. If the hosts "
                "serve the same files, give --column host="
            )
        heading = self._chosen.get("object")
        if heading and "?" in "".join(names) and _many_twins([n.partition("?")[0] for n in names], length):
            self.note(
                "many names differ only in their query strings, as signed URLs do, and each is an object. To "
                f"cut those off, give --column url={heading} in place of object={heading}"
            )

    def close(self, length: Floats | None, objects: int, hosts: int, in_bytes: bool) -> None:
        """Say what was read, and give the warnings."""
        used = int(self._asked.sum())
        if self._damaged:
            damaged = f"{notices.counted(self._damaged, 'damaged line')}, starting at {self._first_damaged}"
            if self._lines == self._failed:
                raise InputError(f"{self._source}: has no usable request, and {damaged}")
            self.note(f"left out {damaged}")
        if self._failed:
            self.note(f"left out {notices.counted(self._failed, 'failed request')}, by their status")
        if not self.has_counts:
            size = "" if length is None else f" of {text.length(float(length.sum()), in_bytes)} in all"
            self._summarise(
                used, notices.counted(objects, "object") + size + f" on {hosts:,} hosts" * (hosts > 1)
            )
            self._check_clients(used)
        for note in self._notes:
            notices.warn(self._source, note)

    def _summarise(self, used: int, objects: str) -> None:
        idle, lines = self._lines - self._failed - self._outside - used, self._lines + self._damaged
        causes = {"failed": self._failed, "read nothing": idle, "damaged": self._damaged}
        causes["at other times"] = self._outside
        why = ", ".join(f"{count:,.0f} {cause}" for cause, count in causes.items() if count)
        counts = f"{notices.counted(lines, 'line')}, {used:,} used and {lines - used:,} left out"
        _logger.info("Read %s: %s%s.", text.printable(self._source), counts, f" ({why})" * bool(why))
        span = [times.shown(t) for t in self._window.clipped(self.span) if not np.isnan(t)]
        clients = notices.counted(int(np.count_nonzero(self._asked)), "client")
        _logger.info(
            "Found %s, %s, %s.", objects, clients, f"from {' to '.join(span)} UTC" if span else "no times"
        )
        if idle and not used:
            self.note("no request in it reads an object, so there is no demand")

    def _check_clients(self, used: int) -> None:
        if used < _FEWEST_TO_JUDGE or len(self._clients) < 2:
            return
        cure = self._forwarded or "log X-Forwarded-For, and choose it with --column client=NAME"
        for address, most in self._busiest.most_common(1):
            if most > _NEARLY_ALL * used and (self._forwarded or most >= _FEWEST_FOR_A_PROXY):
                share = text.percent(most / used)
                self.note(
                    f"{share} of the requests come from one address, {address}. If it is a proxy, {cure}"
                )
        rest = [j for j in self._clients.find(_CATCH_ALL).tolist() if j >= 0]
        if len(rest) < len(self._clients) and (caught := self._asked[rest].sum()) > _NEARLY_ALL * used:
            row = " and ".join(self._clients.name(j) for j in rest if self._asked[j])
            self.note(
                f"{text.percent(caught / used)} of the requests fall to the catch-all row {row} of "
                f"{self._clients.source}. List their own ranges there or, behind a proxy, {cure}"
            )


def _many_twins(paths: list[str], length: Floats) -> bool:
    twins = len(paths) - len(set(zip(paths, length.tolist(), strict=True)))
    return twins > _MANY_TWINS * len(paths)
