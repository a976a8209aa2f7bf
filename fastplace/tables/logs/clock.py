"""When a log's requests were made: which are in the window, what they span, and whether some are strays."""

import re
from collections.abc import Iterable

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import Cells, Column
from fastplace.tables.logs import rows, times
from fastplace.tables.logs.window import Window
from fastplace.tables.schema import Columns
from fastplace.tables.table import Table

_MOST_UNTIMED = 0.05
_MOST_HALVINGS = 100
# So few lines, so many half-lives after all the others, are more likely a wrong clock than the log's end.
_MOST_STRAYS, _STRAY_HALVINGS = 20, 10
_STRAY_SHARE = 0.01
# A line that reads nothing may stretch the span by this share. Further off it is a stray.
_MOST_STRETCH = 0.1
# A silence of half the span is no accident among so many requests, or for so long among fewer.
_FEWEST_TO_JUDGE, _HOUR, _MONTH = 20, 3600, 30 * times.DAY
_LIKE_A_ZONE = re.compile(
    r"(?i:(time.?)?zone|tz|(utc|gmt|tz).?offset)|(?i:time|date).*[(\[](?!UTC.$|GMT.$)[A-Z].*"
)
_UTC = frozenset({"", "Z", "UTC", "GMT", "Etc/UTC", "0", "+0000", "+00:00"})


