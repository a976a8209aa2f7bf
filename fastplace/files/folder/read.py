"""Read a CSV folder."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.errors import InputError
from fastplace.files import json_text, versions
from fastplace.files.folder import layout
from fastplace.files.header import Schema
from fastplace.files.names import Names, check_once
from fastplace.files.table import Column, Table, Tables
from fastplace.model import validation
from fastplace.problem import Problem
from fastplace.tables import notices

Columns = dict[str | int, Column]

_CACHES = Schema(("cache", "capacity"), ("install_cost", "max_clients"))
_OBJECTS = Schema(("object", "length"), ("min_replicas", "max_replicas", "write_rate", "root"))
_DEMAND = Schema(("object", "client"), ("demand",))
_WIDE = {
    "distance": Schema(("client",), ("origin", "redundancy")),
    "install_cost": Schema(("object",)),
    "cache_distance": Schema(("cache",)),
}


def read_folder(folder: Path, encoding: str | None = None, decimal: str | None = None) -> Problem:
    """The problem in a folder of CSV tables."""
    if (folder / layout.PENDING).is_dir():
        notices.warn(folder, f"a save was interrupted, so its whole copy in {layout.PENDING} is read instead")
        folder /= layout.PENDING
    paths = layout.find_tables(folder)
    manifest = _manifest(folder / layout.MANIFEST)
    with Tables(list(paths.values()), encoding, decimal) as tables:
        arguments = _arguments(tables, paths, typed=not manifest)
    _drop_stand_ins(arguments, manifest.get("unnamed", []))
    with notices.about(folder):
        return Problem(**arguments)


def _arguments(tables: Tables, paths: dict[str, Path], typed: bool) -> dict[str, Any]:
    cache_columns = tables.open(paths["caches"], _CACHES).whole()
    caches = Names.defined_by(cache_columns["cache"])
    validation.check_cache_count(str(paths["caches"]), len(caches))
    # Every file is opened before a number is read, since any of them may show the decimal mark.
    schemas = {name: schema._replace(caches=caches.names) for name, schema in _WIDE.items()}
    schemas |= {"objects": _OBJECTS, "demand": _DEMAND}
    opened = {name: tables.open(paths[name], schema) for name, schema in schemas.items() if name in paths}

    client_columns = opened["distance"].whole()
    clients = Names.defined_by(client_columns["client"])
    arguments = _cache_arguments(cache_columns) | _client_arguments(client_columns, len(caches))
    objects = Names(paths["demand"].name)
    if "objects" in opened:
        object_columns = opened["objects"].whole()
        objects = Names.defined_by(object_columns["object"])
        arguments |= _object_arguments(object_columns, caches, has_origin="origin_distance" in arguments)
    elif cache_columns["capacity"].has_units():
        notices.warn(paths["caches"], "capacities are in bytes, but without objects.csv each length is 1")
    demand = _demand(opened["demand"], objects, clients, add_objects="objects" not in opened)
    if typed:
        _refuse_total(client_columns["client"], arguments["distance"], demand.T)
        if "objects" in opened:
            _refuse_total(object_columns["object"], arguments["length"], demand)
    if "install_cost" in opened:
        per_cache = arguments.get("install_cost", np.zeros(len(caches)))
        arguments["install_cost"] = _install_cost(opened["install_cost"].whole(), objects, per_cache)
    if "cache_distance" in opened:
        arguments["cache_distance"] = _cache_distance(opened["cache_distance"], caches)
    names = {"object_names": objects.names, "client_names": clients.names, "cache_names": caches.names}
    return arguments | names | {"demand": validation.Owned(demand)}


def _filled_in(columns: Columns, key: str) -> Column | None:
    """An optional column, unless it is absent or wholly empty."""
    return columns[key] if key in columns and (any(columns[key].cells) or not columns[key].cells) else None


def _cache_arguments(columns: Columns) -> dict[str, Any]:
    arguments = {"capacity": columns["capacity"].numbers(finite=False)}
    if column := _filled_in(columns, "install_cost"):
        arguments["install_cost"] = column.numbers(0, finite=False)
    if column := _filled_in(columns, "max_clients"):
        arguments["max_clients"] = column.numbers(math.inf, finite=False, whole_from=0)
    return arguments


def _client_arguments(columns: Columns, caches: int) -> dict[str, Any]:
    arguments = {"distance": _matrix(columns, caches, math.inf)}
    if column := _filled_in(columns, "origin"):
        arguments["origin_distance"] = column.numbers(math.inf, finite=False)
    if column := _filled_in(columns, "redundancy"):
        arguments["redundancy"] = column.numbers(1, whole_from=1)
    return arguments


def _object_arguments(columns: Columns, caches: Names, has_origin: bool) -> dict[str, Any]:
    arguments: dict[str, Any] = {"length": columns["length"].numbers()}
    if column := _filled_in(columns, "min_replicas"):
        arguments["min_replicas"] = column.numbers(int(not has_origin), whole_from=0)
    if column := _filled_in(columns, "max_replicas"):
        arguments["max_replicas"] = column.numbers(math.inf, finite=False, whole_from=0)
    root: Ints = np.full(len(arguments["length"]), -1)
    if column := _filled_in(columns, "root"):
        root = caches.positions(column, allow_empty=True)
        arguments["root"] = np.maximum(root, 0)
    if column := _filled_in(columns, "write_rate"):
        arguments["write_rate"] = column.numbers(0)
        for row in np.flatnonzero((arguments["write_rate"] > 0) & (root < 0))[:1]:
            column.reject(column.codes[row], "needs a root, the cache that updates start from", row)
    return arguments


def _matrix(columns: Columns, caches: int, empty: float) -> Floats:
    return np.column_stack([columns[i].numbers(empty, finite=False) for i in range(caches)])


def _demand(table: Table, objects: Names, clients: Names, add_objects: bool) -> Floats:
    """Add up the rows batch by batch, so that memory does not grow with their number."""
    demand = np.zeros((0, len(clients)))
    for batch in table.batches():
        rows = objects.positions(batch["object"], add=add_objects)
        places = rows * len(clients) + clients.positions(batch["client"])
        if len(objects) > len(demand):
            validation.check_size(str(table.path), (len(objects), len(clients)), held=demand.nbytes)
            demand.resize((len(objects), len(clients)), refcheck=False)
        with np.errstate(over="ignore"):  # `Problem` refuses the infinite sum
            np.add.at(demand.reshape(-1), places, batch["demand"].numbers() if "demand" in batch else 1.0)
    return demand


def _install_cost(columns: Columns, objects: Names, per_cache: Floats) -> Floats:
    """An empty cell, or an object that is left out, has the cache's own install cost."""
    rows = objects.positions(columns["object"])
    check_once(columns["object"], rows)
    cost = np.tile(per_cache, (len(objects), 1))
    for i, default in enumerate(per_cache.tolist()):
        cost[rows, i] = columns[i].numbers(default, finite=False)
    return cost


