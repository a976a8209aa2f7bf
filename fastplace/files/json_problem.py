"""A problem as one JSON object, whose keys are the arguments of `Problem`."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common.arrays import Array
from fastplace.common.atomic import atomic_write
from fastplace.errors import InputError, TooLargeError
from fastplace.files import fields, json_text
from fastplace.model.instance import axes
from fastplace.problem import Problem
from fastplace.tables import notices
from fastplace.tables.parts import AXES
from fastplace.tables.sources import json_file

# A float takes up to 25 characters, and what is written has to be readable.
MAX_NUMBERS = json_file.MAX_SIZE // 25

_PLACEMENTS = ("current", "pinned")
_NUMBER = re.compile(r"\s*[+-]?(inf(inity)?|(\d+\.?\d*|\.\d+)(e[+-]?\d+)?)\s*", re.IGNORECASE | re.ASCII)


def read(path: Path, encoding: str | None = None, own_distance: float | None = None) -> Problem:
    """The problem in a JSON file."""
    stored = json_file.read_object(path, encoding)
    with notices.about(path):
        for name in filter(lambda name: stored.get(name) is not None, (*AXES, *fields.PAIRS)):
            _check_numbers(name, stored[name], text=name in ("root", "zone"))
            if name not in ("root", "zone", *fields.PAIRS) and not isinstance(stored[name], dict):
                stored[name] = _floats(stored[name])
    for name in ("distance", "install_cost"):
        # A matrix without rows has lost its width.
        if getattr(stored.get(name), "shape", None) == (0,):
            stored[name] = np.zeros((0, getattr(stored.get("capacity"), "size", 1)))
    return fields.from_fields(path, stored, own_distance)


def write(problem: Problem, path: Path, notes: dict[str, str]) -> None:
    """Save `problem` as strict JSON, with "inf" for infinity."""
    stored: dict[str, Any] = fields.to_fields(problem) | notes
    arrays = {name: value for name, value in stored.items() if isinstance(value, np.ndarray)}
    count = sum(array.sum() if name in _PLACEMENTS else array.size for name, array in arrays.items())
    if count > MAX_NUMBERS:
        raise TooLargeError(f"{path}: JSON has a limit of {MAX_NUMBERS:,} numbers; use .npz or a CSV folder")
    objects, _, caches = (axis.names or range(axis.size) for axis in axes(problem))
    with atomic_write(path) as file:
        for line in json_text.lines(
            (name, _by_cache(value, objects, caches) if name in _PLACEMENTS else _plain(value))
            for name, value in stored.items()
        ):
            file.write(line)


def plain_list(array: Array) -> list[Any]:
    """`array` as lists, with whole numbers as integers and infinity as "inf"."""
    if array.dtype.kind in "iU":
        return array.tolist()
    whole = (array == np.floor(array)) & (array < 2.0**53)
    if whole.all():
        return array.astype(np.int64).tolist()
    cells = array.astype(object)
    cells[whole] = array[whole].astype(np.int64)
    cells[np.isinf(array)] = "inf"
    return cells.tolist()


def _plain(value: Any) -> Any:
    return plain_list(value) if isinstance(value, np.ndarray) else value


def _by_cache(matrix: Array, objects: Any, caches: Any) -> dict[str, list[Any]]:
    return {
        str(cache): [objects[o] for o in np.flatnonzero(held)]
        for cache, held in zip(caches, matrix.T, strict=True)
    }


def _check_numbers(name: str, value: Any, text: bool, depth: int = 0) -> None:
    """NumPy would take true for 1, null for NaN and "1_0" for 10. A dict's text is read as cells are."""
    if isinstance(value, list | dict):
        if depth > 2 or (isinstance(value, list) and set(map(type, value)) <= {int, float}):
            return
        for key, entry in enumerate(value) if isinstance(value, list) else value.items():
            if type(entry) not in (int, float) and entry != "inf":
                _check_numbers(f"{name}[{key!r}]", entry, text or isinstance(value, dict), depth + 1)
    elif value is None and not (text and depth == 2):
        raise InputError(f'{name}: is null, but must be a number; "inf" is no link or no limit')
    elif isinstance(value, bool) or (isinstance(value, str) and not text and not _NUMBER.fullmatch(value)):
        raise InputError(f"{name}: is {json.dumps(value)[:80]}, but must be a number")


def _floats(value: Any) -> Any:
    """Read "inf" among numbers. A shape that is wrong is left for `Problem` to name."""
    try:
        return np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        return value
