"""What the readers that use Arrow share. It is imported only when it is needed."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastplace.common.arrays import Array
from fastplace.runtime import machine
from fastplace.tables.column import REPLY_SIZES, TIMES, Cells, is_text
from fastplace.tables.schema import Key
from fastplace.tables.table import Table

# Arrow aborts the process where it cannot start a thread, as under a tight `ulimit -v`.
ADDRESS_SPACE = 1 << 29
# Python looks each name up once a batch, so the batches of a narrow table grow with the number of names.
_ROWS_PER_NAME = 10
_MOST_ROWS = 3_000_000
_MOST_BYTES = 1 << 27
_NARROW = 16


def can_start() -> bool:
    """Whether there is room for Arrow's threads. Call it before Arrow is imported."""
    if (free := machine.free_address_space()) < math.inf:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own reserves a gigabyte
    return free >= ADDRESS_SPACE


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


def prepared(table: Table, columns: Mapping[Key, Any]) -> list[Any]:
    """The columns of a block, after the table's shortcuts."""
    found = {key: _prepared(table, key, column) for key, column in columns.items()}
    if table.block_shortcut and found:
        table.block_shortcut(found)
    return list(found.values())


def _prepared(table: Table, key: Key, column: Any) -> Any:
    """A column without nulls: floats where it is all plain numbers, else text after the table's shortcut."""
    import pyarrow
    import pyarrow.compute

    if isinstance(column, pyarrow.ChunkedArray):  # combining even one chunk copies it
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pyarrow.types.is_dictionary(column.type) and column.type.value_type == "string":
        return column
    if key in TIMES:
        return table.shortcuts[key](column)
    if not is_text(key) and (pyarrow.types.is_integer(column.type) or column.type == "double"):
        return _as_floats(column)
    column = as_text(column)
    if key in REPLY_SIZES and table.raw:  # where replies differ in size, nearly every cell is distinct
        digits = are_digits(column)
        others = column.filter(from_numpy(~digits))
        if key not in ("length", "sent") or set(others.unique().to_pylist()) <= {"", "-"}:
            sizes = as_numbers(column, digits)
            if key == "sent":  # Apache writes a dash for 0
                sizes[~digits] = np.where(to_numpy(pyarrow.compute.binary_length(others)), 0, np.nan)
            return from_numpy(sizes)
    return table.shortcuts[key](column) if key in table.shortcuts else column


def as_text(column: Any) -> Any:
    """With null as an empty cell, a list's members parted by commas, and a duration's unit."""
    import pyarrow
    import pyarrow.compute

    if pyarrow.types.is_list(column.type) or pyarrow.types.is_large_list(column.type):
        column = pyarrow.compute.binary_join(column.cast(pyarrow.list_(pyarrow.string())), scalar(","))
    elif pyarrow.types.is_duration(column.type):
        column = joined(column.cast("int64").cast("string"), f" {column.type.unit}")
    return _filled(column.cast("string"), "")


def joined(*parts: Any, between: str = "") -> Any:
    """Columns of text and plain strings, row by row."""
    import pyarrow.compute

    columns = (scalar(part) if isinstance(part, str) else part for part in (*parts, between))
    return pyarrow.compute.binary_join_element_wise(*columns)


def is_constant(column: Any) -> bool:
    """Whether several cells are all the same, as hosts, methods and dates often are."""
    from pyarrow import compute

    return (
        len(column) > 1 and column[0] == column[-1] and compute.all(compute.equal(column, column[0])).as_py()
    )


def are_digits(text: Any) -> Array:
    """Which cells are whole numbers."""
    import pyarrow.compute

    return to_numpy(pyarrow.compute.ascii_is_decimal(text))


def are_like(text: Any, pattern: str) -> Array:
    """Which cells match."""
    import pyarrow.compute

    return to_numpy(pyarrow.compute.match_substring_regex(text, pattern))


def as_numbers(text: Any, digits: Array) -> Array:
    """The cells that are `digits`, and NaN for the others."""
    numbers = np.full(len(text), np.nan)
    numbers[digits] = to_numpy((text if digits.all() else text.filter(from_numpy(digits))).cast("double"))
    return numbers


def numbers_of(column: Any) -> Array:
    """With NaN for null."""
    return to_numpy(_as_floats(column) if column.null_count else column)


