"""A parameter's values, as given in Python, on the command line or in a grid file."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from fastplace.errors import InputError

MAX_RUNS = 2_000_000
COUNTS = ("caches", "clients", "objects", "seed")

_NUMBER = r"[-+]?(?:\d+(?:_\d+)*(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,2})?"
_RANGE = re.compile(rf"({_NUMBER})\s*\.\.\s*({_NUMBER})(?:\s*:\s*(x?)({_NUMBER}))?")
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "default": None}


def listed(name: str, given: Any) -> list[Any]:
    """One value, an iterable of them, or text such as "1,2,5", "0..9", "0..1:0.25" or "10..1e6:x10"."""
    values = list(itertools.islice(_flattened(name, given), MAX_RUNS + 1))
    if not values:
        raise InputError(f"{name}: has no values")
    if len(values) > MAX_RUNS:
        raise InputError(f"{name}: has more than {MAX_RUNS:,} values; split the sweep")
    return values


def _flattened(name: str, given: Any) -> Iterator[Any]:
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str):
        if re.search(r"\d,0\d", given):
            raise InputError(f"{name}: is {given!r}, but a comma separates values; write 1000 or 1e3")
        for item in given.split(","):
            is_function = ":" in item and name in ("family", "method")
            yield from [item.strip()] if is_function else _parsed(name, item.strip().lower())
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | bytes):
        for item in given:
            yield from _flattened(name, item)
    else:
        yield given


def _parsed(name: str, item: str) -> Iterator[Any]:
    if ".." in item:
        yield from _range(name, item)
    elif re.fullmatch(_NUMBER, item):
        yield _plain(Decimal(item))
    else:
        with contextlib.suppress(ValueError):
            item = float(item)  # type: ignore[assignment]
        yield _WORDS.get(item, item)


def _range(name: str, item: str) -> Iterator[int | float]:
    """Both ends count. Decimal steps make "0.1..0.3:0.1" end at 0.3, as it reads."""
    match = _RANGE.fullmatch(item)
    if match:
        value, last, step = Decimal(match[1]), Decimal(match[2]), Decimal(match[4] or 1)
        geometric = bool(match[3])
    if not match or value > last or not (step > 1 and value > 0 if geometric else step > 0):
        raise InputError(f"{name}: is {item!r}, but a range must rise, like 0..9, 0..1:0.25 or 10..1e6:x10")
    while value <= last:
        yield _plain(round(value, 0) if geometric and name in COUNTS else value)
        value = value * step if geometric else value + step


def _plain(number: Decimal) -> int | float:
    return int(number) if number == number.to_integral_value() else float(number)
