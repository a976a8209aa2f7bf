"""Read a table as vectors and matrices with labels."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables.column import Column
from fastplace.tables.order import Labels, Order
from fastplace.tables.pairs import read_pairs
from fastplace.tables.schema import Columns, Key, Schema, find_column
from fastplace.tables.table import Table

ROW_NOUNS = {"distance": "client", "install_cost": "object", "cache_distance": "cache"}
# The columns that a distance table may have beside those of the caches.
BESIDE_DISTANCE = ("origin", "redundancy")

_FROM = ("from", "source", "src", "sender")
_TO = ("to", "target", "destination", "dest", "dst", "receiver", "server")
_TIMES = ("latency", "rtt", "ping", "avg", "average", "mean", "median")
_DISTANCE = ("distance", "ms", *_TIMES, *(f"{word} ms" for word in _TIMES), "km", "cost", "weight")


class Grid(NamedTuple):
    """A vector or a matrix, with NaN for what is left blank. A side without labels goes by position."""

    values: Array
    labels: tuple[Labels | None, ...]
    in_bytes: bool = False
    partial: bool = False
    """Whether it may leave out names, as if they were there and blank."""
    default: Array | None = None
    """What a blank stands for, by cache, in place of the argument's own default."""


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


def read_vector(table: Table, argument: str, noun: str) -> Grid:
    """The column named like `argument`, or the only one, of a table in memory."""
    columns = _row_column(table, noun)
    others = [position for position in range(len(table.headings)) if position not in columns.values()]
    role = argument.removesuffix("_distance")
    position = others[0] if len(others) == 1 else table.select(Schema([role]))[role]
    return read_columns(table, columns | {role: position}, noun)[argument]


def read_wide(table: Table, argument: str, noun: str) -> Grid:
    """Every column of a table in memory, but for that of the row labels."""
    columns = _row_column(table, noun)
    others = [position for position in range(len(table.headings)) if position not in columns.values()]
    return read_columns(table, columns | dict(enumerate(others)), noun, argument)[argument]


def read_matrix(table: Table, argument: str, caches: Order) -> dict[str, Grid]:
    """A wide or a long table with values for `caches`, and any other arguments that it holds.

    Where it has every cache, its other sites are left out. Where it has not, `align` names the mismatch.
    """
    noun = ROW_NOUNS[argument]
    wide, long = matrix_schemas(argument, caches.names or ())
    complete = bool(wide.caches) and not table.numbered and set(wide.missing(table.match(wide))) <= {noun}
    if not complete and {"row", "column"} <= table.match(long).keys():
        return _read_long(table, table.select(long), argument, caches)
    if table.in_memory:
        rows = _row_column(table, noun, wide.caches)
        if not complete:
            sites = dict.fromkeys(name for i, name in enumerate(table.headings) if i not in rows.values())
            wide = wide._replace(caches=_presumed_caches(list(sites), wide.optional, caches))
        columns = table.select(wide._replace(required=())) | rows
    else:
        columns = table.select(wide, "; a row for each pair would need headings such as from, to and ms")
    table.warn_of_ignored(wide, columns)
    grids = read_columns(table, columns, noun, argument, wide.caches)
    return grids | {argument: grids[argument]._replace(partial=argument == "install_cost" and table.blanks)}


