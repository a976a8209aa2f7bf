"""Split blocks of CSV text into columns: with Arrow where they are large and regular, else with `csv`.

Both give each column as its distinct cells and a code per row, so later work is once per distinct cell.
"""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array
from fastplace.runtime import machine
from fastplace.tables import notices
from fastplace.tables.sources.decoding import line_count

# Below this many characters, `csv` is done before Arrow is imported.
ARROW_FROM = 1 << 20
# Arrow aborts the process where it cannot start a thread, as under a tight `ulimit -v`.
_ARROW_ADDRESS_SPACE = 1 << 31
# Python looks each name up once a batch, so batches grow with the number of names.
_ROWS_PER_NAME = 10
_MOST_ROWS = 3_000_000


class Cells(NamedTuple):
    """Row r of a column holds `distinct[codes[r]]`."""

    codes: Array
    distinct: list[str]


class Layout(NamedTuple):
    """What the header says of the rows below it."""

    path: Path
    delimiter: str
    header: Sequence[str]
    wanted: Sequence[int]
    """Positions in the header, with the column of names first."""


def batches(blocks: Iterator[str], line: int, layout: Layout) -> Iterator[tuple[Array, list[Cells]]]:
    """The line numbers and the wanted columns of the rows, batch by batch. The first is on `line`."""
    held: list[Any] = []
    held_rows = enough = 0
    for block in blocks:
        table = _arrow_table(block, layout) if len(block) >= ARROW_FROM else None
        if table is not None:
            held.append(table)
            held_rows += table.num_rows
        if held and (table is None or held_rows >= enough):
            columns = _arrow_columns(held)
            enough = min(_ROWS_PER_NAME * len(columns[0].distinct), _MOST_ROWS)
            yield np.arange(line, line + held_rows), columns
            line, held_rows = line + held_rows, 0
        if table is None:
            lines, columns, read = _csv_columns(block, blocks, line, layout)
            yield lines, columns
            line += read
    if held:
        yield np.arange(line, line + held_rows), _arrow_columns(held)


def reader(lines: Any, delimiter: str) -> Any:
    """A `csv.reader` for people's files."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _csv_columns(
    block: str, blocks: Iterator[str], line: int, layout: Layout
) -> tuple[Array, list[Cells], int]:
    """The rows' lines, their columns, and how many lines were read, which may reach into later blocks."""
    waiting = deque(io.StringIO(block, newline=""))
    lines, start = [], line
    picked: list[list[str]] = [[] for _ in layout.wanted]

    def feed() -> Iterator[str]:
        while True:
            while waiting:
                yield waiting.popleft()
            waiting.extend(io.StringIO(next(blocks, ""), newline=""))
            if not waiting:
                raise csv.Error

    rows, width = reader(feed(), layout.delimiter), len(layout.header)
    targets = [(cells.append, index) for cells, index in zip(picked, layout.wanted, strict=True)]
    try:
        while waiting:
            row = next(rows)
            if len(row) == width or _is_usable(row, start, layout):
                lines.append(start)
                for append, index in targets:
                    append(row[index])
            start = line + rows.line_num
    except csv.Error:
        cause = f'a quote (") is never closed, or a cell is over {csv.field_size_limit():,} characters'
        raise notices.error_at(layout.path, start, cause) from None
    return np.array(lines, np.int64), list(map(_encoded, picked)), rows.line_num


def _is_usable(row: list[str], line: int, layout: Layout) -> bool:
    """Whether a row that is not as wide as the header has all that is wanted. Empty rows have not."""
    if not "".join(row).strip():
        return False
    width = len(layout.header)
    if "".join(row[width:]).strip():
        cause = f"a cell with {layout.delimiter!r} in it needs quotes"
    elif len(row) <= max(layout.wanted):
        cause = f"{layout.header[min(i for i in layout.wanted if i >= len(row))].strip()!r} is missing"
    else:
        return True
    raise notices.error_at(
        layout.path, line, f"the header has {width} cells and this row {len(row)}; {cause}"
    )


def _encoded(cells: list[str]) -> Cells:
    code = dict(zip(dict.fromkeys(cells), itertools.count()))
    return Cells(np.fromiter(map(code.__getitem__, cells), np.int32, len(cells)), list(code))


def _arrow_table(block: str, layout: Layout) -> Any:
    """The wanted columns, or `None` unless each line is one row that `csv` would split in the same way."""
    if block[0] == "\ufeff" or ('"' in block and _has_odd_quoting(block, layout)):
        return None
    if find_spec("pyarrow") is None or machine.free_address_space() < _ARROW_ADDRESS_SPACE:
        return None
    import pyarrow
    import pyarrow.csv

    data, names = block.encode(), list(map(str, range(len(layout.header))))
    wanted = [names[index] for index in layout.wanted]
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pyarrow.string()),
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    return table if table.num_rows == line_count(block) + (block[-1] not in "\r\n") else None


def _arrow_columns(tables: list[Any]) -> list[Cells]:
    """The columns of all `tables` together. Empties the list, to free their text."""
    import pyarrow

    columns = [column.dictionary_encode().chunks for column in pyarrow.concat_tables(tables).columns]
    tables.clear()
    pyarrow.default_memory_pool().release_unused()
    # The chunks share one dictionary. `to_numpy` would import pandas.
    return [
        Cells(
            np.concatenate([np.from_dlpack(chunk.indices) for chunk in chunks]),
            chunks[-1].dictionary.to_pylist(),
        )
        for chunks in columns
    ]


def _has_odd_quoting(block: str, layout: Layout) -> bool:
    """Whether a cell starts with spaces and a quote, or the last line leaves a quote open."""
    if " " in block and ' "' in block and re.search(rf'(?:^|[\r\n{layout.delimiter}]) +"', block):
        return True
    text = block.rstrip("\r\n")
    last = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
    try:
        return len(list(reader([last + "\n", "\n"], layout.delimiter))) < 2
    except csv.Error:
        return True
