"""Results as JSON, and placements, plans and routes as CSV."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.balancing.outcome import Balance
from fastplace.common import text, versions
from fastplace.common.arrays import Array
from fastplace.common.atomic import STANDARD_OUTPUT, atomic_write, check_writable, may_be_shown
from fastplace.errors import InputError
from fastplace.files import json_text
from fastplace.files.cells import write_rows
from fastplace.files.json_text import finite
from fastplace.report.answer import Answer, by_cache, cache_names, plan_of
from fastplace.report.figures import Figures
from fastplace.report.plan import Move, Plan
from fastplace.report.routes import ORIGIN, Route
from fastplace.result import Result
from fastplace.tables.formulas import safe_cell


def check_result_path(path: Path) -> None:
    """Raise now if a result could not be saved at `path`."""
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError(f"{path}: a result is saved as .json or .csv")
    check_writable(path)


def write_result(result: Result, path: Path) -> None:
    """Save all of `result` as JSON, or its placement as CSV with a row for each replica."""
    check_result_path(path)
    if path.suffix.lower() == ".json":
        with atomic_write(path) as file:
            file.write(json_text.dumps(result_fields(result)))
    elif result.placement is None:
        raise InputError(f"{path}: CSV holds only a placement, and this result ({result.status}) has none")
    else:
        rows = ((name, cache) for cache, objects in result.to_dict().items() for name in objects)
        _write_csv(path, ("object", "cache"), rows)


def write_moves(plan: Plan, path: Path) -> None:
    """Save a row for each move, in the order in which to make them."""
    moves = plan.moves("--moves" if str(path) == STANDARD_OUTPUT else path)
    rows = ((*move[:3], _plain(move.length), _source(move.source), "yes" * move.unsafe) for move in moves)
    _write_csv(path, (*Move._fields, "source", "unsafe"), rows)


def write_routes(answer: Answer, path: Path) -> None:
    """Save a row for each source of the requests that do not simply read from their nearest."""
    rows = ((*route[:2], _source(route.cache), _plain(route.share)) for route in answer.routes())
    _write_csv(path, Route._fields, rows)


def result_fields(result: Result, plan: Plan | None = None) -> dict[str, Any]:
    """`result` for JSON, with `null` for what is infinite or unknown. `plan` is by default from `current`."""
    prices = np.full(len(result.load), np.nan) if result.prices is None else result.prices
    fair = {"fair": result.fair} if isinstance(result, Balance) else {}
    return versions.stamp(versions.RESULT) | {
        "status": str(result.status),
        "reason": result.reason,
        **numbers(result, "cost", "lower_bound", "gap", *["factor", "factor_bound"] * bool(fair)),
        **answer_fields(result, plan or plan_of(result), overflow=result.overflow, price=prices, **fair),
        "statistics": {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in dataclasses.asdict(result.statistics).items()
        },
    }


def answer_fields(answer: Answer, plan: Plan | None, **columns: Array) -> dict[str, Any]:
    """The keys that a result and an evaluation share. `columns` are more numbers for each cache."""
    columns = {"capacity": answer.capacity, "load": answer.load, "served": answer.served} | columns
    return {
        **numbers(answer, "access_cost", "install_cost", "update_cost", "move_cost", *Figures._fields[1:]),
        **numbers(answer, "spend"),
        "before": answer.before and numbers(answer.before, *Figures._fields),
        "caches": per_cache(answer, **columns, **plan.changes()._asdict() if plan else {}),
        "unsafe": plan and list(map(str, plan.unsafe)),
        "lost": plan and list(map(str, plan.lost)),
        "placement": _names_by_cache(answer, answer.placement, "object_names"),
        "links": _names_by_cache(answer, answer.links, "client_names"),
    }


def per_cache(answer: Answer, **columns: Array) -> dict[str, dict[str, float | None]]:
    """Each cache's entry of each of the (M,) `columns`."""
    return {
        str(name): {
            key: values.item(i) if values.dtype.kind == "i" else finite(values[i])
            for key, values in columns.items()
        }
        for i, name in enumerate(cache_names(answer))
    }


def numbers(source: object, *names: str) -> dict[str, float | None]:
    """These attributes of `source`."""
    return {name: finite(getattr(source, name)) for name in names}


def _names_by_cache(answer: Answer, marks: Array | None, field: str) -> dict[str, list[str]] | None:
    if marks is None:
        return None
    held = by_cache(marks, getattr(answer.problem, field, None), cache_names(answer))
    return {str(cache): list(map(str, rows)) for cache, rows in held.items()}


def _source(source: str | int | None) -> str | int | None:
    return "origin" if source == ORIGIN else source


def _plain(length: float | None) -> float | None:
    return int(length) if length is not None and length.is_integer() else length


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    if may_be_shown(path):
        rows = ([text.printable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    try:
        write_rows(path, header, (map(safe_cell, row) for row in rows))
    except UnicodeEncodeError:
        raise InputError(f"{path}: CSV cannot hold a name that is not valid Unicode; save as .json") from None
