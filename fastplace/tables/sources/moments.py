"""Cells as seconds since 1970, to the microsecond. A time without a zone is UTC.

A time of day or a zone that stands alone is on 1 January 1970, so that it can be added to a date.
"""

import contextlib
import functools
import math
import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from fastplace.common import numbers
from fastplace.common.arrays import Floats
from fastplace.tables.sources import arrow

_EPOCH, _LONGEST = datetime(1970, 1, 1), 200
# Outside these years, a number may be a date such as 202503011200.
_FIRST_YEAR, _END_YEAR = 1990, 2100
# As seconds, 2025030112 and 2503011200 are within those years. Unlike real times, all of a column look so.
_DAY_AND_HOUR = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])"
_LIKE_A_DATE = re.compile(rf"(199\d|20\d\d){_DAY_AND_HOUR}|[2-9]\d{_DAY_AND_HOUR}[0-5]\d")
# Any number but one of eight digits, which is a date.
_NUMBER = r"^(\d{1,7}|\d{9,})(\.\d+)?$"
_CLOCK = (
    r"^(?P<hour>.*(?:\d:|T\d\d)|\d{10})(?P<minute>\d\d)(?P<colon>:?)(?P<second>\d\d(?:[.,]\d{1,9})?)"
    r"(?P<rest>(?:\D.*)?)$"
)
# dateutil would guess at 01/03/25, and fill in a missing year or day. It only gets what leaves no choice.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WHOLE = re.compile(
    rf"(?i)(\d{{4}}[-/.](\d\d?|{_MONTH})[-/.]\d\d?|(19|20)\d{{6}})(\D|$)"
    rf"|([a-z]+,? )?(\d\d?[-/ ]{_MONTH}[-/, ]+|{_MONTH} +\d\d?,? (.* )?)\d{{4}}\b"
    r"|\d\d?:[\d:.,]+\s?([ap]m)? ?([-+][\d:]+|z|utc|gmt)?$"
)
# What it refuses or misreads: the common log format's colon, JavaScript's GMT+0100, a zone's name after its
# offset, and a zone without a time of day.
_MENDS = {
    r"(/\d{4}):": r"\1 ",
    r"(?:GMT|UTC)(?=[-+])": "",
    r"(:\d\d ?[-+]\d{4}) \D.*": r"\1",
    r"^(\d{4}-\d\d-\d\d|) ?(?=[-+]\d|Z|UTC|GMT)": r"\1 00:00 ",
}
# The directives of C's strftime that Python's strptime lacks.
_DIRECTIVES = {"T": "%H:%M:%S", "R": "%H:%M", "r": "%I:%M:%S %p", "F": "%Y-%m-%d", "D": "%m/%d/%y"}
_DIRECTIVES |= {"e": "%d", "k": "%H", "l": "%I", "h": "%b", "P": "%p", "t": " ", "n": " "}


def unit_of(layout: str) -> float | None:
    """The seconds in a tick, where a time's format is a unit such as ms, or strftime's %s."""
    milliseconds = numbers.unit_time("s" if layout == "%s" else layout)
    return None if milliseconds is None else float(milliseconds / 1000)


def strptime_layout(layout: str) -> str | None:
    """In Python's directives. `None` where it leaves the year, the day or the half of the day open."""
    layout = re.sub("%[-_0]?(.)", lambda found: _DIRECTIVES.get(found[1], f"%{found[1]}"), layout)
    has = set(re.findall("%(.)", layout))
    is_whole = "c" in has or (has & {*"Yy"} and ("j" in has or ("d" in has and has & {*"mbB"})))
    return layout if is_whole and ("I" not in has or "p" in has) else None


