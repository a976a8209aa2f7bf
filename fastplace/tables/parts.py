"""Read each labelled argument of `Problem`, whatever its form."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.demand import Demand
from fastplace.tables import grids, logs, matrices
from fastplace.tables.grids import Grid
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import find_column
from fastplace.tables.sources import frames

# In the order in which they get to name an axis.
AXES = {
    "distance": ("client", "cache"),
    "demand": ("object", "client"),
    "capacity": ("cache",),
    "length": ("object",),
    "install_cost": ("object", "cache"),
    "origin_distance": ("client",),
    "min_replicas": ("object",),
    "max_replicas": ("object",),
    "max_clients": ("cache",),
    "write_rate": ("object",),
    "root": ("object",),
    "cache_distance": ("cache", "cache"),
    "redundancy": ("client",),
    "move_cost": ("cache",),
    "move_overhead": ("cache",),
    "move_limit": ("cache",),
    "serve_limit": ("cache",),
    "zone": ("cache",),
    "min_zones": ("object",),
    "price": ("cache",),
}

Parts = dict[str, Grid]


def read_parts(given: dict[str, Any], kept: Mapping[str, Any]) -> Parts:
    """The grid of each labelled argument. A long or sparse demand becomes a `Log` or `Demand` in `given`."""
    parts, tables = {}, {}
    for name, nouns in AXES.items():
        value = given.get(name)
        value = dict(value) if name == "distance" and isinstance(value, Iterator) else value  # from NetworkX
        nouns = nouns[1:] if name == "install_cost" and _is_per_cache(value) else nouns
        if isinstance(value, Grid):
            parts[name] = value
        elif name == "demand":
            given[name] = _read_demand(value, given["distance"])
            parts |= {name: given[name]} if isinstance(given[name], Grid) else {}
        elif frames.library(value) == "scipy":
            raise InputError(f"{name}: only demand may be sparse, since here a missing entry need not mean 0")
        elif (table := frames.as_table(name, value, nouns)) is not None and len(nouns) == 1:
            parts[name] = grids.read_vector(table, name, nouns[0])
        elif table is not None:
            tables[name] = table
    for name, table in tables.items():
        for argument, grid in matrices.read_matrix(table, name, _known_caches(parts, given)).items():
            if argument == name or given.get(argument) is kept.get(argument) or given[argument] is None:
                parts[argument] = grid
    return {name: parts[name] for name in AXES if name in parts}


def for_all(values: Mapping[str, Any], caches: Order) -> dict[str, Any]:
    """`values`, where one that is text, such as "500 GB", is read as if it were in each cache's row."""
    found = dict(values)
    for name in ("move_cost", "move_overhead", "move_limit", "serve_limit"):
        if isinstance(cell := values.get(name), str):
            table = frames.flat_table(name, dict.fromkeys(range(len(caches)), cell))
            labels = Labels(caches.names, name) if caches.names else None
            found[name] = grids.read_vector(table, name, "cache")._replace(labels=(labels,))
    return found


def nouns_of(name: str, grid: Grid) -> tuple[str, ...]:
    """What each side of an argument's grid counts."""
    return AXES[name][-len(grid.labels) :]


def named_order(noun: str, names: Any) -> Order:
    """The order that an argument such as `cache_names` gives."""
    if isinstance(names, Labels):
        return Order(noun, names)
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, str | bytes) else names
    axis = validation.named_axis(noun, len(names) if isinstance(names, list) else 0, names)
    return Order(noun, Labels(list(axis.names or ()), f"{noun}_names"))


def _known_caches(parts: Parts, given: dict[str, Any]) -> Order:
    """The caches' names, or only their number, as far as they are known without the matrices."""
    if given.get("cache_names") is not None:
        caches = named_order("cache", given["cache_names"])
        given["cache_names"] = caches.labels  # an iterator can be read only once
        return caches
    if "capacity" not in parts:
        shape = validation.real_array("capacity", given["capacity"]).shape
        labels = parts["distance"].labels[1] if "distance" in parts else None
        named = labels is not None and labels.ordered and not labels.anonymous
        return Order("cache", labels if named else None, shape[0] if shape else 0)
    labels = parts["capacity"].labels[0]
    named = labels is not None and not labels.numbered and not labels.are_shuffled_rows()
    return Order("cache", labels if named else None, len(parts["capacity"].values))


def _is_per_cache(install_cost: Any) -> bool:
    if not frames.is_frame(install_cost):
        return frames.is_flat(install_cost)
    index_names = install_cost.index.names if frames.library(install_cost) == "pandas" else []
    return find_column(install_cost.columns, "install_cost") is not None and (
        find_column([*install_cost.columns, *index_names], "object") is None
    )


def _read_demand(value: Any, distance: Any) -> Any:
    if frames.library(value) == "scipy":
        entries = value.tocoo().reshape((1, -1)) if value.ndim == 1 else value.tocoo()
        if entries.ndim != 2:
            raise InputError(f"demand: has shape {value.shape}, but must be (objects, clients)")
        return Demand.from_pairs(entries.row, entries.col, entries.data, entries.shape)
    # A node of a graph may itself be a pair.
    nodes = isinstance(value, Mapping) and isinstance(distance, Mapping) and value.keys() <= distance.keys()
    if (frames.is_flat(value) or (nodes and all(map(np.isscalar, value.values())))) and len(value):
        weights = grids.read_vector(frames.flat_table("demand", value), "demand", "client")
        return Grid(weights.values[None, :], (None, *weights.labels))
    table = frames.as_table("demand", value, AXES["demand"])
    if table is None:
        return value
    if logs.is_log(table):
        return logs.Log(
            "demand", lambda: [(table, "")], {}, table.index if isinstance(value, Mapping) else None
        )
    try:
        return grids.read_wide(table, "demand", "object")
    except InputError as error:
        hint = ". If this is a log, call its columns object and client" * ("not a number" in str(error))
        raise type(error)(f"{error}{hint}") from None
