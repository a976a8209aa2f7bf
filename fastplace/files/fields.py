"""A problem as named fields, which is how JSON and NPZ hold it."""

import difflib
import inspect
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.errors import InputError
from fastplace.files import versions
from fastplace.problem import Problem
from fastplace.tables import notices

ARGUMENTS = tuple(inspect.signature(Problem).parameters)
NAMES = tuple(name for name in ARGUMENTS if name.endswith("_names"))
_REQUIRED = ("demand", "distance", "capacity")


def to_fields(problem: Problem) -> dict[str, Any]:
    """The arguments that rebuild `problem`, less those that are at their default."""
    defaults = {"install_cost": 0, "min_replicas": int(problem.origin_distance is None), "redundancy": 1}
    return {
        name: value
        for name in ARGUMENTS
        if (value := getattr(problem, name)) is not None
        and not (name in defaults and value.ndim == 1 and np.all(value == defaults[name]))
    }


def from_fields(path: Path, fields: dict[str, Any]) -> Problem:
    """The problem that a file's fields describe."""
    versions.check_stamp(path, fields, versions.PROBLEM)
    for name in fields:
        if name not in ARGUMENTS and (meant := difflib.get_close_matches(name.lower(), ARGUMENTS, 1, 0.7)):
            raise InputError(f"{path}: {name!r} is not part of a problem. Should it be {meant[0]!r}?")
        if name not in (*ARGUMENTS, "format", "version"):
            notices.warn(path, f"{name!r} is not part of a problem, and is ignored")
    for name in _REQUIRED:
        if fields.get(name) is None:
            raise InputError(f"{path}: has no {name!r}")
    arguments = {name: fields[name] for name in ARGUMENTS if fields.get(name) is not None}
    with notices.about(path):
        for name in NAMES:
            if isinstance(arguments.get(name), list) and not set(map(type, arguments[name])) <= {str, int}:
                raise InputError(f"{name}: every name must be text")
        return Problem(**arguments)
