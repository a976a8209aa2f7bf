"""Results and evaluations as JSON, and placements as CSV."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.errors import InputError
from fastplace.files import json_text, versions
from fastplace.files.atomic import atomic_write, check_writable
from fastplace.files.cells import safe_cell, write_rows
from fastplace.files.json_text import finite

if TYPE_CHECKING:
    from fastplace.evaluation import Evaluation
    from fastplace.result import Result


def check_result_path(path: Path) -> None:
    """Raise now if a result could not be saved at `path`."""
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError(f"{path}: a result is saved as .json or .csv")
    check_writable(path)


def write_result(result: "Result", path: Path) -> None:
    """Save all of `result` as JSON, or its placement as CSV with a row for each replica."""
    check_result_path(path)
    if path.suffix.lower() == ".json":
        with atomic_write(path) as file:
            file.write(json_text.dumps(result_fields(result)))
        return
    placed = placement_by_name(result)
    if placed is None:
        raise InputError(f"{path}: CSV holds only a placement, and this result ({result.status}) has none")
    rows = ((safe_cell(name), safe_cell(cache)) for cache, objects in placed.items() for name in objects)
    try:
        write_rows(path, ("object", "cache"), rows)
    except UnicodeEncodeError:
        raise InputError(f"{path}: CSV cannot hold a name that is not valid Unicode; save as .json") from None


def placement_by_name(result: "Result") -> dict[str, list[str]] | None:
    """Each cache's objects. Where the problem has no names, positions stand in."""
    return _by_cache(result.placement, getattr(result.problem, "object_names", None), _cache_names(result))


def result_fields(result: "Result") -> dict[str, Any]:
    """`result` for JSON, with `null` for what is infinite or unknown."""
    names = _cache_names(result)
    prices = [None] * len(names) if result.prices is None else list(map(finite, result.prices))
    caches = zip(names, result.capacity, result.load, result.overflow, prices, strict=True)
    return versions.stamp(versions.RESULT) | {
        "status": str(result.status),
        "reason": result.reason,
        **_numbers(result, "cost", "lower_bound", "gap", "access_cost", "install_cost", "update_cost"),
        "caches": {
            name: {
                "capacity": finite(capacity),
                "load": finite(load),
                "overflow": finite(over),
                "price": price,
            }
            for name, capacity, load, over, price in caches
        },
        "placement": placement_by_name(result),
        "links": _by_cache(result.links, getattr(result.problem, "client_names", None), names),
        "statistics": {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in dataclasses.asdict(result.statistics).items()
        },
    }


def evaluation_fields(evaluation: "Evaluation") -> dict[str, Any]:
    """`evaluation` for JSON, with the best result inside it."""
    names = _cache_names(evaluation)
    return versions.stamp(versions.EVALUATION) | {
        "feasible": evaluation.feasible,
        "violations": evaluation.violations,
        **_numbers(evaluation, "cost", "access_cost", "install_cost", "update_cost", "excess", "gap"),
        "caches": {
            name: {"load": finite(load), "overflow": finite(over)}
            for name, load, over in zip(names, evaluation.load, evaluation.overflow, strict=True)
        },
        "links": _by_cache(evaluation.links, evaluation.problem.client_names, names),
        "best": evaluation.best and result_fields(evaluation.best),
    }


def _numbers(source: object, *names: str) -> dict[str, float | None]:
    return {name: finite(getattr(source, name)) for name in names}


def _cache_names(answer: "Result | Evaluation") -> Sequence[str]:
    return getattr(answer.problem, "cache_names", None) or list(map(str, range(len(answer.load))))


def _by_cache(
    matrix: Bools | None, row_names: Sequence[str] | None, cache_names: Sequence[str]
) -> dict[str, list[str]] | None:
    if matrix is None:
        return None
    name = str if row_names is None else row_names.__getitem__
    return {
        cache: list(map(name, np.flatnonzero(matrix[:, i]).tolist())) for i, cache in enumerate(cache_names)
    }
