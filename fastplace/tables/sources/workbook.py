"""The sheets of an Excel workbook. Each is read as the CSV file that it would be saved as."""

import contextlib
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fastplace.common import extras
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.schema import Schema
from fastplace.tables.sources.delimited import DecimalMarks, DelimitedTable
from fastplace.tables.table import Table

_ROWS_AT_ONCE = 10_000


class Workbook:
    """The values that Excel last calculated."""

    def __init__(self, path: Path) -> None:
        extras.require("excel")
        self.path = path
        with self._explained(), zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            validation.check_memory(f"{path}: reading it", size, "; save its sheets as CSV")
        self._values = self._load(data_only=True)
        self._formulas: Any = None
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    def close(self) -> None:
        """Let go of the file."""
        for book in filter(None, (self._values, self._formulas)):
            book.close()

    def only_sheet(self) -> str:
        """For a workbook that stands for one table."""
        if len(self.sheets) != 1:
            raise InputError(f"{self.path}: must have one sheet, but has {notices.listed(self.sheets)}")
        return self.sheets[0]

    def table(self, sheet: str, schemas: Sequence[Schema], marks: DecimalMarks) -> Table:
        """One sheet, whose header fits one of `schemas`."""
        source = f"{self.path}[{sheet}]"
        return DelimitedTable(source, self._blocks(source, sheet), schemas, marks)

    def _blocks(self, source: str, sheet: str) -> Iterator[str]:
        rows, width, has_blanks = self._rows(self._values, sheet), 0, False
        while True:
            with self._explained():
                part = list(itertools.islice(rows, _ROWS_AT_ONCE))
            if not part:
                break
            has_blanks |= any(None in row for row in part)
            # A row ends at its last filled cell, and the header may be wider.
            width, text = max(width, *map(len, part)), io.StringIO()
            csv.writer(text).writerows([*map(_text, row), *[""] * (width - len(row))] for row in part)
            yield text.getvalue()
        if has_blanks:
            with self._explained():
                self._check_calculated(source, sheet)

    def _check_calculated(self, source: str, sheet: str) -> None:
        """A formula that a program wrote has no value yet, and would pass for an empty cell."""
        self._formulas = self._formulas or self._load(data_only=False)
        books = (self._rows(book, sheet, values_only=False) for book in (self._values, self._formulas))
        for values, formulas in zip(*books, strict=True):
            for value, formula in zip(values, formulas, strict=True):
                if formula.data_type == "f" and value.value is None and value.data_type == "n":
                    cure = "open the workbook in a spreadsheet and save it"
                    raise InputError(f"{source}: the formula in {formula.coordinate} has no value; {cure}")

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        with self._explained():
            return openpyxl.load_workbook(self.path, read_only=True, data_only=data_only)

    def _rows(self, book: Any, sheet: str, values_only: bool = True) -> Iterator[Sequence[Any]]:
        book[sheet].reset_dimensions()  # which some programs get wrong
        return book[sheet].iter_rows(values_only=values_only)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with notices.reading(self.path), warnings.catch_warnings(action="ignore", category=UserWarning):
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(f"{self.path}: is not an .xlsx workbook, or is damaged ({error})") from None


def _text(value: object) -> str:
    if isinstance(value, float):
        # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
        return re.sub(r"(?<=\.\d{3})$", "0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
