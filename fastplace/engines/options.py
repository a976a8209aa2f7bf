"""The options of a solve, checked."""

import math
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from fastplace.engines.search.settings import DEFAULTS, Patience, Settings
from fastplace.errors import InputError

if TYPE_CHECKING:
    from fastplace.runtime.budget import Progress

METHODS = ("auto", "dense", "core")


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `solve`."""

    method: str = "auto"
    epsilon: float = 0.0
    gap: float | None = None
    time_limit: float | None = None
    memory_limit: float | None = None
    """Given as a number, or as a size such as "2GB"."""
    threads: int | None = None
    progress: "bool | Progress | None" = None
    start: Any = None
    settings: ClassVar[Settings] = DEFAULTS

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method: is {self.method!r}, but must be one of {', '.join(METHODS)}")
        if isinstance(self.memory_limit, str):
            object.__setattr__(self, "memory_limit", _bytes(self.memory_limit))
        for name in ("epsilon", "gap", "time_limit", "memory_limit"):
            value = getattr(self, name)
            if (value is None and name != "epsilon") or (type(value) is float and 0 <= value < math.inf):
                continue
            if not isinstance(value, numbers.Real) or not float(value) >= 0:
                raise InputError(f"{name}: is {value!r}, but must be a number of 0 or more")
            if value == math.inf and name in ("epsilon", "gap"):
                raise InputError(f"{name}: must be finite")
            object.__setattr__(self, name, None if value == math.inf else float(value))
        if self.threads is not None and not (
            isinstance(self.threads, (int, numbers.Integral)) and self.threads >= 1
        ):
            raise InputError(f"threads: is {self.threads!r}, but must be a whole number of 1 or more")
        if not (self.progress is None or isinstance(self.progress, bool) or callable(self.progress)):
            raise InputError(f"progress: is {self.progress!r}, but must be True, False or a callable")


class HastyOptions(Options):
    """For the many large solves of a replay, each of which would try for the optimum in vain."""

    settings = DEFAULTS.replace(Patience(work=0))


class TrialOptions(Options):
    """For limits that may be too tight for any placement, which could take very long to prove."""

    settings = DEFAULTS.replace(Patience(work_to_place=400_000_000))


def _bytes(size: str) -> float:
    from fastplace.common.numbers import parse_number

    try:
        return parse_number(size, sizes=True, marks=".")
    except ValueError:
        raise InputError(f"memory_limit: is {size!r}, but must be a size such as 500MB or 2GiB") from None
