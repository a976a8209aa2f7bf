"""The sheets of an Excel workbook. Each is read as the CSV file of what its cells show."""

import contextlib
import csv
import functools
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from fastplace.common import extras, numbers
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.schema import Schema
from fastplace.tables.sources.delimited import DecimalMarks, DelimitedTable
from fastplace.tables.table import Table

_ROWS_AT_ONCE = 10_000
_ADVICE = "; save its sheets as CSV"
# In a number format: what shows no text; and the commas after the digits, each a thousandth.
_NO_TEXT = re.compile(r"\[[^$].*?\]|[_*].|\\|General|E[+-]")
_THOUSANDTHS = re.compile(r"[#0?](,+)(?![#0?,])")
_NOT_CALCULATED = rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"'

Rows = dict[int, dict[int, str]]
"""The cells that hold something, by row and column. A sheet may have a format in its very last cell."""


class Workbook:
    """The values that a spreadsheet last calculated."""

    def __init__(self, path: Path) -> None:
        extras.require("excel")
        from openpyxl import load_workbook

        self.path = path
        with self._reading(), zipfile.ZipFile(path) as archive:
            self._size = sum(member.file_size for member in archive.infolist())
            validation.check_memory(f"{path}: reading it", 2 * self._size, _ADVICE)
            xml = b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
            self._book = load_workbook(path, read_only=True, data_only=True)
        self.sheets: list[str] = [sheet.title for sheet in self._book.worksheets]
        self._merged = [area.decode() for area in re.findall(rb"mergeCell\s+ref=.([A-Z\d:]+)", xml)]
        # What a formula without a value holds. Libraries store 0, and leave it to be calculated on opening.
        self._no_value = [None, 0] if b"calcPr" not in xml or re.search(_NOT_CALCULATED, xml) else [None]
        self._no_value *= bool(re.search(rb"<(\w+:)?f[\s>]", xml))

    def close(self) -> None:
        """Let go of the file."""
        self._book.close()

    def only_sheet(self) -> str:
        """For a workbook that stands for one table."""
        if len(self.sheets) != 1:
            raise InputError(f"{self.path}: must have one sheet, but has {notices.listed(self.sheets)}")
        return self.sheets[0]

    def table(self, sheet: str, schemas: Sequence[Schema], marks: DecimalMarks) -> Table:
        """One sheet, whose header fits one of `schemas`."""
        source = f"{self.path}[{sheet}]"
        with self._reading():
            rows = self._rows(source, self._book[sheet])
            _fill_merged(rows, self._whole[sheet].merged_cells.ranges if self._merged else ())
        return DelimitedTable(source, _as_csv(rows), schemas, marks)

    def _rows(self, source: str, sheet: Any) -> Rows:
        rows: Rows = {}
        sheet.reset_dimensions()
        for cell in (cell for row in sheet.iter_rows() for cell in row if hasattr(cell, "row")):
            is_open = cell.data_type == "n" and cell.value in self._no_value
            if is_open and self._whole[sheet.title][cell.coordinate].data_type == "f":
                cure = "open the workbook in a spreadsheet and save it"
                raise InputError(f"{source}: the formula in {cell.coordinate} has no value yet; {cure}")
            if text := _text(cell):
                rows.setdefault(cell.row, {})[cell.column] = text
        return rows

    @functools.cached_property
    def _whole(self) -> Any:
        """With formulas and merged cells. It takes as long again, and makes every cell of a merged area."""
        from openpyxl import load_workbook
        from openpyxl.worksheet.cell_range import CellRange

        merged = sum(math.prod(CellRange(area).size.values()) for area in self._merged)
        validation.check_memory(f"{self.path}: reading it", 10 * self._size + 500 * merged, _ADVICE)
        return load_workbook(self.path)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        with notices.reading(self.path, "an .xlsx workbook"), warnings.catch_warnings(action="ignore"):
            yield


def _fill_merged(rows: Rows, areas: Sequence[Any]) -> None:
    """A merged cell holds for each row and column that it spans, but for those that have nothing else."""
    columns = set().union(*rows.values())
    for area in areas:
        if text := rows.get(area.min_row, {}).get(area.min_col):
            spanned = dict.fromkeys(columns.intersection(range(area.min_col, area.max_col + 1)), text)
            for number in filter(rows.__contains__, range(area.min_row, area.max_row + 1)):
                rows[number] |= spanned


def _as_csv(rows: Rows) -> Iterator[str]:
    """Empty rows stay, so that line numbers are row numbers."""
    columns, last = sorted(set().union(*rows.values())), max(rows, default=0)
    for first in range(1, last + 1, _ROWS_AT_ONCE):
        part, text = map(rows.get, range(first, min(first + _ROWS_AT_ONCE, last + 1))), io.StringIO()
        csv.writer(text).writerows(map(row.get, columns) if row else () for row in part)
        yield text.getvalue()


def _text(cell: Any) -> str:
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value)
    power, unit = _shown_unit(cell.number_format)
    number = f"{Decimal(repr(cell.value)).scaleb(-power):f}" if unit else repr(cell.value)
    # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
    return re.sub(r"(?<=\.\d{3})$", "0", number.removesuffix(".0")) + unit


@functools.cache
def _shown_unit(number_format: str) -> tuple[int, str]:
    """The unit of size or time in a format such as 0.0,, "MB", and the power of ten that it divides by."""
    shown = _NO_TEXT.sub("", number_format.partition(";")[0])
    word, commas = re.search(r"(?:[^\W\d]|/)+", shown), _THOUSANDTHS.search(shown)
    if word and numbers.is_unit(word[0]):
        return 3 * len(commas[1] if commas else ""), f" {word[0]}"
    return 0, ""