def of_column(column: Any, layout: str = "") -> Floats:
    """From Arrow's timestamps, numbers or text. NaN or `inf` where a cell gives no moment."""
    import pyarrow.compute

    if pyarrow.types.is_timestamp(column.type):
        ticks, unit = arrow.numbers_of(column.cast("int64")), column.type.unit
        return ticks // 1000 / 1e6 if unit == "ns" else ticks / 1000.0 ** ["s", "ms", "us"].index(unit)
    if tick := unit_of(layout):
        text = pyarrow.compute.ascii_trim_whitespace(arrow.as_text(column))
        return tick * arrow.as_numbers(text, arrow.are_like(text, r"^\d+(\.\d+)?(e[-+]\d+)?$"))
    if column.type == "double" or (column.type == "int64" and not layout):
        return _of_numbers(arrow.numbers_of(column))
    if arrow.is_constant(text := arrow.as_text(column)):
        return np.full(len(text), _of_one(text[0].as_py(), layout))
    # Nearly always, all cells are like the first. Arrow casts two forms at once, or refuses all for one.
    with contextlib.suppress(pyarrow.ArrowInvalid):
        first = text[0].as_py() if len(text) and not layout else ""
        if re.match(_NUMBER, first):
            return _of_digits(text)
        if iso := re.fullmatch(r"(\d{4}-\d\d-\d\d[T ])?\d\d:[\d:.]+(Z|[-+][\d:]+)?", first):
            whole = text if iso[1] else arrow.joined("1970-01-01T", text)
            return of_column(whole.cast(pyarrow.timestamp("ns", iso[2] and "UTC")))
    coded = text.dictionary_encode()
    cells = pyarrow.compute.ascii_trim_whitespace(coded.dictionary)
    digits, found = arrow.are_like(cells, _NUMBER) & (not layout), np.zeros(len(cells))
    found[digits] = _of_digits(cells.filter(arrow.from_numpy(digits)))
    found[~digits] = _by_the_hour(cells.filter(arrow.from_numpy(~digits)), layout)
    return found[arrow.to_numpy(coded.indices)]


@functools.lru_cache(16)
def _of_one(cell: str, layout: str) -> float:
    return float(of_column(arrow.from_names([cell]), layout)[0])


@functools.lru_cache(1 << 14)
def of_cell(cell: str, layout: str = "") -> float:
    """One moment in words, or NaN."""
    try:
        found = datetime.strptime(cell, layout) if layout else _parsed(cell[:_LONGEST])
        return found.replace(tzinfo=found.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError, re.error):
        return math.nan


def _parsed(cell: str) -> datetime:
    from dateutil import parser

    def offset(zone: str | None, seconds: int | None) -> int | None:
        if zone not in (None, "Z", "UTC", "GMT"):
            raise ValueError(f"{zone} may stand for several zones")
        return seconds

    for pattern, mended in _MENDS.items():
        cell = re.sub(pattern, mended, cell).strip()
    if not _WHOLE.match(cell):
        raise ValueError(f"{cell} may stand for several days")
    return parser.parse(cell, default=_EPOCH, tzinfos=offset)


def _by_the_hour(cells: Any, layout: str) -> Floats:
    """The parsers are slow, so they only see each hour once. Minutes and seconds are added to that."""
    from pyarrow import compute

    past = np.zeros(len(cells))
    if not layout or re.search("%M:%S|T%H%M%S|^%Y%m%d%H%M%S", layout):
        hour, minute, colon, second, rest = _clock_parts(cells)
        cells = compute.coalesce(arrow.joined(hour, "00", colon, "00", rest), cells)
        minutes, seconds = (
            np.nan_to_num(arrow.numbers_of(part.cast("double")))
            for part in (minute, compute.replace_substring(second, ",", "."))
        )
        past = np.where((minutes < 60) & (seconds < 61), 60 * minutes + seconds, np.nan)
        past = np.floor(past * 1e6 + 1e-4) / 1e6  # or 59.999999999 would round up to the next minute
        layout = re.sub("(?<=%S)[.,]%f", "", layout)
    coded = cells.dictionary_encode()
    hours = np.array([of_cell(cell, layout) for cell in coded.dictionary.to_pylist()], np.float64)
    return hours[arrow.to_numpy(coded.indices)] + past


def _clock_parts(cells: Any) -> list[Any]:
    """The groups of `_CLOCK`. Where all cells have the shape of the first, slices are much quicker."""
    from pyarrow import compute

    first = re.match(_CLOCK, cells[0].as_py()[:_LONGEST]) if len(cells) else None
    if first and first[0].isascii():
        shape = re.sub(r"\d", r"\\d", re.sub("[a-zA-Z]", "[a-zA-Z]", re.escape(first[0])))
        if arrow.are_like(cells, f"^{shape}$").all():
            spans = map(first.span, first.groupdict())
            return [compute.binary_slice(cells.view("binary"), *span).view("string") for span in spans]
    return compute.extract_regex(cells, _CLOCK).flatten()


def _of_digits(text: Any) -> Floats:
    import pyarrow.compute

    if len(text) and b"e" in bytes(text.buffers()[2]).lower():
        raise pyarrow.ArrowInvalid("a spreadsheet has rounded a time to 1.74109E+12")
    if len(text) and len(text[0].as_py()) > 17:
        text = pyarrow.compute.replace_substring_regex(text, r"^(\d{16})\d{3}$|(\.\d{6})\d+$", r"\1\2")
    return _of_numbers(arrow.to_numpy(text.cast("double")))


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
