"""Find a table's header and delimiter below any title, and match its columns to the wanted ones."""

import contextlib
import csv
import difflib
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fastplace.common import numbers
from fastplace.errors import InputError
from fastplace.files import records
from fastplace.files.cells import plain_cell
from fastplace.tables import headings, notices

DELIMITERS = ",;\t|"
MAX_TITLE_LINES = 100

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


class Schema(NamedTuple):
    """The columns of a kind of table."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    caches: Sequence[str] = ()
    """A wide table has a column for each of these. They are keyed by position, as any name is possible."""


class Header(NamedTuple):
    """A header, and where each wanted column is in it."""

    cells: list[str]
    delimiter: str
    line: int
    columns: dict[str | int, int]
    end: int
    """The lines up to the end of the header."""

    def scale(self, key: str | int) -> int:
        """The bytes in the unit of a heading such as "length (MB)", else 1."""
        match = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", self.cells[self.columns[key]]).strip())
        return (match and numbers.unit_size(match[2])) or 1


def find_header(path: Path, text: str, schema: Schema) -> Header:
    """The first row near the top that has the most of the required columns."""
    lines = list(itertools.islice(io.StringIO(text[: 1 << 20], newline=""), MAX_TITLE_LINES))
    needed: list[str | int] = [*schema.required, *range(len(schema.caches))]
    best, best_score = None, (-1, 0)
    for start, delimiter in itertools.product(range(len(lines)), DELIMITERS):
        with contextlib.suppress(csv.Error):
            rows = records.reader(lines[start:], delimiter)
            cells = next(rows)
            keys = _keys(cells, schema)
            columns = {key: keys.index(key) for key in (*needed, *schema.optional) if key in keys}
            score = sum(key in columns for key in needed), len(columns)
            if score > best_score and "".join(cells).strip():
                best, best_score = Header(cells, delimiter, start + 1, columns, start + rows.line_num), score
        if best_score[0] == len(needed) and delimiter == DELIMITERS[-1]:
            break
    if best is None:
        raise InputError(f"{path}: is empty, but needs a header with {', '.join(schema.required)}")
    _check(path, best, schema, needed)
    return best


def warn_of_ignored(path: Path, header: Header, schema: Schema, sample: Sequence[Sequence[str]]) -> None:
    """Name the extra columns that may have been meant to count."""
    absent = {headings.folded(name): name for name in schema.optional if name not in header.columns}
    for index, cell in enumerate(header.cells):
        if index in header.columns.values() or not (heading := headings.folded(cell)):
            continue
        meant = [absent[name] for name in difflib.get_close_matches(heading, absent, 1, 0.8)]
        meant += [name for short, name in absent.items() if short in heading]
        ignored = f"the column {notices.quoted(cell.strip())} is ignored"
        if "demand" in absent and (meant or heading in headings.COUNTS):
            notices.warn(
                path, f"{ignored}, so each row is one request. If it counts requests, call it 'demand'"
            )
        elif meant:
            notices.warn(path, f"{ignored}. Should it be {meant[0]!r}?")
        elif schema.caches and any(
            re.fullmatch(r"[\d.,]+", "".join(row[index : index + 1])) for row in sample
        ):
            notices.warn(path, f"{ignored}, since no cache has that name")


def _keys(cells: Sequence[str], schema: Schema) -> list[str | int]:
    """What each heading stands for, or "". A cache's exact name goes before any looser match."""
    names = [plain_cell(cell.strip()) for cell in cells]
    exact = {name: i for i, name in enumerate(schema.caches)}
    loose: dict[str, str | int] = {headings.folded(name): i for name, i in exact.items() if name not in names}
    loose |= {headings.folded(name): name for name in (*schema.required, *schema.optional)}
    loose.pop("", None)

    def key(name: str) -> str | int:
        if name in exact:
            return exact[name]
        heading = headings.folded(name)
        unit = _WITH_UNIT.fullmatch(heading)
        return loose.get(heading, loose.get(unit[1], "") if unit else "")

    keys = list(map(key, names))
    if schema.caches and names[:1] == [""] and schema.required[0] not in keys:
        keys[0] = schema.required[0]  # a matrix with an empty corner
    return keys


def _check(path: Path, header: Header, schema: Schema, needed: list[str | int]) -> None:
    def label(key: str | int) -> str:
        return repr(key) if isinstance(key, str) else f"for cache {schema.caches[key]!r}"

    for key in needed:
        if key not in header.columns:
            found = ", ".join(notices.quoted(cell.strip()) for cell in header.cells[:25])
            raise notices.error_at(path, header.line, f"the header has no column {label(key)}, only {found}")
    keys = _keys(header.cells, schema)
    for key in header.columns:
        if keys.count(key) > 1:
            raise notices.error_at(path, header.line, f"the column {label(key)} is repeated")
