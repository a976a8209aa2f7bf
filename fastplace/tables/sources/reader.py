"""Open a file of any format as a table."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from fastplace.tables.schema import Schema
from fastplace.tables.sources import arrow, decoding, markdown, server_logs
from fastplace.tables.sources.delimited import DecimalMarks, DelimitedTable
from fastplace.tables.sources.server_logs import formats
from fastplace.tables.sources.server_logs.lines import Lookout
from fastplace.tables.sources.workbook import Workbook
from fastplace.tables.table import Table


class Reader(ExitStack):
    """Opens files that belong together. What one shows of their decimal mark holds for the rest."""

    def __init__(
        self,
        encoding: str | None = None,
        decimal: str | None = None,
        log_format: str | None = None,
    ) -> None:
        super().__init__()
        self._encoding = encoding
        self.marks = DecimalMarks(decimal)
        self._log_format = None if log_format is None else formats.from_setting(log_format)

    def open(self, path: Path, schemas: Sequence[Schema], log: Lookout | None = None) -> Table:
        """Read the header of `path`, which fits one of `schemas`. A `log` may be as a server wrote it."""
        if decoding.first_bytes(path, 4) == b"PAR1":
            arrow.can_start()
            from fastplace.tables.sources.parquet import ParquetTable

            return self.enter_context(closing(ParquetTable(path)))
        if path.suffix.lower() == ".xlsx":
            workbook = self.enter_context(closing(Workbook(path)))
            return workbook.table(workbook.only_sheet(), schemas, self.marks)
        if log and (raw := server_logs.open_log(path, self._encoding, log, self._log_format)):
            return self.enter_context(closing(raw))
        blocks = markdown.unwrapped(self.enter_context(closing(decoding.blocks(path, self._encoding))))
        return DelimitedTable(str(path), blocks, schemas, self.marks)
