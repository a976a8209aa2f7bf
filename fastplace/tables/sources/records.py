"""Split blocks of CSV text into columns: with Arrow where they are large and regular, else with `csv`.

`csv` is seven times slower. Arrow refuses ragged rows and spaces before quotes, and passes an open quote.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array
from fastplace.tables import notices
from fastplace.tables.column import Cells
from fastplace.tables.sources import arrow

# Below this many characters, `csv` is done before Arrow is imported.
ARROW_FROM = 1 << 20


class Layout(NamedTuple):
    """What the header says of the rows below it."""

    source: str
    delimiter: str
    header: Sequence[str]
    wanted: Sequence[int]
    """Positions in the header, with the column of names first."""
    steps: Mapping[int, Callable[[Any], Any]]
    """By position: what makes numbers of a column in Arrow, where nearly all of its cells may differ."""


def pieces(blocks: Iterator[str], line: int, layout: Layout) -> Iterator[tuple[Array, list[Any]]]:
    """The line numbers and the wanted columns of the rows, block by block. The first is on `line`."""
    for block in blocks:
        table = _arrow_table(block, layout) if len(block) >= ARROW_FROM else None
        if table is None:
            lines, columns, read = _csv_columns(block, blocks, line, layout)
        else:
            lines, columns, read = np.arange(line, line + table.num_rows), table.columns, table.num_rows
            for k, position in enumerate(layout.wanted):
                if position in layout.steps:
                    columns[k] = layout.steps[position](columns[k].combine_chunks())
        yield lines, columns
        line += read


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
        raise notices.error_at(layout.source, start, cause) from None
    return np.array(lines, np.int64), list(map(Cells.of, picked)), rows.line_num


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
        layout.source, line, f"the header has {width} cells and this row {len(row)}; {cause}"
    )


def _arrow_table(block: str, layout: Layout) -> Any:
    """The wanted columns, or `None` unless each line is one row that `csv` would split in the same way."""
    if block[0] == "\ufeff" or ('"' in block and _has_odd_quoting(block, layout)):
        return None
    if not arrow.can_start():
        return None
    table = arrow.split(block.encode(), layout.delimiter, len(layout.header), layout.wanted, quotes=True)
    if table is None:
        return None
    # Only a quoted line ending makes fewer rows than lines, and counting them takes time.
    return table if '"' not in block or table.num_rows == _line_count(block) else None


def _line_count(block: str) -> int:
    returns = block.count("\r") - block.count("\r\n") if "\r" in block else 0
    return block.count("\n") + returns + (block[-1] not in "\r\n")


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
