"""Which span of a log counts, and how much each request in it."""

import math
import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple, Self

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.errors import InputError
from fastplace.tables.logs import times

_SECONDS = {"s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hours?": 3600, "[dD]|days?": times.DAY}
_SECONDS["w|weeks?"] = 7 * times.DAY
_PART = rf"(\d+\.?\d*|\.\d+) *({'|'.join(_SECONDS)})(?![a-z]) *"


class Window(NamedTuple):
    """In seconds. By default all requests count, and in full."""

    since: float = -math.inf
    until: float = math.inf
    half_life: float = math.inf
    latest: float = math.inf
    """Only so many seconds before the log's end count. Once that is known, they become `since`."""

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From the options of `load`."""
        since, until, half_life = map(options.get, ("since", "until", "half_life"))
        layout = times.layout_of(options.get("time_format"))
        is_span = isinstance(since, timedelta) or re.fullmatch(f"(?:{_PART})+", str(since).strip())
        window = cls(
            -math.inf if since is None or is_span else _moment("since", since, layout),
            math.inf if until is None else _moment("until", until, layout),
            math.inf if half_life is None else duration("half_life", half_life),
            duration("since", since) if is_span else math.inf,
        )
        if is_span and until is not None:
            return window.ending_at(window.until)
        if window.since >= window.until:
            raise InputError(f"until: is {until}, but must be later than since, {since}")
        return window

    def ending_at(self, end: float) -> Self:
        """With the `latest` seconds before that time."""
        return self._replace(since=end - self.latest, latest=math.inf)

    @property
    def fades(self) -> bool:
        """Whether earlier requests count less."""
        return self.half_life < math.inf

    def clipped(self, span: tuple[float, float]) -> tuple[float, float]:
        """The part of a log's `span` that is inside."""
        return max(span[0], self.since), min(span[1], self.until)

    def weights(self, seconds: Any, end: float) -> Floats:
        """What requests at these times count as."""
        return np.exp2((seconds - end) / self.half_life)

    def mean_weight(self, span: tuple[float, float]) -> float:
        """Over the time that the log covers. So much of a steady rate's traffic counts."""
        first, last = self.clipped(span)
        decay = math.log(2) * (last - first) / self.half_life
        return float(self.weights(last, self.end(span))) * (-math.expm1(-decay) / decay if decay else 1)

    def end(self, span: tuple[float, float]) -> float:
        """When a request counts in full."""
        return self.until if self.until < math.inf else span[1]


def duration(option: str, value: Any) -> float:
    """The seconds in a `timedelta`, or in text such as 1d or 1h30m."""
    seconds = value.total_seconds() if isinstance(value, timedelta) else 0.0
    if not isinstance(value, timedelta) and re.fullmatch(f"(?:{_PART})+", text := str(value).strip()):
        for number, unit in re.findall(_PART, text):
            seconds += float(number) * next(n for names, n in _SECONDS.items() if re.fullmatch(names, unit))
    if not 0 < seconds < math.inf:
        raise InputError(f"{option}: is {value!r}, but must be a span of time such as 30min, 12h, 1d or 2w")
    return seconds


def _moment(option: str, value: Any, layout: str) -> float:
    if math.isnan(found := times.of_option(str(value).strip(), layout)):
        forms = "a date such as 2025-03-01, a time such as 2025-03-01T12:00+01:00, or seconds since 1970"
        forms += ". It may also be a span such as 7d" * (option == "since")
        raise InputError(f"{option}: is {value!r}, but must be {forms}")
    return found
