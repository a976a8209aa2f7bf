"""Lines that follow a format string. All lines of a block are cut at once, one field after another."""

import re
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.cutter import Cutter, Span
from fastplace.tables.sources.server_logs.formats import FRACTION, UNNAMED, Format
from fastplace.tables.sources.server_logs.lines import Blocks, Lines, Lookout, Parsed, ServerLog

_NUMBERS = frozenset({"status", "http_status", "body_bytes_sent", "bytes_sent", "object_size"})


class FormattedLog(ServerLog):
    """The fields have nginx's names. Whatever follows the last one is not read."""

    def __init__(self, source: str, start: list[str], blocks: Blocks, lookout: Lookout, form: Format) -> None:
        self._format = form
        self._clock = {
            field.name: field.layout for field in form.fields if field.layout and field.name != FRACTION
        }
        self._most_quotes = max(line.count('"') for line in start[:2])
        super().__init__(source, start, blocks, lookout)

    def fields(self) -> list[str]:
        names = [field.name for field in self._format.fields if field.name != UNNAMED and not field.layout]
        names += ["time"] * bool(self._clock)
        return list(dict.fromkeys(names + ["request_method", "request_uri"] * ("request" in names)))

    def parse(self, block: bytes, wanted: list[str]) -> Parsed:
        lines = Lines(block)
        cutter = Cutter(lines, self._format.padded)
        spans, usable = self._spans(cutter, wanted)
        cells = {name: cutter.cells(spans[name]) for name in _NUMBERS.union(wanted).intersection(spans)}
        if self._clock and "time" in wanted:
            cells["time"] = self._times(cutter, spans)
        for name in _NUMBERS.intersection(spans):
            start, end = spans[name]
            usable &= arrow.are_digits(cells[name]) | ((end == start + 1) & (lines.bytes[start] == ord("-")))
        if any(b'"' in field.after for field in self._format.fields):
            usable &= self._are_whole(lines, cutter.places(b'"'))
        kept = None if usable.all() else arrow.from_numpy(usable)
        columns = [cells[name] if kept is None else cells[name].filter(kept) for name in wanted]
        return Parsed(lines, np.flatnonzero(usable), columns)

    def _times(self, cutter: Cutter, spans: dict[str, Span]) -> Any:
        """From the parts that Apache's %{...}t wrote. A time that could be one of several is NaN."""
        from pyarrow import compute

        parts, layout = (cutter.cells(spans[name]) for name in self._clock), " ".join(self._clock.values())
        text = compute.binary_join_element_wise(*parts, arrow.scalar(" "))
        if "%Z" in layout and "%z" not in layout:  # a name such as CST stands for several zones
            text, layout = compute.replace_substring(text, "GMT", "UTC"), layout.replace("%Z", "UTC")
        found = arrow.as_times(text, re.sub("%[-_0]", "%", layout))
        if re.search("%-?[Il]", layout) and "%p" not in layout:
            found[:] = np.nan
        if FRACTION in spans:
            digits, (start, end) = cutter.cells(spans[FRACTION]), spans[FRACTION]
            found += arrow.as_numbers(digits, arrow.are_digits(digits)) * 0.1 ** (end - start)
        return arrow.from_numpy(found)

    def _spans(self, cutter: Cutter, wanted: list[str]) -> tuple[dict[str, Span], Bools]:
        """Each field, and the lines that have all that they need."""
        fields, required = self._format.fields, self._format.required
        start, last = cutter.lines.offsets[:-1].astype(np.int64), cutter.lines.offsets[1:] - 1
        spans, usable = {}, (start < last) & ~cutter.lines.start_with("#")
        for k, field in enumerate(fields):
            if k >= required and not any(later.name in wanted for later in fields[k:]):
                break
            end = cutter.end_of(field, start) if field.after else start
            if k < required and field.after.strip(b" \t,;|"):  # a mere separator may be the end of the line
                usable &= end < last
            spans[field.name] = start, np.minimum(end, last)
            start = np.minimum(end + len(field.after), last)
        if "request" in spans:
            spans = cutter.split_request(*spans["request"]) | spans
        return spans, usable

    def _are_whole(self, lines: Lines, quotes: Ints) -> Bools:
        """A line that is cut short leaves a quote open or, at the very end, lacks its last fields."""
        count = lines.counts(quotes)
        whole = count % 2 == 0
        if lines.unfinished:
            whole[-1] &= count[-1] >= min(self._most_quotes, 6)
        return whole
