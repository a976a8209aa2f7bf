"""Strict JSON."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any


def dumps(fields: Mapping[str, Any]) -> str:
    """One field a line, in ASCII, so that no pipe or terminal can misread a name."""
    return "".join(lines(fields.items()))


def lines(fields: Iterable[tuple[str, Any]]) -> Iterator[str]:
    """The same in pieces, so that only one large field is in memory at a time."""
    for count, (key, value) in enumerate(fields):
        yield f"{',' if count else '{'}\n  {json.dumps(key)}: "
        yield json.dumps(value, allow_nan=False)
    yield "\n}\n"


def finite(number: float) -> float | None:
    """`number`, or `None` for the values that JSON lacks."""
    return float(number) if math.isfinite(number) else None
