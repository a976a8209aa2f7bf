"""A Parquet file, read a few row groups at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.parquet

from fastplace.common.arrays import Array
from fastplace.errors import TooLargeError
from fastplace.tables import notices
from fastplace.tables.schema import Columns
from fastplace.tables.sources import arrow
from fastplace.tables.table import SAMPLE_ROWS, Batch, Table

_CELLS_AT_ONCE = 1 << 20
_BYTES_AT_ONCE = 1 << 26
# Text that takes fewer bytes in each row is mostly repeats, and is read without writing them out.
_COMPACT = 4
_MOST_BYTES_PER_CELL = 1 << 14


class ParquetTable(Table):
    """Null is an empty cell. A nested field is named like `request.uri`."""

    def __init__(self, path: Path) -> None:
        self.source = str(path)
        with notices.reading(self.source, "Parquet"):
            layout = pyarrow.parquet.read_metadata(path)
            self._bytes_per_row, repeats = _text_sizes(layout)
            self._file = pyarrow.parquet.ParquetFile(
                path, metadata=layout, read_dictionary=repeats, pre_buffer=False
            )
            self._entries: dict[str, tuple[str, str]] = {}
            """The column and the key, for each key that a map has in its first rows."""
            self._find_entries()
            super().__init__(self.source, self._no_rows().column_names)

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    def place(self, line: int | None) -> str:
        return self.source if line is None else f"{self.source}, row {line}"

    def sample(self, position: int) -> list[str]:
        with notices.reading(self.source, "Parquet"):
            cells = next(self._tables([self.headings[position]], SAMPLE_ROWS)).column(0)
            return ["" if cell is None else str(cell) for cell in cells.to_pylist()]

    def batches(self, columns: Columns) -> Iterator[Batch]:
        # A folder may have more files than can be open at once.
        with notices.reading(self.source, "Parquet"), self._file:
            yield from arrow.gathered(self._pieces(columns))

    def _pieces(self, columns: Columns) -> Iterator[tuple[Array, list[Any]]]:
        names, row = {key: self.headings[position] for key, position in columns.items()}, 1
        for table in self._tables(list(names.values()), _CELLS_AT_ONCE // len(names) + 1):
            found = arrow.prepared(self, {key: table[name] for key, name in names.items()})
            yield np.arange(row, row + len(table)), found
            row += len(table)

    def _tables(self, names: list[str], rows: int) -> Iterator[Any]:
        size = sum(self._bytes_per_row.get(name, 0) for name in names)
        if size > _MOST_BYTES_PER_CELL and size * self._file.metadata.num_rows > _BYTES_AT_ONCE:
            raise TooLargeError(
                f"{self.source}: its rows are over the limit of {_MOST_BYTES_PER_CELL:,} bytes"
            )
        if not self._file.metadata.num_rows:
            yield self._no_rows().select(names)
        stored = [self._entries.get(name, [name])[0] for name in names]
        for batch in self._file.iter_batches(
            min(rows, int(_BYTES_AT_ONCE / (size + 1))), None, stored, False
        ):
            yield self._with_entries(_flat(pyarrow.Table.from_batches([batch]))).select(names)

    def _no_rows(self) -> Any:
        return self._with_entries(_flat(pyarrow.Table.from_batches([], self._file.schema_arrow)))

    def _find_entries(self) -> None:
        for field in self._no_rows().schema:
            if pyarrow.types.is_map(field.type) and field.type.key_type == "string":
                maps = next(self._tables([field.name], SAMPLE_ROWS)).column(0).to_pylist()
                self._entries |= {f"{field.name}.{k}": (field.name, k) for m in maps for k, _ in m or ()}

    def _with_entries(self, table: Any) -> Any:
        for name, (column, key) in self._entries.items():
            if column in table.column_names:
                table = table.append_column(name, pyarrow.compute.map_lookup(table[column], key, "first"))
        return table


def _flat(table: Any) -> Any:
    return _flat(table.flatten()) if any(map(pyarrow.types.is_struct, table.schema.types)) else table


def _text_sizes(layout: Any) -> tuple[dict[str, float], list[str]]:
    """The stored bytes of each column of text in a row, and the columns that are mostly repeats."""
    sizes, repeats = {}, []
    for i, column in enumerate(layout.schema):
        if column.physical_type == "BYTE_ARRAY" and not column.max_repetition_level:
            chunks = [layout.row_group(group).column(i) for group in range(layout.num_row_groups)]
            sizes[column.path] = sum(c.total_uncompressed_size for c in chunks) / max(layout.num_rows, 1)
            coded = all(chunk.has_dictionary_page for chunk in chunks)
            # Writers leave out the statistics of very long cells.
            long = not all(chunk.is_stats_set and chunk.statistics.has_min_max for chunk in chunks)
            repeats += [column.path] * (coded and (long or sizes[column.path] < _COMPACT))
    return sizes, repeats
