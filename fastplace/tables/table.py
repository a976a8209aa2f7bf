"""What every source becomes: headings, and rows that are streamed as columns."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastplace.common import numbers
from fastplace.common.arrays import Array
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.column import LIKE_A_SCALE, Cells, Column, is_text
from fastplace.tables.order import Labels
from fastplace.tables.schema import SIZES, Columns, Key, Schema, find_column, folded, unit_of

SAMPLE_ROWS = 200
_WIDEST_PAIRS = 20

Batch = tuple[Array, list[Cells | Array]]
"""Some rows: their line numbers, and each wanted column as text or as numbers."""


class LateField(Exception):
    """A log has a field that its first lines lacked. When it is opened again, that is among its headings."""


class Table:
    """A source gives `headings`, a `sample` of each column and `batches` of rows, which are read once."""

    in_memory = False
    """A data frame or a dict, whose numbers are left for `Problem` to check."""
    blanks = True
    """Whether a cell may be empty, for a default."""
    raw = False
    """A server's log, whose damaged lines are left out."""
    index: Labels | None = None
    """The labels of the rows, where no column holds them."""
    starts_with_labels = False
    """The first column is text, and no index labels the rows."""
    numbered = False
    """The headings only stand in for positions."""
    anonymous = False
    """The headings are pandas' integers, as in `Labels`."""
    header_line: int | None = None
    plus_is_space = False
    """In its paths, as IIS logs them."""

    def __init__(self, source: str, headings: list[str]) -> None:
        self.source = source
        self.headings = headings
        self.constants: dict[int, str] = {}
        """The one cell of each column that the source itself lacks, by position."""
        self.shortcuts: dict[Key, Callable[[Any], Any]] = {}
        """Steps that a source may take early, on a column in Arrow, so that fewer distinct cells remain."""
        self.block_shortcut: Callable[[dict[Key, Any]], None] | None = None
        """A last such step, which sees all columns of a block and changes them in place."""
        self.damaged = 0
        self.first_damaged: int | None = None
        self._doubted: set[str] = set()

    def sample(self, position: int) -> list[str]:
        """The first cells of a column, as text."""
        raise NotImplementedError

    def batches(self, columns: Columns) -> Iterator[Batch]:
        """`columns`, in their order, a few megabytes at a time."""
        raise NotImplementedError

    def continue_with(self, others: Iterable["Table"]) -> None:
        """Have a raw log read others with the same headings too, since small files are slow one by one."""
        raise NotImplementedError

    def look_further(self) -> None:
        """Raise `LateField` if later lines have a field that is missing."""

    def close(self) -> None:
        """Let go of what reading holds."""

    def decimal_marks(self, cells: Sequence[str]) -> tuple[str, str]:
        """The decimal marks possible in a cell like 1.234, and in one like 1,234, given these others."""
        return ".", ".,"

    def place(self, line: int | None) -> str:
        """The source and one of its lines, to start a message."""
        return self.source if line is None or self.in_memory else f"{self.source}, line {line}"

    def read(self, columns: Columns) -> Iterator[dict[Key, Column]]:
        """Each batch of rows, by key."""
        headings = {key: self.headings[position] for key, position in columns.items()}
        stored = {key: position for key, position in columns.items() if position not in self.constants}
        stored = stored or {"row": 0}  # to count the rows by
        self._doubt_units_apart(columns)
        for lines, contents in self.batches(stored):
            found = dict(zip(stored, contents, strict=True))
            for key in columns.keys() - stored.keys():
                distinct = [self.constants[columns[key]]] if len(lines) else []
                found[key] = Cells(np.zeros(len(lines), np.int32), distinct)
            yield {
                key: Column(self, key, heading, lines, found[key], unit_of(heading, key))
                for key, heading in headings.items()
            }

    def doubt_once(self, name: Doubt, cause: str) -> None:
        """However many batches give cause."""
        if cause not in self._doubted:
            self._doubted.add(cause)
            notices.doubt(name, self.source, cause)

    def unread(self, columns: Columns) -> list[int]:
        """The positions that are not among `columns`."""
        return sorted(set(range(len(self.headings))) - set(columns.values()))

    def has_numbers(self, position: int) -> bool:
        """Whether a column starts with amounts, in any unit, and not merely with the numbers of its rows."""
        cells = [cell for cell in self.opening(position) if cell not in numbers.NOT_MEASURED]
        if not cells or not all(map(_LIKE_AN_AMOUNT.fullmatch, cells)):
            return False
        return not (
            _LIKE_AN_INDEX.fullmatch(folded(self.headings[position])) and len(set(cells)) == len(cells)
        )

    def _doubt_units_apart(self, columns: Columns) -> None:
        has_sizes = not columns.keys().isdisjoint(SIZES)
        for position in () if self.raw else self.unread(columns):
            heading = self.headings[position]
            is_named = bool(re.search("^units?|units?$", folded(heading)))
            # Bare numbers are bytes and milliseconds anyway.
            cells = set(self.opening(position) if is_named or has_sizes else ()) - {"", "B", "bytes", "ms"}
            units = [numbers.is_unit(c) or LIKE_A_SCALE.search(c) if is_named else _is_size(c) for c in cells]
            if any(units) if is_named else (units and all(units) and "countr" not in folded(heading)):
                cure = "Write each unit after its number, such as 2 GB or 5 ms, and remove the column"
                self.doubt_once(
                    Doubt.UNITS, f"the units in {notices.quoted(heading)} are not applied. {cure}"
                )

    def add_constants(self, cells: Mapping[str, str]) -> None:
        """Add a column for each of these headings that is not here, with that cell in every row."""
        for heading, cell in cells.items():
            if find_column(self.headings, heading) is None:
                self.constants[len(self.headings)] = cell
                self.headings = [*self.headings, heading]

    def opening(self, position: int) -> list[str]:
        """As `sample`, for constants too."""
        return [self.constants[position]] if position in self.constants else self.sample(position)

    def column_labels(self, names: list[str]) -> Labels | None:
        """Some of the headings, as the labels of a matrix's columns."""
        numbered = self.anonymous and names == list(map(str, range(len(names))))
        return (
            None if self.numbered else Labels(names, self.source, numbered=numbered, anonymous=self.anonymous)
        )

    def leave_out(self, lines: Array) -> None:
        """Count damaged lines of a raw log."""
        if len(lines):
            self.damaged += len(lines)
            self.first_damaged = min(int(lines[0]), self.first_damaged or int(lines[0]))

    def match(self, schema: Schema) -> Columns:
        """The columns of `schema` that are here."""
        narrow = range(len(self.headings) if schema.pairs and len(self.headings) <= _WIDEST_PAIRS else 0)
        return schema.match(self.headings, ["".join(self.sample(i)[:1]) for i in narrow])

    def select(self, schema: Schema, advice: str = "") -> Columns:
        """The columns of `schema`. One that is missing or repeated is an error."""
        columns = self.match(schema)

        def label(key: Key) -> str:
            return repr(key) if isinstance(key, str) else f"for cache {schema.caches[key]!r}"

        place, holder = self.place(self.header_line), "header" if self.header_line else "table"
        for key in schema.missing(columns):
            found = notices.listed(self.headings, 40)
            raise InputError(f"{place}: the {holder} has no column {label(key)}, only {found}{advice}")
        for key, positions in schema.candidates(self.headings).items():
            alike = {folded(self.headings[position]) for position in positions}
            if len(positions) > (len(alike) if key in schema.aliases else 1):
                raise InputError(f"{place}: the column {label(key)} is repeated")
        return columns

    def check_unread(self, schema: Schema, columns: Columns) -> None:
        """Doubt the extra columns that may have been meant to count: by their numbers, or by their name."""
        absent = {folded(name): name for name in schema.optional if name not in columns}
        sites = []
        for position in self.unread(columns):
            heading, plain = self.headings[position], folded(self.headings[position])
            meant = [absent[name] for name in difflib.get_close_matches(plain, absent, 1, 0.8)]
            meant += [name for short, name in absent.items() if re.search(_MEANT.get(name, short), plain)]
            meant = [name for name in meant if is_text(name) or self.has_numbers(position)]
            if schema.caches and not meant:
                sites += [heading] * self.has_distances(position)
            elif any(self.opening(position)) and (
                meant or (self.has_numbers(position) and not _NO_RULE.fullmatch(heading.lower()))
            ):
                rules = f"{meant[0]!r}" if meant else f"one of {', '.join(absent.values()) or 'the rules'}"
                cause = f"the column {notices.quoted(heading)} is not read"
                notices.doubt(Doubt.COLUMNS, self.source, f"{cause}. If it is meant for {rules}, rename it")
        self.warn_of_sites(sites)

    def has_distances(self, position: int) -> bool:
        """Whether a column looks like that of a site."""
        return bool(self.headings[position]) and any(map(_LIKE_A_DISTANCE.fullmatch, self.sample(position)))

    def warn_of_sites(self, sites: Sequence[str]) -> None:
        """Say which of the table's sites are not caches."""
        if sites:
            notices.warn(self.source, f"left out {notices.listed(sites)}, since no cache has that name")


def _is_size(cell: str) -> bool:
    return (numbers.unit_size(cell) or 0) > 1


_LIKE_A_DISTANCE = re.compile(r"[\d.,]+ ?([mu]?s)?")
_LIKE_AN_AMOUNT = re.compile(
    r"(?i)inf|unlimited|[$€£]?[-+]?(?!\d+\.\d+\.\d+\.)[.,]?\d[\d.,' \xa0]*(e[-+]?\d+)?"
    r"([%$€£]|[kmgtp]?i?(b|bit|bytes?|bps)?)( ?/ ?[a-z]+)?"
)
_LIKE_AN_INDEX = re.compile(r"|#|no\.?|nr|row|id|index(level0)?|unnamed:\d+")
# Numbers that only describe a cache or an object.
_NO_RULE = re.compile(
    r"(.*[ _-])?id|lat(itude)?|lon(gitude)?|lng|port|asn|year|version|[acm]time|(last.?)?modified|created"
)
# What the heading of an optional column may hold, where that is more than its own name.
_MEANT = {"zone": "(?<!time)zone", "root": "root(cache|site|node)", "origin": "origin|upstream|backend"}
