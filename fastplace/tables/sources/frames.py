"""pandas and Polars objects, and dicts, as tables. Neither library is imported: its module gives it away."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from fastplace.common.arrays import Array
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables.column import NAMES, Cells, is_text
from fastplace.tables.order import Labels
from fastplace.tables.schema import Columns, Key, find_column
from fastplace.tables.table import SAMPLE_ROWS, Batch, Table


class MemoryTable(Table):
    """Columns that are Series or lists."""

    in_memory = True
    blanks = False

    def __init__(
        self, source: str, headings: Sequence[Any], column: Callable[[int], Any], index: Labels | None = None
    ) -> None:
        super().__init__(source, list(map(str, headings)))
        self._column = column
        self.index = index

    def sample(self, position: int) -> list[str]:
        return list(map(_text, self.first_values(position, SAMPLE_ROWS)))

    def first_values(self, position: int, count: int) -> list[Any]:
        """The start of a column, as Python's objects."""
        column = self._column(position)
        return column.head(count).to_list() if library(column) else list(column[:count])

    def batches(self, columns: Columns) -> Iterator[Batch]:
        found = {key: self._column(position) for key, position in columns.items()}
        if len(sizes := set(map(len, found.values()))) > 1:
            raise InputError(f"{self.source}: its lists differ in length, from {min(sizes)} to {max(sizes)}")
        yield np.broadcast_to(0, max(sizes, default=0)), [self._content(*entry) for entry in found.items()]

    def _content(self, key: Key, column: Any) -> Cells | Array:
        if key == "zone":  # as text, None would be a zone, and 1.0 another than 1
            return np.array([z if isinstance(z, str | Real) and z == z else "" for z in column], object)
        return self._names(column, key not in NAMES) if is_text(key) else self._numbers(column)

    def _names(self, column: Any, blank: bool) -> Cells:
        """The distinct labels in order of appearance, and each row's place among them."""
        if library(column) == "pandas":
            codes, distinct = column.factorize(use_na_sentinel=not blank)
            if codes.min(initial=0) < 0:
                raise _missing_label(self.source, int(codes.argmin()))
            return Cells(codes, list(map(str, distinct.tolist())))
        if not library(column):
            return Cells.of(list(map(str, column)))
        if column.null_count() and not blank:
            raise _missing_label(self.source, column.is_null().arg_max())
        column = column.cast(str).fill_null("")
        names = column.unique(maintain_order=True).to_list()
        codes = (
            column.replace_strict(names, list(range(len(names)))).to_numpy() if names else np.zeros(0, int)
        )
        return Cells(codes, names)

    def _numbers(self, column: Any) -> Cells | Array:
        """Numbers as they are. Among text, such as "41 ms" or "2 GB", they become text too."""
        values = column.to_numpy() if library(column) else column
        if isinstance(values, np.ndarray) and values.dtype.kind == "m":
            return Cells.of(
                ["" if np.isnat(span) else f"{span.astype(int)} ns" for span in values.astype("m8[ns]")]
            )
        if not isinstance(values, np.ndarray) or values.dtype.kind in "OUT":
            if library(column) == "pandas":
                values = column.astype(object).to_numpy(na_value=np.nan, copy=True)
            if any(issubclass(kind, str) for kind in set(map(type, values))):
                return Cells.of(list(map(_text, values)))
            values = np.fromiter(values, object, len(values))
        return validation.floats(self.source, values, copy=False)


