"""What the readers that use Arrow share. It is imported only when it is needed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastplace.common.arrays import Array
from fastplace.runtime import machine
from fastplace.tables.column import Cells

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


def gathered(pieces: Iterable[tuple[Array, list[Any]]]) -> Iterator[tuple[Array, list[Any]]]:
    """Join rows whose columns are Arrow's into batches. Rows whose columns are `Cells` pass as they are."""
    held: list[tuple[Array, list[Any]]] = []
    rows = size = enough = 0
    for lines, columns in pieces:
        ready = isinstance(columns[0], Cells)
        if not ready:
            held.append((lines, columns))
            rows, size = rows + len(lines), size + sum(column.nbytes for column in columns)
        if held and (ready or rows >= enough or size >= _MOST_BYTES):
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
    """`to_numpy` would import pandas."""
    if column.type == "double":
        return np.concatenate([np.zeros(0), *map(np.from_dlpack, column.chunks)])
    chunks = column.dictionary_encode().chunks  # which share one dictionary
    codes = np.concatenate([np.zeros(0, np.int32), *(np.from_dlpack(chunk.indices) for chunk in chunks)])
    return Cells(codes, chunks[-1].dictionary.to_pylist() if chunks else [])
