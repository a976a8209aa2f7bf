"""What steers a search. Each part has a small class of parameters, whose defaults were tuned on samples."""

import math
from typing import Any, NamedTuple, TypeVar

Parameters = TypeVar("Parameters")


class Settings:
    """Gives the parameters of a class: those that it was made with, or else the defaults."""

    def __init__(self, *changed: object) -> None:
        self._changed: dict[type, Any] = {type(parameters): parameters for parameters in changed}

    def __getitem__(self, kind: type[Parameters]) -> Parameters:
        return self._changed.get(kind) or kind()

    def replace(self, *changed: object) -> "Settings":
        """With these in place of the parameters of their classes."""
        return Settings(*self._changed.values(), *changed)


DEFAULTS = Settings()


class Patience(NamedTuple):
    """When a search without a `gap` settles, and when it has stalled."""

    work: float = 700_000_000  # on trying for the optimum
    stall_work: float = 8_000_000_000  # in which it must close a useful share of what was left to prove
    useful_share: float = 0.1
    stall_starts: int = 3  # a large problem gets so many times the work that it took to start, too
    work_to_place: float = math.inf  # after which it stalls if it has no placement, whatever its time limit
