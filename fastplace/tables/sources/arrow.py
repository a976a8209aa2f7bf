"""What the readers that use Arrow share. It is imported only when it is needed."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastplace.common.arrays import Array
from fastplace.runtime import machine
from fastplace.tables.column import TEXT_COLUMNS, Cells
from fastplace.tables.schema import Key
from fastplace.tables.table import Table

# Arrow aborts the process where it cannot start a thread, as under a tight `ulimit -v`.
ADDRESS_SPACE = 1 << 31
# Python looks each name up once a batch, so the batches of a narrow table grow with the number of names.
_ROWS_PER_NAME = 10
_MOST_CELLS = 6_000_000
_MOST_BYTES = 1 << 27
_NARROW = 5


def can_start() -> bool:
    """Whether there is room for Arrow's threads."""
    return machine.free_address_space() >= ADDRESS_SPACE


def split(data: bytes, delimiter: str, width: int, wanted: Sequence[int], quotes: bool) -> Any:
    """A table of the `wanted` columns as text, or `None` unless every row has `width` cells."""
    import pyarrow
    import pyarrow.csv

    names = list(map(str, range(width)))
    kept = [names[position] for position in wanted]
    try:
        return pyarrow.csv.read_csv(
            pyarrow.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                quote_char=quotes and '"',
                newlines_in_values=quotes,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=kept, column_types=dict.fromkeys(kept, pyarrow.string()), check_utf8=False
            ),
        )
    except pyarrow.ArrowInvalid:
        return None


def prepared(table: Table, key: Key, column: Any) -> Any:
    """A column without nulls: floats where it is all plain numbers, else text after the table's shortcut."""
    import pyarrow
    import pyarrow.compute

    column = column.combine_chunks() if isinstance(column, pyarrow.ChunkedArray) else column
    if key not in TEXT_COLUMNS and (pyarrow.types.is_integer(column.type) or column.type == "double"):
        return _filled(column.cast("double", safe=False), math.nan)
    column = _filled(column.cast("string"), "")
    if key == "length" and table.raw:  # where replies differ in size, nearly every cell is distinct
        digits = pyarrow.compute.ascii_is_decimal(column)
        if column.filter(pyarrow.compute.invert(digits)).unique().to_pylist() in ([], ["-"], [""]):
            return pyarrow.compute.ascii_lpad(pyarrow.compute.ascii_trim(column, "-"), 1, "0").cast("double")
    return table.shortcuts[key](column) if key in table.shortcuts else column


def _filled(column: Any, blank: float | str) -> Any:
    return column.fill_null(blank) if column.null_count else column


def to_numpy(column: Any) -> Array:
    """Numbers or truth values without nulls. Arrow's own `to_numpy` would import pandas."""
    return (
        np.from_dlpack(column.cast("uint8")).astype(np.bool_)
        if column.type == "bool"
        else np.from_dlpack(column)
    )


def from_numpy(values: Array) -> Any:
    """Likewise without pandas, which `pyarrow.array` imports."""
    import pyarrow

    data = np.packbits(values, bitorder="little") if values.dtype == np.bool_ else values
    return pyarrow.Array.from_buffers(
        pyarrow.from_numpy_dtype(values.dtype), len(values), [None, pyarrow.py_buffer(data)]
    )


def from_text(cells: list[bytes]) -> Any:
    """From UTF-8."""
    return from_block(b"".join(cells), np.cumsum([0, *map(len, cells)], dtype=np.int32)).view("string")


def from_block(block: bytes, offsets: Array) -> Any:
    """The bytes between each offset and the next, without a copy."""
    import pyarrow

    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(block)]
    return pyarrow.Array.from_buffers(pyarrow.binary(), len(offsets) - 1, buffers)


def gathered(pieces: Iterable[tuple[Array, list[Any]]]) -> Iterator[tuple[Array, list[Any]]]:
    """Join rows whose columns are Arrow's into batches. Rows whose columns are `Cells` pass as they are."""
    held: list[tuple[Array, list[Any]]] = []
    rows = size = enough = 0
    for lines, columns in pieces:
        ready = isinstance(columns[0], Cells)
        if held and (ready or [c.type for c in columns] != [c.type for c in held[0][1]]):
            yield _joined(held)
            rows = size = 0
        if not ready:
            held.append((lines, columns))
            rows, size = rows + len(lines), size + sum(column.nbytes for column in columns)
        if held and (rows >= enough or size >= _MOST_BYTES):
            batch = _joined(held)
            names = (
                len(batch[1][0].distinct) if len(columns) <= _NARROW and isinstance(batch[1][0], Cells) else 0
            )
            rows, size, enough = 0, 0, min(_ROWS_PER_NAME * names, _MOST_CELLS // len(columns))
            yield batch
        if ready:
            yield lines, columns
    if held:
        yield _joined(held)


def _joined(held: list[tuple[Array, list[Any]]]) -> tuple[Array, list[Any]]:
    """Empties the list, to free its text."""
    import pyarrow

    lines = np.concatenate([lines for lines, _ in held])
    columns = [
        _content(
            pyarrow.chunked_array(
                [chunk for part in parts for chunk in getattr(part, "chunks", [part])], parts[0].type
            )
        )
        for parts in zip(*(columns for _, columns in held), strict=True)
    ]
    held.clear()
    pyarrow.default_memory_pool().release_unused()
    return lines, columns


def _content(column: Any) -> Cells | Array:
    if column.type == "double":
        return np.concatenate([np.zeros(0), *map(to_numpy, column.chunks)])
    chunks = column.dictionary_encode().chunks  # which share one dictionary
    codes = np.concatenate([np.zeros(0, np.int32), *(to_numpy(chunk.indices) for chunk in chunks)])
    return Cells(codes, chunks[-1].dictionary.to_pylist() if chunks else [])
