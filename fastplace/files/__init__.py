"""Problems, placements and results on disk."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import TYPE_CHECKING, Any

from fastplace.common.atomic import PathLike, as_path
from fastplace.common.doubts import Doubt, checked_names
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.notices import InputWarning

if TYPE_CHECKING:
    from fastplace.certificates import Certificate
    from fastplace.problem import Problem
    from fastplace.result import Result
    from fastplace.tables.logs import Timeline

__all__ = ["InputWarning", "load", "save"]

_FORMATS = "a problem is a .json file, a .npz file or a folder of CSV files"
_REPLACING = (
    "current",
    "serve_limit",
    "move_cost",
    "move_overhead",
    "move_limit",
    "min_replicas",
    "min_zones",
    "budget",
)


def load(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    own_distance: float | None = None,
    current: Any = None,
    log_format: str | None = None,
    symmetric: bool = False,
    serve_limit: float | str | None = None,
    move_cost: float | str | None = None,
    move_overhead: float | str | None = None,
    move_limit: float | str | None = None,
    min_replicas: int | None = None,
    min_zones: int | None = None,
    budget: float | None = None,
    block_size: float | str | None = None,
    since: Any = None,
    until: Any = None,
    half_life: str | timedelta | None = None,
    time_format: str | None = None,
    accept: Iterable[str] = (),
) -> "Problem":
    """Read a problem from a folder of tables and logs, or from a `.json`, `.npz` or `.xlsx` file.

    Args:
        encoding: of text without a byte-order mark; by default UTF-8.
        decimal: "." or ",", for CSV numbers such as 1,234 where the files do not show which is meant.
        columns: the log's heading for a role such as object or client; "package+version" joins two.
        own_distance: from a site to itself, where the distances leave that blank.
        current: as for `Problem`, in place of any that is stored.
        log_format: the log's nginx `log_format` or Apache `LogFormat`, as in the server's configuration.
        symmetric: whether a distance that is given one way holds both ways.
        serve_limit, move_cost, move_overhead, move_limit, min_replicas, min_zones: one value for all, in
            place of any that are stored. It may be text, as in a table: "500 GB" or "10 Gbit/s".
        budget: the most rent, at the caches' prices.
        block_size: such as "4 KiB". Each length is rounded up to whole blocks, as a disk stores it.
        since, until: only the requests from `since` to just before `until`. A time without a zone is UTC.
            A `since` such as "7d" is so long before `until`, or the log's end.
        half_life: such as "2d". A request counts half for each such span before `until`, or the log's end.
        time_format: of the log's times, as for `strptime`. "s" or "ms" is for numbers from any start.
        accept: the doubts to go on in spite of, by the names that their errors give, such as "loss".
    """
    return read_problem(path, locals())


def read_problem(path: PathLike, given: Mapping[str, Any], timeline: "Timeline | None" = None) -> "Problem":
    """As `load` with the options `given`. A `timeline` takes every request of the log."""
    from fastplace.tables.units import block_of, in_blocks

    with notices.accepting(accept := checked_names(given.get("accept"))):
        block = block_of(given.get("block_size"))
        problem = _read(path, given, timeline, accept)
        return problem.replace(length=in_blocks(problem.length, block)) if block else problem


def _read(
    path: PathLike, given: Mapping[str, Any], timeline: "Timeline | None", accept: tuple[str, ...]
) -> "Problem":
    from fastplace.files import json_problem, npz_problem
    from fastplace.files.folder.read import ReadOptions, read_folder, read_workbook
    from fastplace.model.instance import axes
    from fastplace.tables.logs import Window, times
    from fastplace.tables.order import Order
    from fastplace.tables.parts import for_all
    from fastplace.tables.placements import Stored

    source, encoding = as_path(path), given.get("encoding")
    own_distance: float | None = given.get("own_distance")
    if own_distance is not None and not (isinstance(own_distance, Real) and float(own_distance) >= 0):
        raise InputError(f"own_distance: is {own_distance!r}, but must be a number of 0 or more")
    replaced = {name: given[name] for name in _REPLACING if given.get(name) is not None}
    replaced |= {"accept": accept} if accept else {}
    if isinstance(replaced.get("current"), str | os.PathLike):
        replaced["current"] = Stored(as_path(replaced["current"]), encoding)
    options = ReadOptions(
        encoding,
        given.get("decimal"),
        given.get("columns") or {},
        own_distance,
        replaced,
        given.get("log_format"),
        given.get("symmetric", False),
        Window.of(given),
        times.layout_of(given.get("time_format")),
        timeline,
    )
    if os.path.isdir(source):
        return read_folder(source, options)
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file or folder")
    if options.log_format is not None:
        notices.warn(source, "has no server's log, so the log format is ignored")
    if source.suffix.lower() == ".xlsx":
        return read_workbook(source, options)
    if source.suffix.lower() == ".npz":
        problem = npz_problem.read(source)
    elif source.name.lower().endswith((".json", ".json.gz")):
        problem = json_problem.read(source, encoding, own_distance)
    else:
        hint = f"give its folder, {source.parent}, which needs demand, caches and distance"
        raise InputError(f"{source}: {_FORMATS}, or an .xlsx workbook. If this is a table or a log, {hint}")
    options.without_log(source)
    if options.columns:
        notices.warn(source, "has no log, so the columns that were chosen are ignored")
    if options.symmetric and problem.distance.max(initial=0) == math.inf:
        cause = "has no table of distances, so --symmetric fills in no missing link. Write both directions"
        notices.doubt(Doubt.LINKS, source, cause)
    return problem.replace(**for_all(replaced, Order.of(axes(problem).caches))) if replaced else problem


def save(problem: "Problem | Result | Certificate", path: PathLike) -> None:
    """Write a problem as `.json`, `.npz` or a CSV folder, a result as `.json` or `.csv`, or a certificate."""
    from fastplace.certificates import Certificate
    from fastplace.files import results
    from fastplace.problem import Problem
    from fastplace.result import Result

    if isinstance(problem, Problem):
        save_problem(problem, path, {})
    elif isinstance(problem, Result):
        results.write_result(problem, as_path(path))
    elif isinstance(problem, Certificate):
        problem.save(path)
    else:
        kind = type(problem).__name__
        raise InputError(f"problem: expected a Problem or a Result, or its certificate, got {kind}")


def save_problem(problem: "Problem", path: PathLike, notes: dict[str, str]) -> None:
    """As `save`, with `notes` beside the format's version."""
    from fastplace.files import json_problem, npz_problem
    from fastplace.files.folder.replace import save_folder

    writers = {".json": json_problem.write, ".npz": npz_problem.write, "": save_folder}
    writers[stored_format(path)](problem, as_path(path), notes)


def stored_format(path: PathLike) -> str:
    """How a problem is saved at `path`: ".json", ".npz", or "" for a folder."""
    target = as_path(path)
    suffix = target.suffix.lower()
    if (
        os.path.isdir(target)
        or os.fspath(path).endswith(("/", os.sep))
        or not re.fullmatch(r"\.[a-z]+", suffix)
    ):
        return ""
    if suffix not in (".json", ".npz"):
        raise InputError(f"{target}: {_FORMATS}; for a folder of this name, end it with a slash")
    return suffix
