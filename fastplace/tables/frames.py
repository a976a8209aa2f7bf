"""One view of pandas, Polars and SciPy objects: values with labels, or a list of entries."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array
from fastplace.errors import InputError
from fastplace.tables import headings


class Labels(NamedTuple):
    """The labels along one axis of one argument."""

    names: list[str]
    numbered: bool = False
    """They are pandas' own 0, 1, 2, ..., which the user never chose."""
    anonymous: bool = False
    """They come from a pandas index of integers that has no name."""

    def are_shuffled_rows(self) -> bool:
        """Whether these are the row numbers of a table that was sorted."""
        return self.anonymous and set(self.names) == set(map(str, range(len(self.names))))


class Grid(NamedTuple):
    """A vector or a matrix. An axis without labels is matched by position."""

    values: Array
    labels: tuple[Labels | None, ...]


class Entries(NamedTuple):
    """A matrix as a long table: entry e is at `labels[0].names[codes[0][e]]`, and so on."""

    values: Array
    labels: tuple[Labels, ...]
    codes: tuple[Array, ...]


def library(value: object) -> str:
    """Which of pandas, Polars and SciPy `value` comes from, if any."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next(iter(packages & {"pandas", "polars", "scipy"}), "")


def is_table(value: object) -> bool:
    """Whether `value` is a pandas or Polars DataFrame."""
    return bool(library(value)) and hasattr(value, "shape") and hasattr(value, "columns")


def has_two_levels(value: object) -> bool:
    """Whether `value` is indexed by pairs, as pandas' `groupby` on two columns leaves it."""
    return library(value) == "pandas" and getattr(getattr(value, "index", None), "nlevels", 1) == 2


def vector(argument: str, value: Any, noun: str, heading: str) -> Grid | None:
    """A dict, a Series, or the column `heading` of a table. `None` for anything else."""
    if isinstance(value, Mapping):
        return Grid(np.array(list(value.values()), object), (Labels(list(map(str, value))),))
    if is_table(value):
        labels, columns = _split(argument, value, noun)
        column = find_column(columns, heading) if len(columns) != 1 else columns[0]
        if column is None:
            raise InputError(f"{argument}: the table has no column {heading!r}, only {columns}")
        return Grid(_values(value[column]), (labels,))
    if library(value) == "pandas" and hasattr(value, "index"):
        return Grid(_values(value), (_index_labels(argument, value.index),))
    return None


def matrix(argument: str, value: Any, rows: str, columns: str) -> Grid | Entries | None:
    """A wide or a long table, or a Series with two index levels. `None` for anything else."""
    if has_two_levels(value):
        value = _levels_as_columns(argument, value, rows, columns)
    if not is_table(value):
        return None
    if library(value) == "pandas" and find_column([value.index.name], rows) is not None:
        value = value if value.index.name in value.columns else value.reset_index()
    keys = [find_column(value.columns, noun) for noun in (rows, columns)]
    if None not in keys and rows != columns:
        return _entries(argument, value, keys)
    labels, kept = _split(argument, value, rows)
    if library(value) == "pandas":
        part = value if len(kept) == value.shape[1] else value.loc[:, value.columns.isin(kept)]
        return Grid(_values(part), (labels, _index_labels(argument, part.columns)))
    # Polars calls the columns of an unlabelled matrix column_0, column_1, ...
    unnamed = kept == [f"column_{i}" for i in range(len(kept))]
    return Grid(_values(value[kept]), (labels, None if unnamed else Labels(kept)))


def find_column(columns: Sequence[Any], heading: str) -> Any:
    """The column called `heading`, in any case or spacing, or `None`."""
    return next(
        (column for column in columns if headings.folded(str(column)) == headings.folded(heading)), None
    )


def _levels_as_columns(argument: str, value: Any, rows: str, columns: str) -> Any:
    first, second = value.index.names
    swapped = find_column([first], columns) is not None or find_column([second], rows) is not None
    value = value.rename_axis([columns, rows] if swapped else [rows, columns])
    return (value if is_table(value) else value.rename(argument)).reset_index()


def _entries(argument: str, table: Any, keys: list[Any]) -> Entries:
    column = find_column(table.columns, argument)
    if column is None:
        counts = [name for name in table.columns if headings.folded(str(name)) in headings.COUNTS]
        if argument != "demand" or counts:
            advice = f"; rename {counts[0]!r}, or drop it to count each row once" if counts else ""
            raise InputError(f"{argument}: the table has no column {argument!r}{advice}")
    values = np.broadcast_to(1.0, len(table)) if column is None else _values(table[column])
    labels, codes = zip(*(_factorized(argument, table[key]) for key in keys), strict=True)
    return Entries(values, labels, codes)


def _split(argument: str, table: Any, noun: str) -> tuple[Labels | None, list[Any]]:
    """The row labels, from a column called `noun`, the index or a first column of text; the other columns."""
    columns = list(table.columns)
    index = _index_labels(argument, table.index) if library(table) == "pandas" else None
    key = find_column(columns, noun)
    if key is None and len(columns) > 1 and (index is None or index.numbered):
        first = table[columns[0]].head(1).to_numpy().ravel().tolist()
        key = columns[0] if first and isinstance(first[0], str) else None
    if key is None:
        return index, columns
    labels, codes = _factorized(argument, table[key])
    columns.remove(key)
    return Labels([labels.names[code] for code in codes.tolist()]), columns


def _index_labels(argument: str, index: Any) -> Labels:
    if index.nlevels == 1 and index.hasnans:
        raise _missing_label(argument, int(index.isna().argmax()))
    anonymous = index.name is None and index.dtype.kind in "iu"
    numbered = anonymous and bool((index == np.arange(len(index))).all())
    return Labels(list(map(str, index.tolist())), numbered, anonymous)


def _factorized(argument: str, column: Any) -> tuple[Labels, Array]:
    """The distinct labels in order of appearance, and each row's place among them."""
    if library(column) == "pandas":
        codes, distinct = column.factorize()
        if codes.min(initial=0) < 0:
            raise _missing_label(argument, int(codes.argmin()))
        return Labels(list(map(str, distinct.tolist()))), codes
    if column.null_count():
        raise _missing_label(argument, column.is_null().arg_max())
    column = column.cast(str)
    names = column.unique(maintain_order=True).to_list()
    codes = column.replace_strict(names, list(range(len(names)))).to_numpy() if names else np.zeros(0, int)
    return Labels(names), codes


def _missing_label(argument: str, row: int) -> InputError:
    return InputError(
        f"{argument}: row {row} has no label. (pandas reads the name NA as missing by default.)"
    )


def _values(part: Any) -> Array:
    values = part.to_numpy()
    if values.dtype == object and library(part) == "pandas":
        return part.astype(object).to_numpy(na_value=np.nan, copy=True)
    return values
