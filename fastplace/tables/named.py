"""The tables of a folder or a workbook, each known by its name, as the arguments of `Problem`."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.common.doubts import Doubt
from fastplace.model import validation
from fastplace.tables import grids, logs, matrices, notices, placements
from fastplace.tables.align import as_arrays
from fastplace.tables.grids import Grid
from fastplace.tables.order import Labels, Order
from fastplace.tables.parts import for_all
from fastplace.tables.schema import Columns, Schema, folded
from fastplace.tables.table import Table

Opener = Callable[[str, Sequence[Schema]], Table | None]
"""Opens the table of a name, if it is there. Its header fits one of the schemas."""

CACHES = Schema(
    ("cache", "capacity"),
    (
        "install_cost",
        "max_clients",
        "move_cost",
        "move_overhead",
        "move_limit",
        "serve_limit",
        "zone",
        "price",
    ),
)
OBJECTS = Schema(("object", "length"), ("min_replicas", "max_replicas", "min_zones", "write_rate", "root"))
_TOTALS = ("total", "totals", "grand total", "sum")
_LIKE_A_ZONE = re.compile("rack|az|region|dc|room|.*(datacent(er|re)|f(ailure|ault)domain)|rack(id|name)")


def arguments(
    open_table: Opener,
    log: logs.Log | None,
    replaced: dict[str, Any],
    chosen: Mapping[str, str],
    own_distance: float | None,
    symmetric: bool,
    typed: bool,
) -> dict[str, Any]:
    """The arrays and names for `Problem`. Tables that were `typed` by a person may end in a row of sums.

    The columns that are `chosen` are those of today's placement. Where no other table has lengths, it must.
    """
    # Every table is opened before a number is read, since any of them may show the decimal mark.
    listing = open_table("caches", [CACHES])
    assert listing is not None
    columns = _select(listing, CACHES)
    batches = list(listing.read(columns))
    caches = Order("cache", grids.row_labels(listing, [batch["cache"] for batch in batches]))
    validation.check_cache_count(listing.source, len(caches))
    schemas = {name: matrices.matrix_schemas(name, caches.names or ()) for name in matrices.ROW_NOUNS}
    tables = {name: table for name in schemas if (table := open_table(name, schemas[name]))}
    objects = open_table("objects", [OBJECTS])

    given: dict[str, Any] = grids.read_columns(listing, columns, "cache", batches=batches)
    per_cache = given.get("install_cost")
    for name, table in tables.items():
        given |= matrices.read_matrix(table, name, caches, symmetric and name != "install_cost")
    if objects is not None:
        listed = grids.read_columns(objects, _select(objects, OBJECTS), "object")
        given |= {name: grid._replace(partial=True) for name, grid in listed.items()}  # a log may have more
        given["object_names"] = _rows(given, "length")
        notices.doubt_secrets(objects.source, given["object_names"].names)
        _check_roots(given, caches)
    if chosen or not (log or objects):
        sizes = {} if log or objects else {"length": chosen.get("length", "length")}
        roles = {role: name for role, name in chosen.items() if role != "length"} | sizes
        replaced = replaced | {"current": placements.read_listing(replaced.get("current"), roles)}
        if sizes:
            given["length"] = replaced["current"].lengths()
            given["object_names"] = _rows(given, "length")
            notices.doubt_secrets(replaced["current"].source, given["object_names"].names)
    if log is None and "zone" not in columns:  # where today's zones would be kept
        for heading in filter(lambda heading: _LIKE_A_ZONE.fullmatch(folded(heading)), listing.headings):
            cause = f"the column {notices.quoted(heading)} is not read, so copies may end up in one place"
            notices.doubt(Doubt.COLUMNS, listing.source, f"{cause}. If it is meant for 'zone', rename it")
    if per_cache is not None and "install_cost" in tables:
        given["install_cost"] = given["install_cost"]._replace(default=per_cache.values)
    given |= for_all(replaced, caches) | {"demand": log, "cache_names": caches.labels}
    found = as_arrays({"distance": None} | given, None, own_distance)
    if typed and log:
        _refuse_total("client", _rows(given, "distance"), found["distance"], found["demand"].per_client)
    if typed and objects is not None:
        lengths = np.nan_to_num(given["length"].values)
        _refuse_total("object", given["object_names"], lengths, found["demand"].per_object)
    return found


def _select(table: Table, schema: Schema) -> Columns:
    columns = table.select(schema)
    table.check_unread(schema, columns)
    return columns


def _rows(given: dict[str, Grid], argument: str) -> Labels:
    labels = given[argument].labels[0]
    assert labels is not None
    return labels


def _check_roots(given: dict[str, Grid], caches: Order) -> None:
    """In a file a root is always a name, and only an object without writes may have none."""
    objects = _rows(given, "length")
    roots = given["root"].values if "root" in given else np.full(len(objects.names), "", object)
    for o in np.flatnonzero((caches.find(roots.tolist()) < 0) & (roots != ""))[:1]:
        caches.reject(objects._replace(names=roots.tolist()), o)
    if "write_rate" in given:
        rates = given["write_rate"].values
        for o in np.flatnonzero((rates > 0) & (roots == ""))[:1]:
            cause = "needs a root, the cache that updates start from"
            objects._replace(names=[f"{rate:g}" for rate in rates]).reject(o, "write_rate", cause)


def _refuse_total(noun: str, labels: Labels, values: Floats, requests: Callable[[], Array]) -> None:
    """A spreadsheet's last row of sums would otherwise be one more object or client."""
    titled = len(values) > 1 and labels.names[-1].lower().rstrip(":") in _TOTALS
    if titled and not requests()[len(values) - 1] and np.isclose(values[-1], values[:-1].sum(axis=0)).any():
        labels.reject(len(values) - 1, noun, "is the sum of the rows above it; delete this row")
