"""Distances and install costs: a table with a column for each cache, or with a row for each pair."""

import itertools
from collections.abc import Sequence

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import links
from fastplace.tables.grids import Grid, read_columns, row_column
from fastplace.tables.order import Labels, Order
from fastplace.tables.pairs import doubt_spellings, read_pairs
from fastplace.tables.schema import Columns, Schema, find_column
from fastplace.tables.table import Table

ROW_NOUNS = {"distance": "client", "install_cost": "object", "cache_distance": "cache"}
# The columns that a distance table may have beside those of the caches.
BESIDE_DISTANCE = ("origin", "redundancy")

_FROM = ("from", "source", "src", "sender", "site1", "site a")
_TO = ("to", "target", "destination", "dest", "dst", "receiver", "server", "site2", "site b")
_MEASURES, _TYPICAL = ("latency", "rtt", "ping"), ("avg", "average", "mean", "median", "p50")
_STATISTICS = [name for a in _MEASURES for b in _TYPICAL for name in (a + b, b + a)]
_TIMES = (*_MEASURES, *_TYPICAL, *_STATISTICS)
_DISTANCE = ("distance", "ms", *_TIMES, *(f"{word} ms" for word in _TIMES), "km", "cost", "weight")


def matrix_schemas(argument: str, caches: Sequence[str]) -> tuple[Schema, Schema]:
    """A matrix as a wide table, and as a long one with a row for each pair."""
    noun = ROW_NOUNS[argument]
    aliases = {"row": [noun], "column": ["cache"], argument: [argument]}
    if argument != "install_cost":
        sender = [noun] * (noun != "cache")
        aliases = {"row": [*sender, *_FROM], "column": ["cache", *_TO], argument: [argument, *_DISTANCE]}
    beside = BESIDE_DISTANCE if argument == "distance" else ()
    # The second is pandas' name, in a Parquet file, for an index that had none.
    wide = Schema([noun], beside, caches, {noun: [noun, "__index_level_0__"]})
    return wide, Schema(list(aliases), aliases=aliases, pairs=argument != "install_cost")


def read_matrix(table: Table, argument: str, caches: Order, symmetric: bool = False) -> dict[str, Grid]:
    """A wide or a long table with values for `caches`, and any other arguments that it holds.

    Where it has every cache, its other sites are left out. Where it has not, `align` names the mismatch.
    """
    noun = ROW_NOUNS[argument]
    wide, long = matrix_schemas(argument, caches.names or ())
    complete = bool(wide.caches) and not table.numbered and set(wide.missing(table.match(wide))) <= {noun}
    if not complete and {"row", "column"} <= table.match(long).keys():
        return _read_long(table, table.select(long), argument, caches, symmetric)
    if symmetric:
        return _read_triangle(table, wide, argument, caches)
    if table.in_memory:
        rows = row_column(table, noun, wide.caches)
        if not complete:
            sites = dict.fromkeys(name for i, name in enumerate(table.headings) if i not in rows.values())
            wide = wide._replace(caches=_presumed_caches(list(sites), wide.optional, caches))
        columns = table.select(wide._replace(required=())) | rows
    else:
        advice = "; a row for each pair would need headings such as from, to and ms"
        are_rows = argument != "install_cost" and set(wide.caches) <= {*table.sample(0)} - {*table.headings}
        columns = table.select(wide, f". {links.BOTH_WAYS}" if are_rows else advice)
    table.check_unread(wide, columns)
    has_corner = argument == "distance" and noun in columns and 0 in columns
    sample = _sample(table, columns[noun], columns[0]) if has_corner else ""
    grids = read_columns(table, columns, noun, argument, wide.caches)
    values, (down, across) = grids[argument][:2]
    if has_corner and down and across:
        corner = [table.headings[columns[noun]]]
        links.doubt_direction(down, across.names, values, corner, sample, "origin" in columns)
    return grids | {argument: grids[argument]._replace(partial=argument == "install_cost" and table.blanks)}


def _sample(table: Table, heading: int, cells: int) -> str:
    """A heading and some cells, before the table is read."""
    return " ".join([table.headings[heading], *table.sample(cells)[:9]])


def _presumed_caches(sites: list[str], beside: Sequence[str], caches: Order) -> list[str]:
    """`origin` and `redundancy` are no caches, unless they are needed to make up the number."""
    if caches.names is None and len(sites) == len(caches):
        return sites
    others = {sites[i] for name in beside if (i := find_column(sites, name)) is not None}
    others -= set(caches.names or ())
    return [site for site in sites if site not in others]