class Clock:
    """`needs_times` says what does, if anything. Else times only go into the summary."""

    def __init__(self, source: str, window: Window, needs_times: str, has_rates: bool) -> None:
        self.window, self.needs_times, self._source = window, needs_times, source
        self.outside = 0
        """How many lines are at other times."""
        self._spans = np.full((2, 2), np.nan)
        """The first and the last time of all lines, and of those that read."""
        self._inside = 0
        self._minutes: set[int] | None = set() if has_rates else None
        self._latest: list[tuple[float, str]] = []
        """Under a half-life, the last times and their places, the latest first."""

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of the whole log."""
        lines, reads = self._spans
        is_stray = abs(lines - reads) > _MOST_STRETCH * (reads[1] - reads[0])
        first, last = map(float, np.where(is_stray, reads, lines))
        return first, last

    def open(self, table: Table, columns: Columns) -> None:
        """Doubt a zone that is not read."""
        for position, heading in enumerate(table.headings if self.needs_times else ()):
            is_read = position == columns.get(times.KEYS[-1])
            if (
                _LIKE_A_ZONE.fullmatch(heading)
                and not is_read
                and not _UTC.issuperset(table.opening(position))
            ):
                cause = f"any zone in {notices.quoted(heading)} is not read, and a time with none is UTC"
                cure = "Write it after each time, or join a column of zones with --column time=DATE+TIME+ZONE"
                table.doubt_once(Doubt.TIMES, f"{cause}. {cure}")

    def add(
        self, table: Table, stamps: list[Column], seconds: Floats, kinds: rows.Kinds
    ) -> tuple[rows.Kinds, Bools]:
        """Where times are needed, a row outside the window is of no kind, and one without is damaged.

        Also returns which rows are outside.
        """
        reading = seconds if not stamps or kinds.reads.all() else seconds[kinds.reads]
        for span, some in zip(self._spans, (seconds, reading), strict=True):
            span[:] = np.fmin.reduce(some, initial=span[0]), np.fmax.reduce(some, initial=span[1])
        if not self.needs_times:
            return kinds, np.zeros(len(kinds.reads), np.bool_)
        untimed = self._untimed(table, stamps, seconds, kinds)
        outside = (seconds < self.window.since) | (seconds >= self.window.until)
        kinds = rows.Kinds(*(kind & ~(outside | untimed) for kind in kinds))
        self.outside, self._inside = self.outside + int(outside.sum()), self._inside + int(kinds.reads.sum())
        if self.window.fades:
            self._keep_latest(table, stamps[0].lines, np.where(kinds.reads, seconds, np.nan))
        if self._minutes is not None:
            self._minutes.update(np.unique(seconds[kinds.reads] // 60).astype(np.int64).tolist())
        return kinds._replace(damaged=kinds.damaged | untimed), outside

    def close(self) -> None:
        """A plan for no demand would empty every cache, and one for a few stray lines nearly so."""
        has_faded = self.window.end(self.span) - self.span[1] > _MOST_HALVINGS * self.window.half_life
        if has_faded or (self.outside and not self._inside):
            runs = f"{self._source}: runs from {' to '.join(map(times.shown, self.span))} UTC"
            raise InputError(f"{runs}, so no request counts between since and until")
        gaps = -np.diff([moment for moment, _ in self._latest])[: self._inside // 2]
        for k in np.flatnonzero(gaps > _STRAY_HALVINGS * self.window.half_life)[-1:].tolist():
            (stray, place), (before, _) = self._latest[k : k + 2]
            notices.doubt(
                Doubt.TIMES,
                place,
                f"its time, {times.shown(stray)} UTC, is over {_STRAY_HALVINGS} half-lives after "
                f"{times.shown(before)}, so all but {notices.counted(k + 1, 'line')} count for next to "
                f"nothing. If that time is wrong, give --until {_as_option(before + 1)}",
            )
        if self._minutes:
            self._doubt_silence(60.0 * np.array(list(self._minutes)))

    def _doubt_silence(self, minutes: Floats) -> None:
        """A rate is multiplied by the span, which a wrong clock or a missing file would stretch."""
        first, last = self.window.clipped(self.span)
        moments = np.sort([first, *minutes.clip(first, last), last])
        before, after = moments[np.diff(moments).argmax() :][:2]
        if after - before > max((last - first) / 2, _HOUR if self._inside >= _FEWEST_TO_JUDGE else _MONTH):
            notices.doubt(
                Doubt.TIMES,
                self._source,
                f"has no request from {times.shown(before)} to {times.shown(after)} UTC, which is most of "
                f"the time that a serve_limit's rate counts over. Give --since {_as_option(after)} or "
                f"--until {_as_option(before + 60)}",
            )

    def _untimed(self, table: Table, stamps: list[Column], seconds: Floats, kinds: rows.Kinds) -> Bools:
        needs = f"{self.needs_times} needs a log whose requests have times"
        if not stamps:
            cure = "Name their column with --column time=NAME"
            raise InputError(f"{needs}, but {table.source} has no times. {cure}")
        untimed = np.isnan(seconds) & (kinds.reads | kinds.telling)
        if untimed.sum() > table.raw * max(1, _MOST_UNTIMED * len(seconds)):
            row = untimed.argmax()
            cells = [c.cells.distinct[c.cells.codes[row]] for c in stamps if isinstance(c.content, Cells)]
            what = " and ".join(map(notices.quoted, cells or [column.heading for column in stamps]))
            what = what if cells else f"the column {what}"
            raise InputError(
                f"{table.place(int(stamps[0].lines[row]))}: no date and time can be read from {what}, but "
                f"{needs}. Give their format, such as --time-format '%d/%m/%Y %H:%M:%S', or --time-format s "
                "for seconds from any start (time_format=). Two columns are --column time=DATE+TIME"
            )
        return untimed

    def _keep_latest(self, table: Table, lines: Ints, seconds: Floats) -> None:
        last = np.argpartition(-seconds, min(_MOST_STRAYS, len(seconds) - 1))[: _MOST_STRAYS + 1]
        found = [(seconds[row], table.place(int(lines[row]))) for row in last if not np.isnan(seconds[row])]
        self._latest = sorted(self._latest + found, reverse=True)[: _MOST_STRAYS + 1]


def end_of(source: str, batches: Iterable[Floats], span: float) -> float:
    """The last of a log's times. A few that a whole `span` parts from the rest may be from a wrong clock."""
    last, count = np.zeros(0), 0
    for seconds in batches:
        timed = seconds[~np.isnan(seconds)]
        last, count = np.sort(np.append(last, timed))[: -_MOST_STRAYS - 2 : -1], count + len(timed)
    for k in np.flatnonzero(-np.diff(last)[: int(_STRAY_SHARE * count)] > span)[-1:].tolist():
        notices.doubt(
            Doubt.TIMES,
            source,
            f"ends at {times.shown(last[0])} UTC, so that --since leaves only {k + 1} of its "
            f"{count:,} lines. If that time is wrong, give --until {_as_option(last[k + 1] + 1)}",
        )
    return float(last.max(initial=0))


def _as_option(moment: float) -> str:
    return times.shown(moment).replace(" ", "T")
