"""Lines that follow a format string. All lines of a block are cut at once, one field after another."""

from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints
from fastplace.tables.sources import arrow, moments
from fastplace.tables.sources.server_logs import shapes
from fastplace.tables.sources.server_logs.cutter import Cutter, Span
from fastplace.tables.sources.server_logs.formats import FRACTION, MOSTLY, NUMBERS, UNNAMED, Format
from fastplace.tables.sources.server_logs.lines import Blocks, Lines, Lookout, Parsed, ServerLog


class FormattedLog(ServerLog):
    """The fields have nginx's names. Whatever follows the last one is not read."""

    def __init__(self, source: str, start: list[str], blocks: Blocks, lookout: Lookout, form: Format) -> None:
        self._format = form
        self._clock = {
            field.name: field.layout for field in form.fields if field.layout and field.name != FRACTION
        }
        self._numbers = NUMBERS.union(shapes.ports(form))
        self._most_quotes = max(line.count('"') for line in start[:2])
        super().__init__(source, start, blocks, lookout)
        may_shift = form.closing is not None and any(map(shapes.may_hold_separator, form.fields))
        self._is_complete = may_shift and self._describes_whole_lines()

    def fields(self) -> list[str]:
        names = [field.name for field in self._format.fields if field.name != UNNAMED and not field.layout]
        names += ["time"] * bool(self._clock)
        return list(dict.fromkeys(names + ["request_method", "request_uri"] * ("request" in names)))

    def parse(self, block: bytes, wanted: list[str]) -> Parsed:
        lines = Lines(block)
        cutter = Cutter(lines, self._format.padded)
        places, usable = self._places(cutter, wanted)
        spans = self._named(cutter, places)
        numbers = {name: cutter.cells(spans[name]) for name in self._numbers.intersection(spans)}
        for name, digits in numbers.items():
            start, end = spans[name]
            usable &= arrow.are_digits(digits) | ((end == start + 1) & (lines.bytes[start] == ord("-")))
        if self._cut_again(lines, wanted, places, usable):
            spans, numbers = self._named(cutter, places), {}
        cells = numbers | {name: cutter.cells(spans[name]) for name in {*wanted} & {*spans} - {*numbers}}
        if self._clock and "time" in wanted:
            cells["time"] = self._times(cutter, spans)
        if any(b'"' in field.after for field in self._format.fields):
            usable &= self._are_whole(lines, cutter.places(b'"'))
        kept = None if usable.all() else arrow.from_numpy(usable)
        columns = [cells[name] if kept is None else cells[name].filter(kept) for name in wanted]
        return Parsed(lines, np.flatnonzero(usable), columns)

    def _times(self, cutter: Cutter, spans: dict[str, Span]) -> Any:
        """From the parts that Apache's %{...}t wrote. A time that could be one of several is NaN."""
        from pyarrow import compute

        parts, layout = (cutter.cells(spans[name]) for name in self._clock), " ".join(self._clock.values())
        text = arrow.joined(*parts, between=" ")
        if "%Z" in layout and "%z" not in layout:  # a name such as CST stands for several zones
            text, layout = compute.replace_substring(text, "GMT", "UTC"), layout.replace("%Z", "UTC")
        whole = moments.strptime_layout(layout)
        found = moments.of_column(text, whole) if whole else np.full(len(text), np.nan)
        if FRACTION in spans:
            digits, (start, end) = cutter.cells(spans[FRACTION]), spans[FRACTION]
            found += arrow.as_numbers(digits, arrow.are_digits(digits)) * 0.1 ** (end - start)
        return arrow.from_numpy(found)

    def _places(self, cutter: Cutter, wanted: list[str]) -> tuple[list[Span], Bools]:
        """Each field as its separators give it, and the lines that have all that they need."""
        fields, required = self._format.fields, self._format.required
        start, last = cutter.lines.offsets[:-1].astype(np.int64), cutter.lines.offsets[1:] - 1
        places, usable = [], (start < last) & ~cutter.lines.start_with("#")
        for k, field in enumerate(fields):
            if k >= required and not any(later.name in wanted for later in fields[k:]):
                break
            end = cutter.end_of(field, start) if field.after or field.digits else start
            if k < required and field.after.strip(b" \t,;|"):  # a mere separator may be the end of the line
                usable &= end < last
            places.append((start, np.minimum(end, last)))
            start = np.minimum(end + len(field.after), last)
        return places, usable

    def _named(self, cutter: Cutter, places: list[Span]) -> dict[str, Span]:
        spans = dict(zip((field.name for field in self._format.fields), places, strict=False))
        return cutter.split_request(*spans["request"]) | spans if "request" in spans else spans

    def _cut_again(self, lines: Lines, wanted: list[str], places: list[Span], usable: Bools) -> bool:
        """Mend, in place, the lines in which a value may have held a separator. Returns whether any did."""
        fields, read = self._format.fields, {*wanted, *self._numbers, "request", *self._clock}
        needed = 1 + max((k for k, field in enumerate(fields) if field.name in read), default=0)
        before, after = (
            max((field.spaced for field in some if shapes.may_hold_separator(field)), default=0)
            for some in (fields[:needed], fields[needed:])
        )
        if self._format.closing is None or not (before or shapes.ports(self._format)):
            return False
        doubtful = ~usable & ~lines.start_with("#")
        if before and (before == MOSTLY or after != MOSTLY) and self._is_complete:
            doubtful |= self._go_on(lines.offsets[1:], places)
        if not doubtful.any():
            return False
        rows, found = shapes.matched(self._format, lines, np.flatnonzero(doubtful), self._is_complete)
        for k, span in enumerate(found):
            places[k] = places[k][0].copy(), places[k][1].copy()
            places[k][0][rows], places[k][1][rows] = span
        usable[rows] = True
        return bool(len(rows))

    def _go_on(self, line_ends: Array, places: list[Span]) -> Bools:
        """Which lines have more after their last field."""
        return places[-1][1] + len(self._format.closing or b"") < line_ends - 1

    def _describes_whole_lines(self) -> bool:
        """A format may also say only how they start."""
        lines = Lines("\n".join([*self.start, ""]).encode())
        form, every = self._format, np.arange(len(lines))
        if 2 * len(shapes.matched(form, lines, every, to_the_end=True)[0]) <= len(lines):
            return False
        rows, places = shapes.matched(form, lines, every, to_the_end=False)
        is_spaced = any(field.spaced == MOSTLY for field in filter(shapes.may_hold_separator, form.fields))
        return is_spaced or not self._go_on(lines.offsets[rows + 1], places).all()

    def _are_whole(self, lines: Lines, quotes: Ints) -> Bools:
        """A line that is cut short leaves a quote open or, at the very end, lacks its last fields."""
        count = lines.counts(quotes)
        whole = count % 2 == 0
        if lines.unfinished:
            whole[-1] &= count[-1] >= min(self._most_quotes, 6)
        return whole
