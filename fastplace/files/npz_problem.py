"""A problem as NumPy arrays in a zip archive, one for each argument of `Problem`. Nothing is unpickled."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from fastplace.common.atomic import atomic_write
from fastplace.errors import InputError
from fastplace.files import fields
from fastplace.model import validation
from fastplace.problem import Problem
from fastplace.tables import notices


def read(path: Path) -> Problem:
    """The problem in an NPZ file."""
    with notices.reading(path, "an NPZ file"), notices.about(path), zipfile.ZipFile(path) as archive:
        stored = {name.removesuffix(".npy"): _member(archive, name) for name in archive.namelist()}
    return fields.from_fields(path, stored)


def write(problem: Problem, path: Path, notes: dict[str, str]) -> None:
    """Save `problem`."""
    stored: dict[str, Any] = fields.to_fields(problem) | notes
    stored |= {name: json.dumps(stored[name]).encode() for name in fields.TEXTS if name in stored}
    with atomic_write(path, binary=True) as file:
        np.savez(file, **stored)


def _member(archive: zipfile.ZipFile, member: str) -> Any:
    name = member.removesuffix(".npy")
    if name not in fields.KEYS and name == member:
        return None
    with archive.open(member) as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
    if name not in fields.KEYS:  # it only matters whether it is a remark
        return "" if dtype.kind in "SU" and not shape else None
    if dtype.hasobject:
        raise InputError(
            f"{name}: holds pickled Python objects, which are never loaded; save numbers or text"
        )
    # A side of 0 empties the array, but the problem still gets a value for each entry of the other sides.
    sides = [max(side, 1) for side in shape]
    validation.check_entries(name, sides)
    marks = dtype.kind == "b" and name in ("current", "pinned") and 0 not in shape
    validation.check_memory(f"{name}: reading it", math.prod(sides) * max(dtype.itemsize, 1 if marks else 8))
    with archive.open(member) as file:
        array = npy.read_array(file, allow_pickle=False)
    if dtype.kind == "S":
        return json.loads(array.item()) if name in fields.TEXTS and not shape else array.astype(str).tolist()
    if name in ("demand", "current", "pinned") and dtype.kind != "U":
        return validation.Owned(array)
    return array.tolist() if dtype.kind == "U" or name in ("format", "version", *fields.SCALARS) else array