def _read_long(
    table: Table, columns: Columns, argument: str, caches: Order, symmetric: bool
) -> dict[str, Grid]:
    sample = _sample(table, columns[argument], columns[argument])
    pairs = read_pairs(table, columns, argument, ROW_NOUNS[argument])
    names = pairs.sites
    if argument == "distance":
        doubt_spellings(table.source, pairs.rows.names + names * symmetric)
        if not symmetric:
            sides = [table.headings[columns[key]] for key in ("row", "column")]
            shared = list(itertools.compress(names, caches.find(names) >= 0))
            has_origin = "origin" in map(str.lower, names)
            links.doubt_direction(pairs.rows, shared, pairs.matrix(shared), sides, sample, has_origin)
    if symmetric:
        return _both_ways(pairs.matrix(names), pairs.rows, names, argument, caches, pairs.unit)
    kept = _presumed_caches(names, ["origin"] * (argument == "distance"), caches)
    origin = list(set(names) - set(kept))
    if caches.names is not None:
        found = caches.find(kept)
        lacking = np.setdiff1d(np.arange(len(caches)), found)
        if not len(lacking):
            table.warn_of_sites(list(itertools.compress(kept, found < 0)))
            kept = list(itertools.compress(kept, found >= 0))
        elif argument == "distance" and not table.in_memory:
            name = caches.name(lacking[0])
            advice = f". {links.BOTH_WAYS}" * (name in pairs.rows.names)
            raise InputError(f"{table.source}: has no row for cache {name!r}{advice}")
    sites = Labels(kept, table.source, ordered=False)
    grids = {argument: Grid(pairs.matrix(kept), (pairs.rows, sites), partial=True, unit=pairs.unit)}
    if origin:
        grids["origin_distance"] = Grid(pairs.matrix(origin)[:, 0], (pairs.rows,), partial=True)
    return grids


def _read_triangle(table: Table, wide: Schema, argument: str, caches: Order) -> dict[str, Grid]:
    """Half a matrix may lack a cache's column, and have a client's distances in that client's column."""
    noun = wide.required[0]
    known = {key: i for key, i in table.match(wide).items() if key != noun or table.index is None}
    names = {i: wide.caches[key] if isinstance(key, int) else key for key, i in known.items()}
    columns: Columns = {key: i for key, i in known.items() if key in (noun, "redundancy")}
    sites = [i for i in range(len(table.headings)) if i in names or table.has_distances(i)]
    names = {i: names.get(i, table.headings[i]) for i in sites if i not in columns.values()}
    found = read_columns(table, columns | dict(enumerate(names)), noun, argument, [*names.values()])
    values, (rows, _) = found[argument][:2]
    assert rows is not None
    beside = {name: grid._replace(partial=True) for name, grid in found.items()}
    return beside | _both_ways(values, rows, [*names.values()], argument, caches, found[argument].unit)


def _both_ways(
    values: Floats, rows: Labels, sites: list[str], argument: str, caches: Order, unit: str
) -> dict[str, Grid]:
    """Fill each blank from the other direction. Each site with a link to a cache gets a row."""
    every = Order(ROW_NOUNS[argument], rows, grows=True)
    across = every.positions(Labels(sites, rows.source))
    names = every.names or []
    is_origin = np.isin(names, list(set(names) - set(_presumed_caches(names, ["origin"], caches))))
    targets = every.find(caches.names or [])
    for i in np.flatnonzero(targets < 0)[:1]:
        raise InputError(f"{rows.source}: has no distance for cache {caches.name(i)!r}")
    validation.check_size(rows.source, (len(every), len(every)))
    square = np.full((len(every), len(every)), np.nan)
    square[: len(values), across] = values
    square = np.where(np.isnan(square), square.T, square)
    used = ~np.isnan(square[:, [*targets, *np.flatnonzero(is_origin)]]).all(axis=1) & ~is_origin
    down = Labels(list(itertools.compress(names, used)), rows.source, ordered=False)
    found = {argument: Grid(square[used][:, targets], (down, caches.labels), partial=True, unit=unit)}
    if argument == "distance" and is_origin.any():
        found["origin_distance"] = Grid(square[used, is_origin.argmax()], (down,), partial=True)
    return found