def read_columns(
    table: Table,
    columns: Columns,
    noun: str,
    matrix: str = "",
    caches: Sequence[str] | None = None,
    batches: Iterable[dict[Key, Column]] | None = None,
) -> dict[str, Grid]:
    """A vector for each named column that is not wholly blank, and the numbered ones as `matrix`."""
    across = sorted((key for key in columns if isinstance(key, int)), key=columns.__getitem__)
    pieces: dict[str, list[Array]] = defaultdict(list)
    names, in_bytes = [], set()
    for batch in table.read(columns) if batches is None else batches:
        names += [batch[noun]] if noun in batch else []
        for key, column in batch.items():
            if isinstance(key, str) and key != noun:
                argument = "origin_distance" if key == "origin" else key
                pieces[argument].append(_values(column, argument))
                in_bytes |= {argument} if column.in_bytes(argument) else set()
        if across:
            validation.check_size(table.source, (len(batch[across[0]].lines), len(across)))
            pieces[matrix].append(np.column_stack([batch[key].numbers(matrix, True) for key in across]))
    rows = row_labels(table, names) if names else table.index
    grids = {}
    for argument, parts in pieces.items():
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if values.ndim == 2 or table.in_memory or not (len(values) and _blank(values).all()):
            grids[argument] = Grid(values, (rows,), argument in in_bytes)
    if matrix:
        headings = [table.headings[columns[key]] if caches is None else caches[key] for key in across]
        values = grids[matrix].values if across else np.zeros((len(rows.names) if rows else 0, 0))
        grids[matrix] = Grid(values, (rows, table.column_labels(headings)))
    if not table.blanks:
        for argument, grid in grids.items():
            _refuse_blanks(argument, grid, noun)
    return grids


def row_labels(table: Table, batches: list[Column]) -> Labels:
    """The name in each row of one column."""
    names = [np.array(column.labels().names, object)[column.cells.codes] for column in batches]
    lines = np.concatenate([column.lines for column in batches])
    return Labels(np.concatenate(names).tolist(), table.source, lambda k: table.place(lines[k]))


def _values(column: Column, argument: str) -> Array:
    if argument == "root":
        return np.array(column.cells.distinct, object)[column.cells.codes]
    return column.numbers(argument, blank=argument not in ("length", "capacity"))


def _blank(values: Array) -> Array:
    return values == "" if values.dtype == object else np.isnan(values)


def _row_column(table: Table, noun: str, caches: Sequence[str] = ()) -> Columns:
    """The column that labels the rows: one called `noun`, or a first one of text where no index does."""
    position = find_column(table.headings, noun) if table.index is None else None
    if position is None and table.starts_with_labels and table.headings[0] not in caches:
        position = 0
    return {} if position is None else {noun: position}


def _presumed_caches(sites: list[str], beside: Sequence[str], caches: Order) -> list[str]:
    """`origin` and `redundancy` are no caches, unless they are needed to make up the number."""
    if caches.names is None and len(sites) == len(caches):
        return sites
    others = {sites[i] for name in beside if (i := find_column(sites, name)) is not None}
    others -= set(caches.names or ())
    return [site for site in sites if site not in others]


def _read_long(table: Table, columns: Columns, argument: str, caches: Order) -> dict[str, Grid]:
    pairs = read_pairs(table, columns, argument, ROW_NOUNS[argument])
    names = pairs.sites.names
    kept = _presumed_caches(names, ["origin"] * (argument == "distance"), caches)
    origin = list(set(names) - set(kept))
    if caches.names is not None:
        found = caches.find(kept)
        lacking = np.setdiff1d(np.arange(len(caches)), found)
        if not len(lacking):
            table.warn_of_sites(list(itertools.compress(kept, found < 0)))
            kept = list(itertools.compress(kept, found >= 0))
        elif argument == "distance" and not table.in_memory:
            raise InputError(f"{table.source}: has no row for cache {caches.name(lacking[0])!r}")
    values, sites = pairs.matrix(kept)
    grids = {argument: Grid(values, (pairs.rows, sites), partial=True)}
    if origin:
        grids["origin_distance"] = Grid(pairs.matrix(origin)[0][:, 0], (pairs.rows,), partial=True)
    return grids


def _refuse_blanks(argument: str, grid: Grid, noun: str) -> None:
    """In a data frame NaN is more often a failed join than a choice. `Problem` itself names one in demand."""
    if argument != "demand" and (blank := _blank(grid.values)).any():
        index = np.unravel_index(blank.argmax(), blank.shape)
        place = " and ".join(
            f"{side} {labels.names[k] if labels else int(k)!r}"
            for side, labels, k in zip((noun, "cache"), grid.labels, index, strict=False)
        )
        cure = "; fill in inf for no link, and 0 from a site to itself" * argument.endswith("distance")
        raise InputError(f"{argument}: is NaN or missing for {place}{cure}")