def _as_floats(column: Any) -> Any:
    return _filled(column.cast("double", safe=False), math.nan)


def _filled(column: Any, blank: Any) -> Any:
    return column.fill_null(scalar(blank)) if column.null_count else column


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


def from_names(cells: Iterable[str]) -> Any:
    """From Python's text, in which half of a character becomes a question mark."""
    encoded = [cell.encode(errors="replace") for cell in cells]
    return from_block(b"".join(encoded), np.cumsum([0, *map(len, encoded)], dtype=np.int32)).view("string")


def scalar(value: Any) -> Any:
    """One text or number."""
    return (from_names([value]) if isinstance(value, str) else from_numpy(np.array([value])))[0]


def from_block(block: bytes, offsets: Array) -> Any:
    """The bytes between each offset and the next, without a copy."""
    import pyarrow

    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(block)]
    return pyarrow.Array.from_buffers(pyarrow.binary(), len(offsets) - 1, buffers)


def pieces_of(block: Any, starts: Array, ends: Array) -> Any:
    """The text from each start to its end. They rise, and do not overlap."""
    offsets = np.zeros(2 * len(starts) + 1, np.int32)
    offsets[1::2], offsets[2::2] = starts, ends
    return from_block(block, offsets).take(from_numpy(np.arange(1, 2 * len(starts), 2))).view("string")


def blank_but(text: Any, rows: Array) -> Any:
    """With all cells empty but those in a few rising rows."""
    kept = text.take(from_numpy(rows))
    offsets = np.frombuffer(kept.buffers()[1], np.int32)[: len(rows) + 1]
    repeats = np.diff(rows, prepend=-1, append=len(text))
    return from_block(kept.buffers()[2], offsets.repeat(repeats)).view("string")


def gathered(pieces: Iterable[tuple[Array, list[Any]]]) -> Iterator[tuple[Array, list[Any]]]:
    """Join rows whose columns are Arrow's into batches. Rows whose columns are `Cells` pass as they are."""
    held: list[tuple[Array, list[Any]]] = []
    rows = size = enough = 0
    for lines, columns in pieces:
        ready = isinstance(columns[0], Cells)
        if held and (ready or [c.type for c in columns] != [c.type for c in held[0][1]]):
            yield _joined(held)
            rows = size = 0
        if ready:
            yield lines, columns
            continue
        held.append((lines, columns))
        rows, size = rows + len(lines), size + sum(column.nbytes for column in columns)
        if rows >= enough or size >= _MOST_BYTES:
            lines, found = _joined(held)
            names = len(found[0].distinct) if len(found) <= _NARROW and isinstance(found[0], Cells) else 0
            rows, size, enough = 0, 0, min(_ROWS_PER_NAME * names, _MOST_ROWS)
            yield lines, found
    if held:
        yield _joined(held)


def _joined(held: list[tuple[Array, list[Any]]]) -> tuple[Array, list[Any]]:
    """Empties the list, to free its text."""
    import pyarrow

    lines = np.concatenate([lines for lines, _ in held])
    columns = [_content(parts) for parts in zip(*(columns for _, columns in held), strict=True)]
    held.clear()
    pyarrow.default_memory_pool().release_unused()
    return lines, columns


def _content(parts: Sequence[Any]) -> Cells | Array:
    import pyarrow

    chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    column = pyarrow.chunked_array(chunks, parts[0].type)
    if column.type == "double":
        return np.concatenate([np.zeros(0), *map(to_numpy, column.chunks)])
    if hasattr(column.type, "index_type"):  # a long name that is often repeated is never written out
        column = column.unify_dictionaries().combine_chunks()
        used = _filled(column.indices.cast("int32"), np.int32(len(column.dictionary))).dictionary_encode()
        names = as_text(pyarrow.concat_arrays([column.dictionary, from_names([""])]).take(used.dictionary))
        return Cells(to_numpy(used.indices), names.to_pylist())
    if is_constant(column):
        return Cells(np.zeros(len(column), np.int32), [column[0].as_py()])
    chunks = column.dictionary_encode().chunks  # which share one dictionary
    codes = np.concatenate([np.zeros(0, np.int32), *(to_numpy(chunk.indices) for chunk in chunks)])
    return Cells(codes, chunks[-1].dictionary.to_pylist() if chunks else [])
