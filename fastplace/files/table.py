"""CSV tables, streamed as columns of names and numbers whose errors give the file, the line and the cause."""

import contextlib
import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from fastplace.common import numbers
from fastplace.common.arrays import Array, Floats
from fastplace.errors import InputError
from fastplace.files import records
from fastplace.files.cells import plain_cell
from fastplace.files.header import Schema, find_header, warn_of_ignored
from fastplace.tables import notices
from fastplace.tables.sources.decoding import Decoder

NAME_COLUMNS = ("object", "client", "cache", "root")
SIZE_COLUMNS = ("length", "capacity")

_SAMPLE_ROWS = 200
_LIKE_THOUSANDS = re.compile(r"^\+?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


class Tables:
    """Opens files that belong together. What one shows of their encoding or decimals holds for the rest."""

    def __init__(
        self, paths: Sequence[Path], encoding: str | None = None, decimal: str | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: is {decimal!r}, but must be '.' or ','")
        self.decoder = Decoder(paths, encoding)
        self.decimal = decimal
        self.marks: dict[str, set[str]] = {}
        """The decimal marks seen so far in the files with each delimiter."""
        self.closing = contextlib.ExitStack()

    def __enter__(self) -> "Tables":
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.close()

    def open(self, path: Path, schema: Schema) -> "Table":
        """Read the header of `path`."""
        return Table(self, path, schema)


class Table:
    """One file, whose rows can be read once."""

    def __init__(self, tables: Tables, path: Path, schema: Schema) -> None:
        self.path = path
        self._tables = tables
        blocks = tables.closing.enter_context(contextlib.closing(tables.decoder.blocks(path)))
        first = next(blocks, "")
        self.header = header = find_header(path, first, schema)
        lines = io.StringIO(first[: 1 << 20], newline="")
        start = sum(map(len, itertools.islice(lines, header.end)))
        self._blocks = itertools.chain([first[start:]], blocks)
        sample = []
        with contextlib.suppress(csv.Error):  # it is met again, and explained, when the rows are read
            sample = list(itertools.islice(records.reader(lines, header.delimiter), _SAMPLE_ROWS))
        warn_of_ignored(path, header, schema, sample)
        numeric = [index for key, index in header.columns.items() if key not in NAME_COLUMNS]
        self._marks = numbers.proven_marks(row[i] for row in sample for i in numeric if i < len(row))
        tables.marks.setdefault(header.delimiter, set()).update(self._marks)

    def batches(self) -> Iterator[dict[str | int, "Column"]]:
        """The wanted columns, a few megabytes at a time and without empty rows."""
        for lines, cells in self._batches():
            yield self._columns(lines, cells)

    def whole(self) -> dict[str | int, "Column"]:
        """The wanted columns, all at once."""
        lines, batches = zip(*self._batches(), strict=True)
        return self._columns(np.concatenate(lines), [_joined(parts) for parts in zip(*batches, strict=True)])

    def decimal_marks(self, cells: Sequence[str]) -> tuple[str, str]:
        """The decimal marks possible in a cell like 1.234, and in one like 1,234, given these others."""
        if self._tables.decimal:
            return self._tables.decimal, self._tables.decimal
        delimiter = self.header.delimiter
        self._marks = self._marks or numbers.proven_marks(cells)
        seen = "".join(self._marks or self._tables.marks[delimiter])
        if delimiter == ",":
            return ".," if "," in self._marks else ".", seen or ".,"
        return (seen or ".,", seen or ",") if delimiter == ";" else (seen or ".", seen or ".,")

    def _batches(self) -> Iterator[tuple[Array, list[records.Cells]]]:
        header = self.header
        layout = records.Layout(self.path, header.delimiter, header.cells, list(header.columns.values()))
        return records.batches(self._blocks, header.end + 1, layout)

    def _columns(self, lines: Array, columns: list[records.Cells]) -> dict[str | int, "Column"]:
        columns = [records.Cells(codes, list(map(str.strip, distinct))) for codes, distinct in columns]
        if all("" in column.distinct for column in columns):
            used = np.any([np.array(list(map(bool, cells)))[codes] for codes, cells in columns], axis=0)
            lines, columns = lines[used], [_selected(column, used) for column in columns]
        return {
            key: Column(self, key, lines, *column)
            for key, column in zip(self.header.columns, columns, strict=True)
        }


class Column:
    """Row r is on `lines[r]` and holds `cells[codes[r]]`."""

    def __init__(self, table: Table, key: str | int, lines: Array, codes: Array, cells: list[str]) -> None:
        self.table = table
        self.key = key
        self.lines = lines
        self.codes = codes
        self.cells = cells

    def names(self, allow_empty: bool = False) -> list[str]:
        """The name in each of `cells`."""
        if not allow_empty and "" in self.cells:
            self.reject(self.cells.index(""), "is missing")
        return list(map(plain_cell, self.cells)) if "'" in "".join(self.cells) else self.cells

    def numbers(
        self, empty: float | None = None, *, finite: bool = True, whole_from: int | None = None
    ) -> Floats:
        """A number of 0 or more for each row. `empty` stands for an empty cell, where that is allowed."""
        values = self._plain_numbers()
        if values is None:
            marks = self.table.decimal_marks(self.cells)
            values = np.array([self._number(k, empty, marks) for k in range(len(self.cells))], np.float64)
        rules = [(values < 0, "must not be negative"), (np.isinf(values) & finite, "must be finite")]
        if whole_from is not None:
            wrong = (values != np.floor(values)) | (values < whole_from)
            rules.append((wrong, f"must be a whole number of {whole_from} or more"))
        for wrong, cause in rules:
            if wrong.any():
                self.reject(int(wrong.argmax()), cause)
        return values[self.codes]

    def has_units(self) -> bool:
        """Whether the heading or a cell gives a unit of bytes."""
        return self._scale() != 1 or any(cell.lower().endswith(("b", "bytes")) for cell in self.cells)

    def reject(self, cell: int, cause: str, row: int | None = None) -> NoReturn:
        """Raise for `row`, or else for the first row that holds `cells[cell]`."""
        shown, header = notices.quoted(self.cells[cell]), self.table.header
        if isinstance(self.key, int):
            subject = f"{shown} for cache {header.cells[header.columns[self.key]].strip()!r}"
        else:
            subject = f"{self.key} {shown}" if self.cells[cell] else f"the {self.key}"
        line = self.lines[(self.codes == cell).argmax() if row is None else row]
        raise notices.error_at(self.table.path, int(line), f"{subject} {cause}")

    def _scale(self) -> int:
        return self.table.header.scale(self.key) if self.key in SIZE_COLUMNS else 1

    def _plain_numbers(self) -> Floats | None:
        """All cells at once, where each is a bare number that can mean nothing else."""
        cells, joined = self.cells, "\n".join(self.cells)
        if "_" in joined or self._scale() != 1:
            return None
        if "." in joined:
            if self.table.decimal_marks(cells)[0] != "." and _LIKE_THOUSANDS.search(joined):
                return None
        elif "," in joined and self.table.decimal_marks(cells)[1] == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None
        return None if math.isnan(values.max(initial=0.0)) else values

    def _number(self, k: int, empty: float | None, marks: tuple[str, str]) -> float:
        cell = self.cells[k]
        if not cell:
            return self.reject(k, "is missing") if empty is None else empty
        try:
            return numbers.parse_number(cell, self.key in SIZE_COLUMNS, marks["," in cell], self._scale())
        except numbers.AmbiguousNumberError as error:
            self.reject(k, f"{error}; give the decimal mark (--decimal, or decimal=)")
        except ValueError as error:
            self.reject(k, f"{error}" + "; for no link or no limit, leave it empty" * (empty == math.inf))


def _joined(parts: Sequence[records.Cells]) -> records.Cells:
    offsets = itertools.accumulate((len(part.distinct) for part in parts), initial=0)
    codes = np.concatenate([part.codes + offset for part, offset in zip(parts, offsets, strict=False)])
    return records.Cells(codes, [cell for part in parts for cell in part.distinct])


def _selected(column: records.Cells, rows: Array) -> records.Cells:
    """Some rows of a column, without the cells that only the others held."""
    codes = column.codes[rows]
    used = np.bincount(codes, minlength=len(column.distinct)) > 0
    return records.Cells((used.cumsum() - 1)[codes], list(itertools.compress(column.distinct, used.tolist())))
