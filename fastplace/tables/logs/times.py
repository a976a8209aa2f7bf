"""The time of each request, in seconds since 1970. A time without a zone is UTC."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.tables.column import TIMES, Cells, Column
from fastplace.tables.schema import Key
from fastplace.tables.sources import arrow

_DAY = 86_400
# A smaller number is a duration, or a time of day.
_EARLIEST = 1e8


def of_rows(batch: dict[Key, Column]) -> Floats:
    """From a column of times, one of dates, or both. NaN where they give none."""
    time, date = (_of_column(batch[key]) if key in batch else np.nan for key in TIMES)
    found = np.where(time >= _EARLIEST, time, date + np.where(time < _DAY, time, 0))
    return np.where(found >= _EARLIEST, found, np.nan)


def seconds(column: Any) -> Any:
    """An Arrow column of timestamps, numbers or text, as Arrow's floats."""
    import pyarrow

    if pyarrow.types.is_timestamp(column.type) and not column.null_count:
        return arrow.from_numpy(_of_timestamps(column))
    if column.type in ("int64", "double") and not column.null_count:
        return arrow.from_numpy(_of_numbers(column))
    return arrow.from_numpy(_of_text(arrow.as_text(column)))


def _of_column(column: Column) -> Any:
    if not isinstance(column.content, Cells):
        return column.content
    return _of_text(arrow.from_names(column.cells.distinct))[column.cells.codes]


def _of_text(text: Any) -> Floats:
    import pyarrow.compute

    if arrow.is_constant(text):
        return _of_text(text[:1]).repeat(len(text))
    for pattern, read in _FORMS.items():  # nearly always, all cells are like the first
        if len(text) and re.fullmatch(pattern, text[0].as_py()):
            with contextlib.suppress(pyarrow.ArrowInvalid):
                return read(text)
    found, text = np.full(len(text), np.nan), pyarrow.compute.ascii_trim_whitespace(text)
    for pattern, read in _FORMS.items():
        rows = pyarrow.compute.match_substring_regex(text, f"^{pattern}$")
        with contextlib.suppress(pyarrow.ArrowInvalid):
            found[arrow.to_numpy(rows)] = read(text.filter(rows))
    return found


def _of_timestamps(column: Any) -> Floats:
    return arrow.to_numpy(column.cast("int64")) / 1000.0 ** ["s", "ms", "us", "ns"].index(column.type.unit)


def _of_numbers(column: Any) -> Floats:
    """Seconds, or thousandths down to billionths of one."""
    values = arrow.to_numpy(column.cast("double", safe=False))
    found = values / np.array([1, 1e3, 1e6, 1e9, np.nan])[np.searchsorted([1e11, 1e14, 1e17, 1e20], values)]
    return np.where(found < _EARLIEST, np.nan, found)


def _iso(zone: str | None) -> Callable[[Any], Floats]:
    def read(text: Any) -> Floats:
        import pyarrow

        return _of_timestamps(text.cast(pyarrow.timestamp("ns", zone)))

    return read


def _in_format(layout: str, origin: float = 0) -> Callable[[Any], Floats]:
    def read(text: Any) -> Floats:
        import pyarrow.compute

        coded = text.dictionary_encode()  # since this parser is slow, and many requests share a second
        found = _of_timestamps(pyarrow.compute.strptime(coded.dictionary, layout, "s")) - origin
        return found[arrow.to_numpy(coded.indices)]

    return read


_YEAR_1900 = -2_208_988_800
_FORMS: dict[str, Callable[[Any], Floats]] = {
    r"\d+(\.\d+)?": _of_numbers,
    r"\d{4}-\d\d-\d\d([T ][\d:.]+)?": _iso(None),
    r"\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[+-][\d:]+)": _iso("UTC"),
    r"\d\d/\w{3}/\d{4}:[\d:]{8} [+-]\d{4}": _in_format("%d/%b/%Y:%H:%M:%S %z"),
    r"\d\d:\d\d:\d\d": _in_format("%H:%M:%S", _YEAR_1900),
}
