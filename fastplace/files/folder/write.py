"""Write a problem's tables into an empty folder."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common import versions
from fastplace.common.arrays import Array
from fastplace.common.atomic import atomic_write
from fastplace.errors import InputError
from fastplace.files import fields, json_text
from fastplace.files.cells import write_rows
from fastplace.files.folder import layout
from fastplace.files.json_problem import plain_list
from fastplace.model.demand import Pairs
from fastplace.model.instance import axes, demand_of
from fastplace.problem import Problem
from fastplace.tables import notices
from fastplace.tables.formulas import safe_cell
from fastplace.tables.named import CACHES

_ENTRIES_AT_ONCE = 1 << 18

Cells = Sequence[object]


def name_cells(problem: Problem) -> dict[str, Cells]:
    """The cells that name the objects, clients and caches. Refuses names that would not come back."""
    names = layout.stand_in_names(
        {axis.noun: axis.size for axis in axes(problem)}, {axis.noun: axis.names for axis in axes(problem)}
    )
    zones = () if problem.zone is None else tuple(map(str, problem.zone.tolist()))
    retired = tuple(name for name, _ in problem.retired)
    for noun, labels in [*names.items(), ("object", retired), ("zone", zones)]:
        for name in labels:
            if cause := _flaw(name):
                raise _cannot_hold(f"the {noun} name {notices.quoted(name)}, {cause}")
    for name, used in (
        ("client", True),
        ("origin", problem.origin_distance is not None),
        ("redundancy", (problem.redundancy != 1).any()),
        ("object", problem.install_cost.ndim == 2),
        ("cache", problem.cache_distance is not None),
    ):
        if used and name in names["cache"]:
            raise _cannot_hold(f"a cache named {name!r}, since that is the heading of another column")
    return {noun: list(map(safe_cell, labels)) for noun, labels in names.items()}


def write_tables(problem: Problem, names: dict[str, Cells], folder: Path, notes: dict[str, str]) -> None:
    """Write each table that `problem` needs, and the manifest."""
    stored = fields.arguments_of(problem)
    objects, clients, caches = names["object"], names["client"], names["cache"]

    def columns(*arguments: str) -> list[tuple[object, Cells]]:
        return [
            (name.removesuffix("_distance"), list(map(safe_cell, plain_list(stored[name]))))
            for name in arguments
            if name in stored and stored[name].ndim == 1
        ]

    def per_cache(matrix: Array) -> list[tuple[object, Cells]]:
        return list(zip(caches, plain_list(matrix.T), strict=True))

    tables: dict[str, list[tuple[object, Cells]]] = {
        "caches": [("cache", caches), *columns("capacity", *CACHES.optional)],
        "distance": [
            ("client", clients),
            *per_cache(problem.distance),
            *columns("origin_distance", "redundancy"),
        ],
        "objects": [
            ("object", objects),
            *columns("length", "min_replicas", "max_replicas", "min_zones", "write_rate"),
        ],
    }
    if problem.root is not None:
        tables["objects"].append(("root", [caches[i] for i in problem.root.tolist()]))
    if problem.install_cost.ndim == 2:
        tables["install_cost"] = [("object", objects), *per_cache(problem.install_cost)]
    if problem.cache_distance is not None:
        tables["cache_distance"] = [("cache", caches), *per_cache(problem.cache_distance)]
    for table, content in tables.items():
        header, cells = zip(*content, strict=True)
        write_rows(folder / f"{table}.csv", header, zip(*cells, strict=True))
    requests = _requests(demand_of(problem).pairs(), objects, clients)
    write_rows(folder / "demand.csv", ("object", "client", "demand"), requests)
    for name in stored.keys() & set(layout.PLACEMENTS):
        replicas = ((objects[o], caches[i]) for o, i in np.argwhere(stored[name]).tolist())
        retired = [(safe_cell(gone), caches[i]) for gone, i in problem.retired if name == "current"]
        write_rows(folder / f"{name}.csv", ("object", "cache"), itertools.chain(replicas, retired))
    unnamed = [axis.noun for axis in axes(problem) if axis.names is None]
    manifest = versions.stamp(versions.PROBLEM) | {"unnamed": unnamed, "checksum": layout.checksum(folder)}
    with atomic_write(folder / layout.MANIFEST) as file:
        file.write(json_text.dumps(manifest | fields.scalars_of(problem) | notes))


def _requests(pairs: Pairs, objects: Cells, clients: Cells) -> Iterator[Iterable[Any]]:
    asked = pairs.objects()
    for start in range(0, len(asked), _ENTRIES_AT_ONCE):
        part = slice(start, start + _ENTRIES_AT_ONCE)
        yield from zip(
            map(objects.__getitem__, asked[part].tolist()),
            map(clients.__getitem__, pairs.client[part].tolist()),
            plain_list(pairs.count[part]),
            strict=True,
        )


def _flaw(name: str) -> str | None:
    if not name or name != name.strip():
        return "which is empty or has a space at one end"
    if len(name) >= csv.field_size_limit():
        return "which is too long"
    if not name.isascii() and name.encode(errors="replace").decode() != name:
        return "which is not valid Unicode"
    return None


def _cannot_hold(what: str) -> InputError:
    return InputError(f"CSV cannot hold {what}; rename it, or save as .json or .npz")
