"""One column of some rows, as names or numbers. Errors give the source, the line and the cause."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple, NoReturn, Protocol, Self

import numpy as np

from fastplace.common import numbers
from fastplace.common.arrays import Array, Bools, Floats
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.order import Labels
from fastplace.tables.schema import SIZES, Key

NAMES = ("object", "client", "cache", "root", "zone", "row", "column")
REPLY_SIZES = ("length", "sent", "content_length", "range_end")
TIMES = ("time", "date")
_TEXT = (*NAMES, *TIMES, "status", "method", "host", "range", "peer", "query", "source", "address")

_DISTANCES = ("distance", "origin_distance", "cache_distance")
# Where a dash stands for none, and so is the same as an empty cell.
_MAY_BE_NONE = (*_DISTANCES, "length", "serve_limit", "move_limit", "max_clients", "max_replicas")
_FINITE = {"demand", "length", "redundancy", "min_replicas", "min_zones", "write_rate"}
_FINITE |= {"move_cost", "move_overhead", "price"}
_WHOLE_FROM = {"redundancy": 1, "min_replicas": 0, "max_replicas": 0, "min_zones": 0, "max_clients": 0}
LIKE_A_SCALE = re.compile(r"(?i)^[kmgt]i?$|\b([kmgtp]i?(b|o|bits?)|bits|thousands?|millions?|1[,.]?000)\b")
OTHER_UNITS = re.compile(r"(?i)km|m|mi|miles|hops|min|minutes?|h|hours?|days?")
_SIZE_UNIT = re.compile(r"(?im)b|[\d\s][kmgtp]i?$")
_LIKE_THOUSANDS = re.compile(r"^\+?[1-9]\d{0,2}\.\d{3} ?$", re.MULTILINE)


def is_text(key: Key) -> bool:
    """Whether a column holds text. The further parts of a name have keys such as "object+1"."""
    return str(key).partition("+")[0] in _TEXT


class Cells(NamedTuple):
    """Text in which row r holds `distinct[codes[r]]`, so that later work is once per distinct cell."""

    codes: Array
    distinct: list[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        """From each row's cell."""
        code = dict(zip(dict.fromkeys(cells), itertools.count()))
        return cls(np.fromiter(map(code.__getitem__, cells), np.int32, len(cells)), list(code))

    def selected(self, rows: Bools) -> "Cells":
        """Some rows, without the cells that only the others held."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.distinct)) > 0
        return Cells((used.cumsum() - 1)[codes], list(itertools.compress(self.distinct, used.tolist())))

    def spread(self, values: Array) -> Array:
        """For each row, the value of its distinct cell."""
        return values.repeat(len(self.codes)) if len(values) == 1 else values.take(self.codes)

    def like(self, pattern: str) -> Bools:
        """Which rows match as a whole."""
        matches = map(re.compile(pattern).fullmatch, self.distinct)
        found = np.fromiter(map(bool, matches), np.bool_, len(self.distinct))
        return found[self.codes] if found.any() else np.zeros(len(self.codes), np.bool_)

    def joined(self, other: "Cells", join: Callable[[str, str], str]) -> "Cells":
        """Each row's cell joined with that of `other`."""
        pairs = self.codes.astype(np.int64) * len(other.distinct) + other.codes
        _, firsts, codes = np.unique(pairs, return_index=True, return_inverse=True)
        rows = np.sort(firsts)
        cells = zip(self.codes[rows].tolist(), other.codes[rows].tolist(), strict=True)
        return Cells(
            rows.searchsorted(firsts)[codes], [join(self.distinct[a], other.distinct[b]) for a, b in cells]
        )


class Source(Protocol):
    """What a column needs of its table."""

    source: str
    in_memory: bool
    plus_is_space: bool

    def place(self, line: int | None) -> str: ...

    def decimal_marks(self, cells: Sequence[str]) -> tuple[str, str]: ...

    def doubt_once(self, name: Doubt, cause: str) -> None: ...


