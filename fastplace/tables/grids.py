"""Read a table as vectors and matrices with labels."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastplace.common import numbers
from fastplace.common.arrays import Array, Bools
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.column import OTHER_UNITS, Cells, Column
from fastplace.tables.order import Labels
from fastplace.tables.schema import SIZES, Columns, Key, Schema, find_column, folded
from fastplace.tables.table import Table


class Grid(NamedTuple):
    """A vector or a matrix, with NaN for what is left blank. A side without labels goes by position."""

    values: Array
    labels: tuple[Labels | None, ...]
    in_bytes: bool = False
    partial: bool = False
    """Whether it may leave out names, as if they were there and blank."""
    default: Array | None = None
    """What a blank stands for, by cache, in place of the argument's own default."""
    bare: bool = False
    """Whether some size has no unit."""
    per_second: Bools | None = None
    """Which values are rates, if any is."""
    unit: str = ""
    """Of distances, where it is known."""


def read_vector(table: Table, argument: str, noun: str) -> Grid:
    """The column named like `argument`, or the only one, of a table in memory."""
    columns = row_column(table, noun)
    others = [position for position in range(len(table.headings)) if position not in columns.values()]
    role = argument.removesuffix("_distance")
    position = others[0] if len(others) == 1 else table.select(Schema([role]))[role]
    return read_columns(table, columns | {role: position}, noun)[argument]


def read_wide(table: Table, argument: str, noun: str) -> Grid:
    """Every column of a table in memory, but for that of the row labels."""
    columns = row_column(table, noun)
    others = [position for position in range(len(table.headings)) if position not in columns.values()]
    return read_columns(table, columns | dict(enumerate(others)), noun, argument)[argument]


def read_columns(
    table: Table,
    columns: Columns,
    noun: str,
    matrix: str = "",
    caches: Sequence[str] | None = None,
    batches: Iterable[dict[Key, Column]] | None = None,
) -> dict[str, Grid]:
    """A vector for each named column that is not wholly blank, and the numbered ones as `matrix`."""
    across = sorted((key for key in columns if isinstance(key, int)), key=columns.__getitem__)
    pieces: dict[str, list[Array]] = defaultdict(list)
    names, in_bytes, bare, rates, unit = [], set(), set(), [], ""
    for batch in table.read(columns) if batches is None else batches:
        if noun in batch:
            names.append(named := batch[noun])
            if len(named.cells.distinct) < len(named.lines) and not table.in_memory:  # before reading on
                (repeated := row_labels(table, names)).check_once(noun, repeated.names)
        batch = _with_units(batch, noun, caches) if caches else batch
        for key, column in batch.items():
            if isinstance(key, str) and key != noun:
                argument = "origin_distance" if key == "origin" else key
                if key == "serve_limit":
                    values, per_second = column.limits()
                    rates += per_second.tolist()
                elif key == "price":
                    values, has_unit = column.prices()
                    bare |= set() if has_unit[values > 0].all() else {argument}
                else:
                    values = _values(column, argument)
                pieces[argument].append(values)
                in_bytes |= {argument} if column.in_bytes(argument) else set()
                bare |= {argument} if argument in SIZES and column.has_bare_numbers() else set()
        if matrix.endswith("distance"):
            distances = [c for key, c in batch.items() if key == "origin" or isinstance(key, int)]
            _doubt_mixed_units(table, distances)
            unit = unit or next(filter(None, map(Column.distance_unit, distances)), "")
        if across:
            validation.check_size(table.source, (len(batch[across[0]].lines), len(across)))
            pieces[matrix].append(np.column_stack([batch[key].numbers(matrix, True) for key in across]))
    rows = row_labels(table, names) if names else table.index
    grids = {}
    for argument, parts in pieces.items():
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        is_absent = values.ndim == 1 and not table.in_memory and len(values) and _blank(values).all()
        if argument == "length" or not is_absent:
            grids[argument] = Grid(values, (rows,), argument in in_bytes, bare=argument in bare)
    if any(rates):
        grids["serve_limit"] = grids["serve_limit"]._replace(per_second=np.array(rates))
    if matrix:
        headings = [table.headings[columns[key]] if caches is None else caches[key] for key in across]
        values = grids[matrix].values if across else np.zeros((len(rows.names) if rows else 0, 0))
        grids[matrix] = Grid(values, (rows, table.column_labels(headings)), unit=unit)
    if not table.blanks:
        for argument, grid in grids.items():
            _refuse_blanks(argument, grid, noun)
    return grids


def row_labels(table: Table, batches: list[Column]) -> Labels:
    """The name in each row of one column."""
    names = [np.array(column.labels().names, object)[column.cells.codes] for column in batches]
    lines = np.concatenate([column.lines for column in batches])
    return Labels(np.concatenate(names).tolist(), table.source, lambda k: table.place(lines[k]))


def _with_units(batch: dict[Key, Column], noun: str, caches: Sequence[str]) -> dict[Key, Column]:
    """The brackets in a cache's own name hold no unit. Those of a corner such as "RTT (s)" hold for all."""
    corner = batch[noun].unit if noun in batch and not re.search(r"\w\(s\)", batch[noun].heading) else ""

    def unit(key: Key, column: Column) -> str:
        is_name = isinstance(key, int) and folded(column.heading) == folded(caches[key])
        return corner if is_name else column.unit or corner

    return {key: column._replace(unit=unit(key, column)) for key, column in batch.items()}


def _doubt_mixed_units(table: Table, columns: list[Column]) -> None:
    """Times become milliseconds, which other numbers beside them need not be."""
    in_ms = all(numbers.unit_time(column.unit) in (None, 1) for column in columns)
    by_unit: dict[str, str] = {}
    for column in columns:
        if OTHER_UNITS.fullmatch(column.unit):
            by_unit.setdefault(column.unit.lower(), column.heading)
        elif numbers.unit_time(column.unit):
            by_unit.setdefault("ms", column.heading)
        elif not in_ms and column.has_bare_numbers():
            by_unit.setdefault("", column.heading)
    if len(by_unit) > 1:
        names = notices.listed(list(by_unit.values()))
        cure = "Give every heading a unit of time, such as ms or s"
        table.doubt_once(Doubt.UNITS, f"the numbers of {names} count as if they had one unit. {cure}")


def _values(column: Column, argument: str) -> Array:
    if argument in ("root", "zone"):
        cells = column.content
        return np.array(cells.distinct, object)[cells.codes] if isinstance(cells, Cells) else cells
    return column.numbers(argument, blank=argument != "capacity")


def _blank(values: Array) -> Array:
    return values == "" if values.dtype == object else np.isnan(values)


def row_column(table: Table, noun: str, caches: Sequence[str] = ()) -> Columns:
    """The column that labels the rows: one called `noun`, or a first one of text where no index does."""
    position = find_column(table.headings, noun) if table.index is None else None
    if position is None and table.starts_with_labels and table.headings[0] not in caches:
        position = 0
    return {} if position is None else {noun: position}


def _refuse_blanks(argument: str, grid: Grid, noun: str) -> None:
    """In a data frame NaN is more often a failed join than a choice. `Problem` itself names one in demand."""
    if argument != "demand" and (blank := _blank(grid.values)).any():
        index = np.unravel_index(blank.argmax(), blank.shape)
        place = " and ".join(
            f"{side} {labels.names[k] if labels else int(k)!r}"
            for side, labels, k in zip((noun, "cache"), grid.labels, index, strict=False)
        )
        cure = "; fill in inf for no link, and 0 from a site to itself" * argument.endswith("distance")
        raise InputError(f"{argument}: is NaN or missing for {place}{cure}")
