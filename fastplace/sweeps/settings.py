"""What a sweep is asked to do, from its grid file and its arguments."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastplace.common.atomic import PathLike
from fastplace.common.numbers import parse_number
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.own_code import Function
from fastplace.sweeps.functions import Functions
from fastplace.sweeps.grid import AXES, Run, expand
from fastplace.tables import notices
from fastplace.tables.sources.decoding import read_text

GRID_VERSION = 3
LIMITS = ("time_limit", "memory_limit", "threads")


def settings(grid: PathLike | None, parameters: Mapping[str, Any]) -> tuple[list[Run], Options, Functions]:
    """A sweep's runs, their limits and the user's functions, checked. `parameters` win over the file's."""
    merged = {} if grid is None else _read_grid(grid)
    _check_names(parameters)
    merged.update({name: value for name, value in parameters.items() if value is not None})
    given: dict[str, Function] = {}
    runs = expand(merged, given)
    limits = _limits(merged)
    return runs, limits, Functions.of(given) if any(run.calls_own_code for run in runs) else Functions({})


def _read_grid(path: PathLike) -> dict[str, Any]:
    content = re.sub(r"\r\n?", "\n", read_text(Path(path))).replace("\xa0", " ")  # as pasted from a page
    with notices.about(Path(path)):
        try:
            parameters = _parameters(tomllib.loads(content))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
        _check_names(parameters)
        _limits(parameters)
        for name, values in parameters.items():
            expand({name: values})
    return parameters


def _parameters(document: dict[str, Any]) -> dict[str, Any]:
    """The keys, at the top or under a heading, spelled as in Python or as on the command line."""
    parameters: dict[str, Any] = {}
    for key, value in document.items():
        headed = key in ("grid", "sweep", "limits") and isinstance(value, dict)
        entries = _parameters(value) if headed else {key.lower().replace("-", "_"): value}
        for name, values in entries.items():
            if name in parameters:
                raise InputError(f"{name}: is given twice")
            parameters[name] = values
    version = parameters.pop("version", GRID_VERSION)
    if version not in [spell(known) for known in range(1, GRID_VERSION + 1) for spell in (int, str)]:
        raise InputError(f"version: is {version!r}, but this fastplace reads up to version {GRID_VERSION}")
    if not parameters:
        raise InputError(f"has no parameters; give any of {', '.join(AXES)}")
    return parameters


def _check_names(parameters: Mapping[str, Any]) -> None:
    known = (*AXES, *LIMITS)
    for name in parameters:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(known)}"
            raise InputError(f"{name}: is not a parameter of a sweep; {hint}")


def _limits(parameters: Mapping[str, Any]) -> Options:
    limits: dict[str, Any] = {name: parameters.get(name) for name in LIMITS}
    if isinstance(size := limits["memory_limit"], str):
        try:
            limits["memory_limit"] = parse_number(size, sizes=True)
        except ValueError:
            raise InputError(f"memory_limit: is {size!r}, but must be a size such as 500MB or 2GiB") from None
    return Options(**limits)
