"""A problem as one JSON object, whose keys are the arguments of `Problem`."""

from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common.arrays import Array
from fastplace.errors import TooLargeError
from fastplace.files import fields, json_text, versions
from fastplace.files.atomic import atomic_write
from fastplace.problem import Problem

# A float takes up to 25 characters, and what is written has to be readable.
MAX_NUMBERS = json_text.MAX_SIZE // 25


def read(path: Path, encoding: str | None = None) -> Problem:
    """The problem in a JSON file."""
    stored = json_text.read_object(path, encoding)
    for name in stored.keys() & set(fields.ARGUMENTS) - {*fields.NAMES, "root"}:
        if stored[name] is not None and not isinstance(stored[name], dict):
            stored[name] = _numbers(stored[name])
    for name in ("distance", "install_cost"):
        # A matrix without rows has lost its width.
        if getattr(stored.get(name), "shape", None) == (0,):
            stored[name] = np.zeros((0, getattr(stored.get("capacity"), "size", 1)))
    return fields.from_fields(path, stored)


def write(problem: Problem, path: Path) -> None:
    """Save `problem` as strict JSON, with "inf" for infinity."""
    stored = fields.to_fields(problem)
    if sum(value.size for name, value in stored.items() if name not in fields.NAMES) > MAX_NUMBERS:
        raise TooLargeError(f"{path}: JSON has a limit of {MAX_NUMBERS:,} numbers; use .npz or a CSV folder")
    listed = {name: value if name in fields.NAMES else plain_list(value) for name, value in stored.items()}
    with atomic_write(path) as file:
        file.write(json_text.dumps(versions.stamp(versions.PROBLEM) | listed))


def plain_list(array: Array) -> list[Any]:
    """`array` as lists, with whole numbers as integers and infinity as "inf"."""
    whole = (array == np.floor(array)) & (array < 2.0**53)
    if whole.all():
        return array.astype(np.int64).tolist()
    cells = array.astype(object)
    cells[whole] = array[whole].astype(np.int64)
    cells[np.isinf(array)] = "inf"
    return cells.tolist()


def _numbers(value: Any) -> Any:
    """Read "inf" among numbers. Anything else that is wrong is left for `Problem` to name."""
    try:
        return np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        return value
