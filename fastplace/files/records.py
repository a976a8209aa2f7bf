"""Split blocks of CSV text into columns: with Arrow where they are large and regular, else with `csv`.

Both give each column as its distinct cells and a code per row, so later work is once per distinct cell.
"""

import csv
import io
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastplace.arrays import Array
from fastplace.files import notices
from fastplace.files.decoding import line_count
from fastplace.runtime import machine

# Below this many characters, `csv` is done before Arrow is imported.
ARROW_FROM = 1 << 20
# Arrow aborts the process where it cannot start a thread, as under a tight `ulimit -v`.
_ARROW_ADDRESS_SPACE = 1 << 31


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


def batches(blocks: Iterator[str], line: int, layout: Layout) -> Iterator[tuple[Array, list[Cells]]]:
    """The line numbers and the wanted columns of each block's rows, the first of which is on `line`."""
    for block in blocks:
        rows = line_count(block) + (block[-1:] not in "\r\n")
        columns = _arrow_columns(block, rows, layout) if len(block) >= ARROW_FROM else None
        if columns is None:
            lines, columns, rows = _csv_columns(block, blocks, line, layout)
        else:
            lines = np.arange(line, line + rows)
        line += rows
        yield lines, columns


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


def _arrow_columns(block: str, rows: int, layout: Layout) -> list[Cells] | None:
    """The columns, or `None` unless each line is one row that `csv` would split in the same way."""
    if '"' in block and (
        f'{layout.delimiter} "' in block or '  "' in block or _has_odd_quoting(block, layout)
    ):
        return None
    if block[0] == "\ufeff" or machine.free_address_space() < _ARROW_ADDRESS_SPACE:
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
                column_types=dict.fromkeys(wanted, pyarrow.dictionary(pyarrow.int32(), pyarrow.string())),
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != rows:
        return None
    columns = [column.chunk(0) for column in table.combine_chunks().columns]
    # `to_numpy` would import pandas.
    return [Cells(np.from_dlpack(column.indices), column.dictionary.to_pylist()) for column in columns]


def _has_odd_quoting(block: str, layout: Layout) -> bool:
    """Whether a line starts with a space and a quote, or the last one leaves a quote open."""
    if block.startswith(' "') or '\n "' in block or '\r "' in block:
        return True
    text = block.rstrip("\r\n")
    last = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
    try:
        return len(list(reader([last + "\n", "\n"], layout.delimiter))) < 2
    except csv.Error:
        return True
