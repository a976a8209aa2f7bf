"""The time of each request, in seconds since 1970, to the microsecond. A time without a zone is UTC."""

import contextlib
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.tables.column import TIMES, Cells, Column
from fastplace.tables.schema import Key
from fastplace.tables.sources import arrow

DAY = 86_400
KEYS = (*TIMES, "time+1")
"""The last is a column of zones."""
FORMS = "ISO 8601 such as 2025-03-01T12:00:00+01:00, the common log format, or seconds since 1970"
# A smaller number is a duration or a time of day. Outside these years, it may be a date such as 202503011200.
_EARLIEST, _FIRST_YEAR, _END_YEAR = 1e8, 1990, 2100
# As seconds, 2025030112 and 2503011200 are within those years. Unlike real times, all of a column look so.
_DAY_AND_HOUR = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])"
_LIKE_A_DATE = re.compile(rf"(199\d|20\d\d){_DAY_AND_HOUR}|[2-9]\d{_DAY_AND_HOUR}[0-5]\d")
_ZONES_APART = 900


def of_rows(batch: dict[Key, Column]) -> Floats:
    """Take the columns of times, dates and zones out of a batch. NaN where they give no moment."""
    time, date, zone = (_of_column(batch.pop(key)) if key in batch else np.zeros(1) for key in KEYS)
    with np.errstate(invalid="ignore"):
        # Beside a date that has its time of day, a column called time repeats that, or is a duration.
        if (date % _ZONES_APART > 0).any() and (np.isinf(time) | ((date - time) % _ZONES_APART < 1)).all():
            time = np.zeros(1)
        found = np.where(time >= _EARLIEST, time, date + time) + zone
    return np.where((found >= _EARLIEST) & (found < np.inf), found, np.nan)


def of_cell(cell: str) -> float:
    """One moment, or NaN."""
    if re.match(r"\d{4}-", cell):
        return _of_iso(cell)
    found = _of_text(arrow.from_names([cell]))[0]
    return float(found) if _EARLIEST <= found < np.inf else math.nan


def shown(moment: float) -> str:
    """In UTC. A placeholder such as 9999-12-31T23:59:59.999999 may be beyond Python's own dates."""
    return str(np.datetime64(int(moment), "s")).replace("T", " ")


def seconds(column: Any) -> Any:
    """An Arrow column of timestamps, numbers or text, as Arrow's floats."""
    import pyarrow

    if pyarrow.types.is_timestamp(column.type) and not column.null_count:
        return arrow.from_numpy(_of_timestamps(column))
    if column.type in ("int64", "double"):
        return arrow.from_numpy(_of_numbers(arrow.numbers_of(column)))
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
                if not np.isnan(found := read(text)).any():
                    return found
            break
    found, text = np.full(len(text), np.nan), pyarrow.compute.ascii_trim_whitespace(text)
    for pattern, read in _FORMS.items():
        rows = arrow.to_numpy(pyarrow.compute.match_substring_regex(text, f"^(?:{pattern})$"))
        cells = text.filter(arrow.from_numpy(rows := rows & np.isnan(found)))
        try:
            found[rows] = read(cells)
        except pyarrow.ArrowInvalid:  # Arrow refuses all cells for one
            found[rows] = _one_by_one(cells)
    return found


def _of_timestamps(column: Any) -> Floats:
    ticks, unit = arrow.to_numpy(column.cast("int64")), column.type.unit
    return ticks // 1000 / 1e6 if unit == "ns" else ticks / 1000.0 ** ["s", "ms", "us"].index(unit)


def _of_numbers(values: Any) -> Floats:
    """Seconds, or thousandths down to billionths of one; else `inf`. As a float, the last would round up."""
    if _are_dates(values[:1]) and _are_dates(np.unique(values[values > 0])):
        return np.full(len(values), np.inf)
    values = np.where(values >= 1e17, values // 1000, values) if (values >= 1e17).any() else values
    found = values / np.array([1, 1e3, 1e6])[np.searchsorted([1e11, 1e14], values)]
    first, last = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (_FIRST_YEAR, _END_YEAR))
    return np.where((found >= first) & (found < last), found, np.inf)


def _are_dates(values: Floats) -> bool:
    return all(_LIKE_A_DATE.fullmatch(f"{value:.15g}") for value in values)


def _of_digits(text: Any) -> Floats:
    import pyarrow.compute

    if b"E" in (data := bytes(text.buffers()[2] or b"")) or b"e" in data:
        raise pyarrow.ArrowInvalid("a spreadsheet has rounded a time to 1.74109E+12")
    if len(text) and len(text[0].as_py()) > 17:
        text = pyarrow.compute.replace_substring_regex(text, r"^(\d{16})\d{3}$|(\.\d{6})\d+$", r"\1\2")
    return _of_numbers(arrow.to_numpy(text.cast("double")))


def _cast_as_iso(text: Any, zone: str | None) -> Floats:
    import pyarrow

    return _of_timestamps(text.cast(pyarrow.timestamp("ns", zone)))


def _one_by_one(text: Any) -> Floats:
    coded = text.dictionary_encode()
    return np.array(list(map(_of_iso, coded.dictionary.to_pylist())))[arrow.to_numpy(coded.indices)]


def _of_iso(cell: str) -> float:
    """Any form of ISO 8601, and its near misses. A time of day, or a zone alone, is on 1 January 1970."""
    if not (match := re.fullmatch(_LOOSE, cell)):
        return math.nan
    date, clock, zone = match["date"] or "1970-01-01", match["clock"] or "00", match["zone"] or "Z"
    try:
        stamp = f"{date.replace('/', '-')}T{'0' * (clock[1] == ':')}{clock}{'Z' if zone.isalpha() else zone}"
        return datetime.fromisoformat(stamp).timestamp() if cell else math.nan
    except ValueError:
        return math.nan


_YEAR_1900 = -2_208_988_800
_LOOSE = (
    r"(?P<date>\d{4}[-/]\d\d[-/]\d\d|\d{8})?(?:(?:^|[T ]+)(?P<clock>\d\d?:[\d:.,]+|\d\d(?:\d\d[\d.,]*)?))? ?"
    r"(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
)
_FORMS: dict[str, Callable[[Any], Floats]] = {
    r"(19|20)\d{6}": _one_by_one,
    r"\d+(\.\d+)?": _of_digits,
    r"\d{4}-\d\d-\d\d([T ][\d:.]+)?": lambda text: _cast_as_iso(text, None),
    r"\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[+-][\d:]+)": lambda text: _cast_as_iso(text, "UTC"),
    r"\d\d/\w{3}/\d{4}:[\d:]{8} [+-]\d{4}": lambda text: arrow.as_times(text, "%d/%b/%Y:%H:%M:%S %z"),
    r"\d\d:\d\d:\d\d": lambda text: arrow.as_times(text, "%H:%M:%S") - _YEAR_1900,
    _LOOSE: _one_by_one,
}