def library(value: object) -> str:
    """Which of pandas, Polars and SciPy `value` comes from, if any."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next(iter(packages & {"pandas", "polars", "scipy"}), "")


def is_frame(value: object) -> bool:
    """Whether `value` is a pandas or Polars DataFrame."""
    return bool(library(value)) and hasattr(value, "shape") and hasattr(value, "columns")


def is_flat(value: object) -> bool:
    """Whether `value` has one number for each label: a plain dict, or a Series with one index level."""
    if isinstance(value, Mapping):
        return not any(map(_is_row, value.values())) and not _has_pair_keys(value)
    return _index_levels(value) == 1 and not is_frame(value)


def flat_table(argument: str, value: Any) -> Table:
    """A dict or a Series, with its keys as the labels of one column."""
    if isinstance(value, Mapping):
        keys = _in_order(list(value)) if argument == "demand" else list(value)
        labels = Labels(list(map(str, keys)), argument)
        return MemoryTable(argument, [argument], lambda _: [value[key] for key in keys], labels)
    return MemoryTable(argument, [argument], lambda _: value, _index_labels(argument, value.index))


def as_table(argument: str, value: Any, nouns: Sequence[str]) -> Table | None:
    """A frame, a Series or a dict as a table whose sides are `nouns`. `None` for anything else."""
    if isinstance(value, Table):
        return value
    if len(nouns) == 2 and _index_levels(value) == 2:
        value = _levels_as_columns(argument, value, nouns)
    if is_frame(value):
        return _frame_table(argument, value, nouns)
    if len(nouns) == 1:
        return flat_table(argument, value) if isinstance(value, Mapping) or _index_levels(value) else None
    return _dict_table(argument, value, nouns) if isinstance(value, Mapping) else None


def _frame_table(argument: str, frame: Any, nouns: Sequence[str]) -> Table:
    if library(frame) == "polars":
        table = MemoryTable(argument, frame.columns, frame.to_series)
        # Polars calls the columns of an unlabelled matrix column_0, column_1, ...
        table.numbered = frame.columns == [f"column_{i}" for i in range(frame.width)]
    else:
        name = frame.index.name
        if len(nouns) == 2 and find_column([name], nouns[0]) is not None and name not in frame.columns:
            long = find_column(frame.columns, nouns[1]) is not None
            frame = frame.reset_index() if long else frame
        labelled = find_column(frame.columns, nouns[0]) is not None
        index = None if labelled else _index_labels(argument, frame.index)
        table = MemoryTable(argument, frame.columns.tolist(), lambda i: frame.iloc[:, i], index)
        table.anonymous = frame.columns.name is None and frame.columns.dtype.kind in "iu"
    if len(table.headings) > 1 and (table.index is None or table.index.numbered):
        table.starts_with_labels = any(isinstance(cell, str) for cell in table.first_values(0, 1))
    return table


def _dict_table(argument: str, value: Mapping[Any, Any], nouns: Sequence[str]) -> Table:
    """The outer keys are the rows. Each holds a dict or a list; or else each key is a pair."""
    if _has_pair_keys(value):
        columns = [*map(list, zip(*value, strict=True)), list(value.values())]
        return MemoryTable(argument, [*_pair_headings(nouns), argument], columns.__getitem__)
    for key, row in value.items():
        if not _is_row(row):
            raise InputError(f"{argument}: {nouns[0]} {key!r} needs a dict with a number for each {nouns[1]}")
    keys = _in_order(list(value))
    rows, index = [value[key] for key in keys], Labels(list(map(str, keys)), argument)
    rows = [row.to_dict() if _index_levels(row) else row for row in rows]
    if not all(isinstance(row, Mapping) for row in rows):
        if find_column(keys, nouns[0]) is not None:
            return MemoryTable(argument, keys, rows.__getitem__)
        matrix = validation.real_array(argument, rows)
        if matrix.ndim != 2:
            raise InputError(f"{argument}: each {nouns[0]} needs one number for each {nouns[1]}")
        table = MemoryTable(argument, range(matrix.shape[1]), lambda i: matrix[:, i], index)
        table.numbered = True
        return table
    if argument == "demand":  # which is often sparse
        columns = [
            [key for key, row in zip(keys, rows, strict=True) for _ in row],
            [client for row in rows for client in row],
            [count for row in rows for count in row.values()],
        ]
        return MemoryTable(argument, [*nouns, argument], columns.__getitem__, index)
    sites = list(dict.fromkeys(site for row in rows for site in row))
    # NetworkX lists each node's neighbours by their distance, which is no order for the columns.
    if value.keys() >= set(sites) and any(list(row) != sites for row in rows):
        sites = sorted(sites, key=dict(zip(keys, range(len(keys)), strict=True)).__getitem__)
    sites = _in_order(sites)
    table = MemoryTable(argument, sites, lambda i: [row.get(sites[i]) for row in rows], index)
    table.blanks = True
    return table


def _in_order(keys: list[Any]) -> list[Any]:
    """Keys that are 0, 1, 2, ... in any order are positions, as they are beside an array."""
    return sorted(keys) if set(keys) == set(range(len(keys))) else keys


def _is_row(value: object) -> bool:
    return isinstance(value, Mapping | list | tuple) or getattr(value, "ndim", 0) == 1


def _has_pair_keys(value: Mapping[Any, Any]) -> bool:
    return bool(value) and all(
        type(key) is tuple and len(key) == 2 and not _is_row(value[key]) for key in value
    )


def _pair_headings(nouns: Sequence[str]) -> list[str]:
    return ["from", "to"] if nouns[0] == nouns[1] else list(nouns)


def _index_levels(value: Any) -> int:
    return getattr(getattr(value, "index", None), "nlevels", 0) if library(value) == "pandas" else 0


def _levels_as_columns(argument: str, value: Any, nouns: Sequence[str]) -> Any:
    """Undo what pandas' `groupby` on two columns leaves."""
    rows, columns = _pair_headings(nouns)
    first, second = value.index.names
    swapped = find_column([first], columns) is not None or find_column([second], rows) is not None
    value = value.rename_axis([columns, rows] if swapped else [rows, columns])
    return (value if is_frame(value) else value.rename(argument)).reset_index()


def _index_labels(argument: str, index: Any) -> Labels:
    if index.nlevels == 1 and index.hasnans:
        raise _missing_label(argument, int(index.isna().argmax()))
    anonymous = index.name is None and index.dtype.kind in "iu"
    numbered = anonymous and bool((index == np.arange(len(index))).all())
    return Labels(list(map(str, index.tolist())), argument, numbered=numbered, anonymous=anonymous)


def _missing_label(argument: str, row: int) -> InputError:
    return InputError(
        f"{argument}: row {row} has no label. (pandas reads the name NA as missing by default.)"
    )


def _text(value: object) -> str:
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value).strip()
