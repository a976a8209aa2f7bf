"""The doubts that stop a run, by the names with which a user accepts them."""

import enum
from collections.abc import Iterable

from fastplace.errors import InputError


class Doubt(enum.StrEnum):
    """Each is a kind of input with two readings that give different plans, or a plan that destroys data."""

    LOSS = "loss"
    CURRENT = "current"
    UNITS = "units"
    COLUMNS = "columns"
    FILES = "files"
    NAMES = "names"
    ZONES = "zones"
    LINKS = "links"
    DIRECTION = "direction"
    LINES = "lines"
    METHODS = "methods"
    LENGTHS = "lengths"
    QUERIES = "queries"
    SECRETS = "secrets"
    HOSTS = "hosts"
    CLIENTS = "clients"
    TIMES = "times"
    PATHS = "paths"


def checked_names(accept: Iterable[str] | None) -> tuple[str, ...]:
    """The argument `accept`, which is one name or several."""
    if accept is None or (type(accept) is tuple and not accept):
        return ()
    names = list(accept) if isinstance(accept, Iterable) and not isinstance(accept, str) else [accept]
    for name in names:
        if name not in list(Doubt):
            raise InputError(f"accept: {name!r} is not one of the doubts, which are {', '.join(Doubt)}")
    return tuple(doubt.value for doubt in Doubt if doubt in names)
