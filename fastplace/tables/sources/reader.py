"""Open a file of any format as a table."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, Self, TypeVar

from fastplace.errors import InputError
from fastplace.tables.schema import Schema
from fastplace.tables.sources import server_logs
from fastplace.tables.sources.decoding import Decoder, first_bytes
from fastplace.tables.sources.delimited import DecimalMarks, DelimitedTable
from fastplace.tables.sources.workbook import Workbook
from fastplace.tables.table import Table


class _Closable(Protocol):
    def close(self) -> object: ...


Opened = TypeVar("Opened", bound=_Closable)


class Reader(contextlib.ExitStack):
    """Opens files that belong together. What one shows of their encoding or decimals holds for the rest."""

    def __init__(
        self, paths: Sequence[Path], encoding: str | None = None, decimal: str | None = None
    ) -> None:
        super().__init__()
        self.decoder = Decoder(paths, encoding)
        self.marks = DecimalMarks(decimal)

    def __enter__(self) -> Self:
        return self

    def open(self, path: Path, schemas: Sequence[Schema], log: bool = False) -> Table:
        """Read the header of `path`, which fits one of `schemas`. A `log` may be as a server wrote it."""
        if first_bytes(path, 4) == b"PAR1":
            from fastplace.tables.sources.parquet import ParquetTable

            return self._closed_later(ParquetTable(path))
        if path.suffix.lower() == ".xlsx":
            workbook = self._closed_later(Workbook(path))
            return workbook.table(workbook.only_sheet(), schemas, self.marks)
        if log:
            start = self.decoder.first_lines(path)
            if kind := server_logs.kind_of(start):
                return self._closed_later(kind(str(path), start, self.decoder.utf8_blocks(path)))
            if "".join(start[:2]).lstrip().replace(" ", "").startswith("[{"):
                raise InputError(f"{path}: is one JSON array, but a log has one JSON object on each line")
        return DelimitedTable(str(path), self._closed_later(self.decoder.blocks(path)), schemas, self.marks)

    def _closed_later(self, opened: Opened) -> Opened:
        self.callback(opened.close)
        return opened
