"""Problems, placements and results on disk."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from fastplace.errors import InputError
from fastplace.files.atomic import PathLike
from fastplace.tables.notices import InputWarning

if TYPE_CHECKING:
    from fastplace.problem import Problem
    from fastplace.result import Result

__all__ = ["InputWarning", "load", "save"]

_FORMATS = "a problem is a .json file, a .npz file or a folder of CSV files"


def load(path: PathLike, *, encoding: str | None = None, decimal: str | None = None) -> "Problem":
    """Read a problem from a `.json` file, a `.npz` file or a CSV folder.

    Args:
        encoding: of text without a byte-order mark; by default UTF-8, or else a Windows code page.
        decimal: "." or ",", for CSV numbers such as 1,234 where the files do not show which is meant.
    """
    from fastplace.files import json_problem, npz_problem
    from fastplace.files.folder.read import read_folder

    source = _as_path(path)
    if os.path.isdir(source):
        return read_folder(source, encoding, decimal)
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file or folder")
    if source.suffix.lower() == ".npz":
        return npz_problem.read(source)
    if source.name.lower().endswith((".json", ".json.gz")):
        return json_problem.read(source, encoding)
    hint = f"; give its folder, {source.parent}" if ".csv" in source.name.lower() else ""
    raise InputError(f"{source}: {_FORMATS}{hint}")


def save(problem: "Problem | Result", path: PathLike) -> None:
    """Write a problem as `.json`, `.npz` or a CSV folder, or a result as `.json` or `.csv`, atomically."""
    from fastplace.files import json_problem, npz_problem, results
    from fastplace.files.folder.replace import save_folder
    from fastplace.problem import Problem

    target = _as_path(path)
    if not isinstance(problem, Problem):
        from fastplace.result import Result

        if not isinstance(problem, Result):
            raise InputError(f"problem: expected a Problem or a Result, got {type(problem).__name__}")
        results.write_result(problem, target)
    elif os.path.isdir(target) or os.fspath(path).endswith(("/", os.sep)):
        save_folder(problem, target)
    elif target.suffix.lower() == ".json":
        json_problem.write(problem, target)
    elif target.suffix.lower() == ".npz":
        npz_problem.write(problem, target)
    elif re.fullmatch(r"\.[a-z]+", target.suffix.lower()):
        raise InputError(f"{target}: {_FORMATS}; for a folder of this name, end it with a slash")
    else:
        save_folder(problem, target)


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path: expected the name of a file or folder, got {path!r}")
    return Path(os.path.expanduser(path))
