"""A matrix as a long table, with a row for each pair."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Columns, folded_name
from fastplace.tables.table import Table


class LongTable(NamedTuple):
    """`values[e]` is for `rows.names[row[e]]` and `sites[site[e]]`."""

    rows: Labels
    row: Ints
    sites: list[str]
    site: Ints
    values: Floats
    unit: str

    def matrix(self, sites: list[str]) -> Floats:
        """The columns of these sites, with NaN for a pair that is left out."""
        position = dict(zip(sites, range(len(sites)), strict=True))
        column = np.array([position.get(name, -1) for name in self.sites], np.int64)[self.site]
        validation.check_size(self.rows.source, shape := (len(self.rows.names), len(sites)))
        matrix, used = np.full(shape, np.nan), column >= 0
        matrix[self.row[used], column[used]] = self.values[used]
        return matrix


def read_pairs(table: Table, columns: Columns, argument: str, noun: str) -> LongTable:
    """Only a distance may be given twice for a pair. In a data frame each row must have a number."""
    rows, sites = (Order(side, Labels([], table.source), grows=True) for side in (noun, "cache"))
    batches, unit = [], ""
    for batch in table.read(columns):
        row = rows.positions(batch["row"]._replace(key=noun).labels())[batch["row"].cells.codes]
        site = sites.positions(batch["column"]._replace(key="cache").labels())[batch["column"].cells.codes]
        batches.append((row, site, batch[argument].numbers(argument, blank=True), batch["row"].lines))
        unit = unit or batch[argument].distance_unit()
    row, site, values, lines = map(np.concatenate, zip(*batches, strict=True))
    repeated = np.ones(len(row), np.bool_)
    repeated[np.unique(row * len(sites) + site, return_index=True)[1]] = False
    refused = repeated & (argument == "install_cost")
    for wrong, cause in ((refused, "are repeated"), (np.isnan(values) & (not table.blanks), "have NaN")):
        for e in np.flatnonzero(wrong)[:1]:
            pair = f"{noun} {rows.name(row[e])!r} and cache {sites.name(site[e])!r}"
            raise InputError(f"{table.place(lines[e])}: {pair} {cause}")
    down = Labels(rows.names or [], table.source, lambda k: table.place(lines[row == k][0]), ordered=False)
    if repeated.any():
        values = _medians(row * len(sites) + site, values)
        first = table.place(lines[repeated][0]).removeprefix(table.source).replace(",", ", first at")
        notices.warn(table.source, f"some pairs are repeated{first}, so each has the median of its rows")
    return LongTable(down, row, sites.names or [], site, values, unit)


def _medians(pair: Ints, values: Floats) -> Floats:
    """For each row, the median of its pair's numbers. A blank, such as a lost ping, is none of them."""
    _, group, sizes = np.unique(pair, return_inverse=True, return_counts=True)
    ordered, start = values[np.lexsort((values, group))], sizes.cumsum() - sizes  # NaN sorts last
    count = np.maximum(np.bincount(group[~np.isnan(values)], minlength=len(sizes)), 1)
    return (ordered[start + (count - 1) // 2] / 2 + ordered[start + count // 2] / 2)[group]


def doubt_spellings(source: str, clients: list[str]) -> None:
    """A slip in one row would silently take a link from its client."""
    first: dict[str, str] = {}
    for name in dict.fromkeys(clients):
        if (other := first.setdefault(folded_name(name), name)) != name:
            cause = "are two clients, each with only its own rows. If they are one, spell them alike"
            notices.doubt(Doubt.NAMES, source, f"{notices.quoted(other)} and {notices.quoted(name)} {cause}")
