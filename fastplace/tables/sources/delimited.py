"""CSV and its relatives: find the header and the delimiter below any title, and stream the rows."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastplace.common import numbers
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import TIMES, Cells, is_text
from fastplace.tables.formulas import plain_cell
from fastplace.tables.schema import Columns, Schema, is_number
from fastplace.tables.sources import arrow, records
from fastplace.tables.table import SAMPLE_ROWS, Batch, Table

DELIMITERS = ",;\t|"
MAX_TITLE_LINES = 100


class DecimalMarks:
    """The mark that the user gave, and those seen so far in the files with each delimiter."""

    def __init__(self, given: str | None) -> None:
        if given not in (None, ".", ","):
            raise InputError(f"decimal: is {given!r}, but must be '.' or ','")
        self.given = given
        self.seen: dict[str, set[str]] = {delimiter: set() for delimiter in DELIMITERS}


class Header(NamedTuple):
    """A row that may be the header, and the columns that it has."""

    headings: list[str]
    delimiter: str
    line: int
    end: int
    """The lines up to the end of the header."""
    columns: Columns
    missing: int


class DelimitedTable(Table):
    """Text with a delimiter between its cells."""

    def __init__(
        self, source: str, blocks: Iterator[str], schemas: Sequence[Schema], marks: DecimalMarks
    ) -> None:
        first = next(blocks, "")
        self._header = header = _find_header(source, first, schemas)
        super().__init__(source, header.headings)
        self.header_line = header.line
        lines = io.StringIO(first[: 1 << 20], newline="")
        start = sum(map(len, itertools.islice(lines, header.end)))
        self._blocks = itertools.chain([first[start:]], blocks)
        self._sample: list[list[str]] = []
        with contextlib.suppress(csv.Error):  # it is met again, and explained, when the rows are read
            self._sample += itertools.islice(_filled(records.reader(lines, header.delimiter)), SAMPLE_ROWS)
        numeric = [position for key, position in header.columns.items() if not is_text(key)]
        self._marks = numbers.proven_marks(itertools.chain.from_iterable(map(self.sample, numeric[:20])))
        self._all_marks = marks
        marks.seen[header.delimiter] |= self._marks

    def sample(self, position: int) -> list[str]:
        return [row[position].strip() for row in self._sample if position < len(row)]

    def batches(self, columns: Columns) -> Iterator[Batch]:
        steps = {columns[key]: self.shortcuts[key] for key in TIMES if key in columns}
        header, wanted = self._header, list(columns.values())
        layout = records.Layout(self.source, header.delimiter, header.headings, wanted, steps)
        for lines, found in arrow.gathered(records.pieces(self._blocks, header.end + 1, layout)):
            found = [Cells(c.codes, _tidy(c.distinct)) if isinstance(c, Cells) else c for c in found]
            texts = [cells for key, cells in zip(columns, found, strict=True) if key not in TIMES]
            if texts and all("" in cells.distinct for cells in texts):
                used = np.any([np.array(list(map(bool, text)))[codes] for codes, text in texts], axis=0)
                lines = lines[used]
                found = [c.selected(used) if isinstance(c, Cells) else c[used] for c in found]
            yield lines, found

    def decimal_marks(self, cells: Sequence[str]) -> tuple[str, str]:
        if given := self._all_marks.given:
            return given, given
        delimiter = self._header.delimiter
        self._marks = self._marks or numbers.proven_marks(cells)
        seen = "".join(self._marks or self._all_marks.seen[delimiter])
        if delimiter == ",":
            return ".," if "," in self._marks else ".", seen or ".,"
        return (seen or ".,", seen or ",") if delimiter == ";" else (seen or ".", seen or ".,")


def _find_header(source: str, text: str, schemas: Sequence[Schema]) -> Header:
    """The first row near the top that has all that a schema needs; failing that, the one that has most."""
    lines = list(itertools.islice(io.StringIO(text[: 1 << 20], newline=""), MAX_TITLE_LINES))
    found: list[Header] = []
    for start in range(len(lines)):
        for delimiter in DELIMITERS:
            with contextlib.suppress(csv.Error):
                found += _as_header(lines, start, delimiter, schemas)
        if complete := [header for header in found if not header.missing]:
            header = max(complete, key=lambda header: len(header.columns))
            _doubt_units_above(source, lines[:start])
            return header
    if not found:
        raise InputError(f"{source}: is empty, but needs a header with {', '.join(schemas[0].required)}")
    # A row of data may name caches too, but it has numbers.
    worded = [header for header in found if header.headings[1:] and not any(map(is_number, header.headings))]
    if not worded:
        return max(found, key=lambda header: len(header.headings))
    return max(worded, key=lambda header: (len(header.columns), len(header.headings)))


def _doubt_units_above(source: str, titles: list[str]) -> None:
    """One unit for all scales nothing against the rest. Several are those of a header of two rows."""
    words = dict.fromkeys(re.findall(r"[(\[](\w+)[)\]]", "".join(titles[-1:])))
    if (units := list(filter(numbers.is_unit, words)))[1:]:
        cause = f"the units {notices.listed(units)} above the header are not applied. Put them into it"
        notices.doubt(Doubt.UNITS, source, cause)


def _as_header(lines: list[str], start: int, delimiter: str, schemas: Sequence[Schema]) -> Iterator[Header]:
    rows = records.reader(lines[start:], delimiter)
    cells, end, below = _tidy(next(rows)), start + rows.line_num, []
    with contextlib.suppress(csv.Error):
        below = next(_filled(rows), [])
    for schema in schemas if any(cells) else ():
        # R, and text that is pasted, leave out a matrix's corner.
        no_corner = cells[0] in schema.caches and len(below) == len(cells) + 1 and below[-1].strip()
        headings = [""] * bool(no_corner) + cells
        columns = schema.match(headings, below)
        yield Header(headings, delimiter, start + 1, end, columns, len(schema.missing(columns)))


def _filled(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    return (row for row in rows if "".join(row).strip())


def _tidy(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    return list(map(plain_cell, cells)) if "'" in "".join(cells) else cells
