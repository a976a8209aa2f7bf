"""A placement that the user already has, in a file or by name, as a matrix."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.errors import InputError
from fastplace.files import json_text, versions
from fastplace.files.header import Schema
from fastplace.files.names import Names, check_once
from fastplace.files.table import Tables
from fastplace.model import validation
from fastplace.model.instance import axes
from fastplace.model.validation import Axis
from fastplace.problem import Problem
from fastplace.tables import frames, notices


def read_placement(problem: Problem, path: Path, encoding: str | None = None) -> tuple[Bools, Bools | None]:
    """The placement in a JSON or CSV file, and its links where it has them and client limits need them."""
    objects, clients, caches = axes(problem)
    if ".json" not in map(str.lower, path.suffixes[-2:]):
        return _read_csv(path, objects, caches, encoding), None
    stored = json_text.read_object(path, encoding)
    if isinstance(stored.get("format"), str):
        versions.check_stamp(path, stored, versions.RESULT)
    elif not isinstance(stored.get("placement"), dict):
        stored = {"placement": stored}
    with notices.about(path):
        if stored.get("placement") is None:
            raise InputError("has no placement")
        links = None if problem.max_clients is None else stored.get("links")
        return (
            as_matrix("placement", stored["placement"], objects, caches),
            None if links is None else as_matrix("links", links, clients, caches),
        )


def as_matrix(argument: str, value: Any, rows: Axis, caches: Axis) -> Bools:
    """A matrix of true and false, a dict from each cache to its rows, or a table, as (rows, caches)."""
    if frames.is_table(value):
        value = _from_table(argument, value, rows)
    if isinstance(value, Mapping):
        return _from_mapping(argument, value, rows, caches)
    matrix = validation.floats(argument, value)
    if matrix.shape != (rows.size, caches.size) and (matrix.size or rows.size):
        raise InputError(
            f"{argument}: has shape {matrix.shape}, but there are {rows.size} {rows.noun}s "
            f"and {caches.size} caches"
        )
    if (wrong := (matrix != 0) & (matrix != 1)).any():
        validation.reject(argument, matrix, wrong, [rows, caches], "must be true or false, or 1 or 0")
    return matrix.astype(np.bool_).reshape(rows.size, caches.size)


def _from_table(argument: str, table: Any, rows: Axis) -> Any:
    """A table with a row for each pair, or with a column for each cache, as a dict; else its values."""
    keys = [frames.find_column(table.columns, noun) for noun in (rows.noun, "cache")]
    held: dict[Any, list[Any]] = {}
    if None not in keys:
        for row, cache in zip(*(table[key].to_list() for key in keys), strict=True):
            held.setdefault(cache, []).append(row)
        return held
    grid = frames.matrix(argument, table, rows.noun, "cache")
    assert grid is not None
    own_rows, own_caches = (
        None if labels is None or labels.numbered else labels.names for labels in grid.labels
    )
    if not isinstance(grid, frames.Grid) or (own_rows is None and own_caches is None):
        return grid.values
    marks = as_matrix(argument, grid.values, Axis(rows.noun, len(table)), Axis("cache", grid.values.shape[1]))
    for i, column in enumerate(marks.T):
        marked = np.flatnonzero(column).tolist()
        held[own_caches[i] if own_caches else i] = [own_rows[r] for r in marked] if own_rows else marked
    return held


def _from_mapping(argument: str, held: Mapping[Any, Any], rows: Axis, caches: Axis) -> Bools:
    def position(names: Names, noun: str, key: object) -> int:
        found = names.find(str(key))
        if found is None and isinstance(key, int | np.integer) and 0 <= key < len(names):
            return int(key)
        if found is None:
            raise InputError(f"{argument}: {noun} {key!r} {names.unknown(str(key))}")
        return found

    matrix = np.zeros((rows.size, caches.size), np.bool_)
    row_names, cache_names = _names(rows), _names(caches)
    for cache, members in held.items():
        i = position(cache_names, "cache", cache)
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{argument}: cache {cache!r} needs a list of {rows.noun}s, not {members!r}")
        matrix[[position(row_names, rows.noun, member) for member in members], i] = True
    return matrix


def _read_csv(path: Path, objects: Axis, caches: Axis, encoding: str | None) -> Bools:
    with Tables([path], encoding) as tables:
        columns = tables.open(path, Schema(("object", "cache"))).whole()
    rows = _names(objects).positions(columns["object"])
    holders = _names(caches).positions(columns["cache"], allow_empty=True)
    check_once(columns["object"], rows * (caches.size + 1) + holders)
    matrix = np.zeros((objects.size, caches.size), np.bool_)
    matrix[rows[holders >= 0], holders[holders >= 0]] = True
    return matrix


def _names(axis: Axis) -> Names:
    return Names("the problem", axis.names or map(str, range(axis.size)))