class Column(NamedTuple):
    """Text, or numbers where the source has types. Row r is on `lines[r]`."""

    table: Source
    key: Key
    heading: str
    lines: Array
    content: Cells | Array
    unit: str = ""
    """From the heading. It holds for each number that has none of its own."""

    @property
    def cells(self) -> Cells:
        """The text of a column that `is_text`."""
        assert isinstance(self.content, Cells)
        return self.content

    def selected(self, rows: Bools) -> "Column":
        """Some of the rows."""
        if rows.all():
            return self
        content = self.content.selected(rows) if isinstance(self.content, Cells) else self.content[rows]
        return self._replace(lines=self.lines[rows], content=content)

    def labels(self, blank: bool = False) -> Labels:
        """The distinct names. Unless `blank`, a file may not leave one out."""
        names = self.cells.distinct
        if not blank and not self.table.in_memory and "" in names:
            self._reject(names.index(""), "is missing")
        return Labels(names, self.table.source, self._place, ordered=False)

    def numbers(self, argument: str, blank: bool = False, logged: bool = False) -> Floats:
        """Each row's value of `argument`. An empty cell, where `blank`, and a -1, where `logged`, are NaN."""
        self._check_unit(argument)
        if not isinstance(self.content, Cells):
            scale = self._scale(argument)
            values = self.content if scale == 1 else self.content * float(scale)
        elif (plain := self._plain_numbers(argument)) is not None:
            values = plain
        else:
            marks = self.table.decimal_marks(self.cells.distinct)
            values = np.array([self._number(k, argument, marks) for k in range(len(self.cells.distinct))])
        if logged and (values < 0).any():
            values = np.where(values == -float(self._scale(argument)), np.nan, values)
        if not self.table.in_memory and self.key not in REPLY_SIZES[2:]:  # which are only hints
            self._check(values, argument, blank)
        return self.content.spread(values) if isinstance(self.content, Cells) else values

    def limits(self) -> tuple[Floats, Bools]:
        """Each row's `serve_limit`, or NaN, and whether it is in bytes a second. No unit is passed over."""
        codes, cells = self._as_text()
        marks = self.table.decimal_marks(cells)
        values, per_second = np.full(len(cells), np.nan), np.zeros(len(cells), np.bool_)
        for k in np.flatnonzero([not _is_blank(cell, "serve_limit") for cell in cells]).tolist():
            unit = "" if numbers.split_unit(cells[k])[1] else self.unit
            try:
                values[k], per_second[k] = numbers.parse_limit(cells[k] + unit, marks["," in cells[k]])
            except ValueError as error:
                self._reject_number(k, error, f"in {notices.quoted(unit)} " * bool(unit) + str(error))
        self._check(values, "serve_limit", blank=True)
        return values[codes], per_second[codes]

    def prices(self) -> tuple[Floats, Bools]:
        """Each row's `price` for a unit of length, and whether it says for how many bytes."""
        codes, cells = self._as_text()
        parts = [numbers.split_price(cell, self.unit) for cell in cells]
        marks, values = self.table.decimal_marks([part.number for part in parts]), np.zeros(len(cells))
        for k, (number, size, terms) in enumerate(parts):
            if terms and terms != (first := next(part.terms for part in parts if part.terms)):
                self._reject(k, f"is in {notices.quoted(terms)}, but another is in {notices.quoted(first)}")
            try:
                scale = Decimal(1) / (size or 1)
                values[k] = (
                    numbers.parse_number(number, False, marks["," in number], scale) if number else math.nan
                )
            except ValueError as error:
                self._reject_number(k, error, "is not a number, or a price such as 0.023/GB")
        self._check(values, "price", blank=False)
        return values[codes], np.array([part.size is not None for part in parts], np.bool_)[codes]

    def _as_text(self) -> Cells:
        if isinstance(self.content, Cells):
            return self.content
        return Cells(np.arange(len(self.content)), [str(x) * (x == x) for x in self.content.tolist()])

    def in_bytes(self, argument: str) -> bool:
        """Whether the heading or a cell gives `argument` a unit of bytes."""
        cells = self.content.distinct if isinstance(self.content, Cells) else []
        return argument in SIZES and (
            numbers.unit_size(self.unit) is not None or bool(_SIZE_UNIT.search("\n".join(cells)))
        )

    def distance_unit(self) -> str:
        """That of these distances once they are read, where the heading or a cell gives one."""
        cells = self.content.distinct if isinstance(self.content, Cells) else []
        unit = self.unit or (self.heading if isinstance(self.key, str) else "")
        if numbers.unit_time(unit) or re.search(r"(?im)\d *[mnuµμ]?s", "\n".join(cells)):
            return "ms"
        return unit.lower() if OTHER_UNITS.fullmatch(unit) else ""

    def has_bare_numbers(self) -> bool:
        """Whether some number other than 0 has no unit of size or time, of its own or in the heading."""
        cells = self.content.distinct if isinstance(self.content, Cells) else ["1"]
        return not numbers.is_unit(self.unit) and any(re.search(r"[1-9][\d., ]*$", cell) for cell in cells)

    def _check_unit(self, argument: str) -> None:
        """Distances are only compared with one another, so theirs are checked side by side."""
        if argument not in _DISTANCES and LIKE_A_SCALE.search(self.unit) and self._scale(argument) == 1:
            cure = "Use one such as MB or GiB" if argument in SIZES else "Multiply it into the numbers"
            cause = f"the unit in {notices.quoted(self.heading)} is not applied. {cure}"
            self.table.doubt_once(Doubt.UNITS, cause)

    def _place(self, k: int) -> str:
        """Where distinct cell k first stands, or else number k."""
        row = (self.content.codes == k).argmax() if isinstance(self.content, Cells) else k
        return self.table.place(int(self.lines[row]))

    def _reject(self, k: int, cause: str) -> NoReturn:
        if isinstance(self.content, Cells):
            cell = self.content.distinct[k]
        else:
            cell = "" if math.isnan(self.content[k]) else str(self.content[k])
        if isinstance(self.key, int):
            side = "column" if self.table.in_memory else "cache"
            subject = f"{notices.quoted(cell)} for {side} {notices.quoted(self.heading)}"
        else:
            subject = f"{self.key} {notices.quoted(cell)}" if cell else f"the {self.key}"
        raise InputError(f"{self._place(k)}: {subject} {cause}")

    def _reject_number(self, k: int, error: ValueError, cause: str) -> NoReturn:
        if isinstance(error, numbers.AmbiguousNumberError):
            in_file = "give the decimal mark (--decimal, or decimal=)"
            cause = f"{error}; {'write it as a number' if self.table.in_memory else in_file}"
        self._reject(k, cause)

    def _check(self, values: Floats, argument: str, blank: bool) -> None:
        rules = [(np.isnan(values) & (not blank), "is missing"), (values < 0, "must not be negative")]
        if argument in _FINITE:
            rules.append((np.isinf(values), "must be finite"))
        if (least := _WHOLE_FROM.get(argument)) is not None:
            wrong = (values > np.floor(values)) | (values < least)
            rules.append((wrong, f"must be a whole number of {least} or more"))
        for wrong, cause in rules:
            if wrong.any():
                self._reject(int(wrong.argmax()), cause)

    def _scale(self, argument: str) -> int | Decimal:
        if argument in _DISTANCES:
            return numbers.unit_time(self.unit) or 1
        return (argument in SIZES and numbers.unit_size(self.unit)) or 1

    def _plain_numbers(self, argument: str) -> Floats | None:
        """All cells at once, where each is empty or a bare number that can mean nothing else."""
        cells = self.cells.distinct
        joined = "\n".join(cells)
        if "_" in joined or "a" in joined.lower() or self._scale(argument) != 1:  # float() takes 1_0 and nan
            return None
        if argument in _DISTANCES and "ms" in joined:
            joined = "\n".join(cells := [cell.removesuffix("ms") or cell for cell in cells])
        if "." in joined:
            if self.table.decimal_marks(cells)[0] != "." and _LIKE_THOUSANDS.search(joined):
                return None
        elif "," in joined and self.table.decimal_marks(cells)[1] == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        if not numbers.NOT_MEASURED.isdisjoint(cells):
            cells = ["nan" if _is_blank(cell, argument) else cell for cell in cells]
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    def _number(self, k: int, argument: str, marks: tuple[str, str]) -> float:
        cell = self.cells.distinct[k]
        if _is_blank(cell, argument):
            return math.nan
        try:
            if argument in (*_DISTANCES, "move_cost"):  # copying a byte costs as much as sending it so far
                return numbers.parse_time(cell, marks["," in cell], self._scale(argument))
            return numbers.parse_number(cell, argument in SIZES, marks["," in cell], self._scale(argument))
        except ValueError as error:
            cure = " or a time such as 41.25 ms" if re.search(r"\d", cell) else "; for no link, write inf"
            self._reject_number(k, error, f"{error}{cure * (argument in _DISTANCES)}")


def _is_blank(cell: str, argument: str) -> bool:
    return cell in numbers.NOT_MEASURED and (not cell or argument in _MAY_BE_NONE)
