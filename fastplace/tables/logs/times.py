"""The time of each request, from its columns of dates, times and zones. `layout` is the user's format."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.errors import InputError
from fastplace.tables.column import TIMES, Cells, Column
from fastplace.tables.schema import Columns, Key
from fastplace.tables.sources import arrow, moments

DAY = 86_400
KEYS = (*TIMES, "time+1")
"""The last is a column of zones."""
# Unless a format says otherwise, a smaller number is a duration or a time of day.
_EARLIEST, _LATEST = 1e8, 1e12
_ZONES_APART = 900


def layout_of(time_format: Any) -> str:
    """The option of `load`, checked."""
    if time_format is None or (isinstance(time_format, str) and moments.unit_of(time_format)):
        return time_format or ""
    if not (isinstance(time_format, str) and (layout := moments.strptime_layout(time_format))):
        forms = (
            "a format with the year, such as '%d/%m/%Y %H:%M:%S', or the unit of a number, such as s or ms"
        )
        raise InputError(f"time_format: is {time_format!r}, but must be {forms}")
    return layout


def shortcut(columns: Columns, layout: str) -> Callable[[Any], Any]:
    """For a column in Arrow. A format that spans several columns has to wait for them all."""
    if layout and len(columns.keys() & KEYS) > 1:
        return arrow.as_text
    return lambda column: arrow.from_numpy(moments.of_column(column, layout))


def of_rows(batch: dict[Key, Column], layout: str) -> Floats:
    """Take the columns of times, dates and zones out of a batch. NaN where they give no moment."""
    stamps: dict[str, Any] = {
        key: batch.pop(key).content for key in ("date", "time", KEYS[-1]) if key in batch
    }
    if layout:
        joined = functools.reduce(lambda a, b: a.joined(b, "{} {}".format), stamps.values())
        return _checked(_seconds(joined, layout), 0)
    time, date, zone = (_seconds(stamps.get(key, np.zeros(1)), "") for key in KEYS)
    with np.errstate(invalid="ignore"):
        # Beside a date that has its time of day, a column called time repeats that, or is a duration.
        if (date % _ZONES_APART > 0).any() and (np.isinf(time) | ((date - time) % _ZONES_APART < 1)).all():
            time = np.zeros(1)
        return _checked(np.where(time >= _EARLIEST, time, date + time) + zone, _EARLIEST)


def of_option(cell: str, layout: str) -> float:
    """One moment, or NaN. Where the log counts from a start of its own, so may the option."""
    if re.match(r"\d{4}-", cell):
        return moments.of_cell(cell)
    unit = layout if moments.unit_of(layout) else ""
    found = moments.of_column(arrow.from_names([cell]), unit)[0]
    return float(found) if (0 if unit else _EARLIEST) <= found < _LATEST else math.nan


def shown(moment: float) -> str:
    """In UTC. A placeholder such as 9999-12-31T23:59:59.999999 may be beyond Python's own dates."""
    return str(np.datetime64(int(moment), "s")).replace("T", " ")


def _seconds(content: Any, layout: str) -> Any:
    if not isinstance(content, Cells):
        return content
    return moments.of_column(arrow.from_names(content.distinct), layout)[content.codes]


def _checked(found: Floats, earliest: float) -> Floats:
    return np.where((found >= earliest) & (found < _LATEST), found, np.nan)
