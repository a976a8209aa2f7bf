"""A Parquet file, read a few row groups at a time."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from fastplace.common.arrays import Array
from fastplace.errors import InputError
from fastplace.tables.schema import Columns
from fastplace.tables.sources import arrow
from fastplace.tables.table import SAMPLE_ROWS, Batch, Table

_CELLS_AT_ONCE = 1 << 20


class ParquetTable(Table):
    """Null is an empty cell."""

    def __init__(self, path: Path) -> None:
        self.source = str(path)
        with self._explained():
            self._file = pyarrow.parquet.ParquetFile(path, pre_buffer=False)
            super().__init__(self.source, self._file.schema_arrow.names)

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    def place(self, line: int | None) -> str:
        return self.source if line is None else f"{self.source}, row {line}"

    def sample(self, position: int) -> list[str]:
        with self._explained():
            for batch in self._file.iter_batches(SAMPLE_ROWS, columns=[self.headings[position]]):
                return ["" if cell is None else str(cell) for cell in batch.column(0).to_pylist()]
        return []

    def batches(self, columns: Columns) -> Iterator[Batch]:
        with self._explained(), self._file:  # a folder may have more files than can be open at once
            yield from arrow.gathered(self._pieces(columns))

    def _pieces(self, columns: Columns) -> Iterator[tuple[Array, list[Any]]]:
        names, row = {key: self.headings[position] for key, position in columns.items()}, 1
        size = _CELLS_AT_ONCE // len(names) + 1
        batches = self._file.iter_batches(size, columns=list(names.values()), use_threads=False)
        empty = pyarrow.schema(map(self._file.schema_arrow.field, names.values())).empty_table
        for batch in batches if self._file.metadata.num_rows else [empty()]:
            yield (
                np.arange(row, row + len(batch)),
                [arrow.prepared(self, key, batch[name]) for key, name in names.items()],
            )
            row += len(batch)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{self.source}: cannot be read as Parquet: {error}") from None