def _cache_distance(table: Table, caches: Names) -> Floats:
    columns = table.whole()
    senders = caches.positions(columns["cache"])
    check_once(columns["cache"], senders)
    for missing in sorted(set(range(len(caches))) - set(senders.tolist())):
        raise InputError(f"{table.path}: has no row for cache {caches.names[missing]!r}")
    return _matrix(columns, len(caches), math.inf)[senders.argsort()]


def _refuse_total(names: Column, values: Floats, requests: Floats) -> None:
    """A spreadsheet's last row of sums would otherwise be one more object or client."""
    if len(values) > 1 and not requests[-1].any():
        last = names.codes[-1]
        titled = names.cells[last].lower().rstrip(":") in ("total", "totals", "grand total", "sum")
        if titled and np.isclose(values[-1], values[:-1].sum(axis=0)).any():
            names.reject(last, "is the sum of the rows above it; delete this row", len(values) - 1)


def _manifest(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    manifest = json_text.read_object(path)
    versions.check_stamp(path, manifest, versions.PROBLEM)
    if not isinstance(manifest.get("unnamed", []), list):
        raise InputError(f"{path}: 'unnamed' must be a list")
    return manifest


def _drop_stand_ins(arguments: dict[str, Any], unnamed: list[str]) -> None:
    """Leave unnamed what was saved so, unless its rows have been renamed or moved since."""
    if not unnamed:
        return
    names = {noun: tuple(arguments[f"{noun}_names"]) for noun in ("object", "client", "cache")}
    expected = layout.stand_in_names(
        {noun: len(found) for noun, found in names.items()},
        {noun: None if noun in unnamed else found for noun, found in names.items()},
    )
    for group in (["object"], ["client", "cache"]):
        if all(names[noun] == expected[noun] for noun in group):
            arguments.update({f"{noun}_names": None for noun in group if noun in unnamed})
