"""Columns of a log that are not read, but look as if they had a role."""

import difflib
import re
from collections.abc import Iterator, Mapping

import numpy as np

from fastplace.tables import notices
from fastplace.tables.logs import fields, rows
from fastplace.tables.schema import Columns, folded
from fastplace.tables.table import Table

# What people call a column of request counts. Ignoring one would count each row as a single request.
_COUNTS = frozenset({"count", "counts", "downloads", "frequency", "hits", "len", "n", "requests", "weight"})
_LIKE_COUNTS = re.compile("(request|hit|download|view|read)(s$|count)|accesses|^(num|total)req")
_LIKE_A_LENGTH = re.compile("(?!request|cs|.*received).*(bytes|size|length|lenght)")
_LIKE_A_STATUS = re.compile("status|code$|result$|response$")
_LIKE_A_METHOD = re.compile("method|verb")
_LIKE_A_HOST = re.compile("(?!.*(remote|client|upstream|origin|refer)).*(host|domain|authority)$")
_HTTP_STATUS = re.compile(r"(20[0-6]|30[0-8]|4[0-3]\d|499|5[0-2]\d)(\.0)?")
_WHOLE_HOUR = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d(:00){1,2}(\.0+)?(Z|[+-][\d:]+)?)?")
# In a table of counts a pair may be repeated by a slip. In a log of requests far more are.
_FEW_REPEATS = 0.01


def with_a_role(
    table: Table, columns: Columns, chosen: Mapping[str, str], needs_lengths: bool
) -> Iterator[str]:
    """For each such column, the cause of doubt."""
    lacking = {"demand", "length", "status", "method", "host"} - columns.keys() - chosen.keys()
    if not needs_lengths or columns.keys() & {"sent", "content_length"}:
        lacking.discard("length")
    for position in table.unread(columns) if lacking else ():
        plain = folded(table.headings[position])
        like_demand = "demand" in plain or difflib.get_close_matches(plain, ["demand"], 1, 0.8)
        like_counts = plain in _COUNTS or like_demand or (not table.raw and _LIKE_COUNTS.search(plain))
        if "demand" in lacking and like_counts and table.has_numbers(position):
            yield _cause(table, position, "demand", "each row is one request")
        elif "length" in lacking and _LIKE_A_LENGTH.match(plain) and table.has_numbers(position):
            yield _cause(table, position, "length", "each object has length 1")
        elif "status" in lacking and _has_statuses(table, position):
            yield _cause(table, position, "status", "failures count too")
        elif "method" in lacking and _has_methods(table, position):
            yield _cause(table, position, "method", "writes count too")
        elif "host" in lacking and _LIKE_A_HOST.match(plain) and fields.has_paths(table, columns):
            yield _cause(table, position, "host", "each path is one object")


def _has_statuses(table: Table, position: int) -> bool:
    cells = set(table.opening(position))
    is_named = _LIKE_A_STATUS.search(folded(table.headings[position]))
    return "200" in cells and bool(is_named or ("404" in cells and all(map(_HTTP_STATUS.fullmatch, cells))))


def _has_methods(table: Table, position: int) -> bool:
    kinds = set(map(rows.method_kind, set(table.opening(position)) - {"", "-"}))
    is_named = _LIKE_A_METHOD.search(folded(table.headings[position]))
    return rows.READS in kinds and bool(is_named or kinds == {rows.READS, rows.READS_NOTHING})


def _cause(table: Table, position: int, role: str, effect: str) -> str:
    heading = table.headings[position]
    otherwise = "drop it" if table.in_memory else f"give --column {role}="
    cure = f"If it is the {role}, {fields.how_to_use(table, heading, role)}; if not, {otherwise}"
    return f"the column {notices.quoted(heading)} is not read, so {effect}. {cure}"


class Counts:
    """Pairs that never repeat were added up by someone, so a column of numbers beside them has the sums."""

    def __init__(self) -> None:
        self._cause, self._is_watching, self._rows, self._repeats = "", False, 0, 0

    def open(self, table: Table, columns: Columns, chosen: Mapping[str, str]) -> None:
        """Look for such a column. A server's own log has a line for each request."""
        self._is_watching = False
        is_settled = "demand" in columns or "demand" in chosen or self._repeats > _FEW_REPEATS * self._rows
        names = {folded(table.headings[columns["object"]]), *chosen}
        if is_settled or (table.raw and ("status" in columns or "object" not in names)):
            return
        for position in table.unread(columns):
            if position in table.constants or not table.has_numbers(position):
                continue
            if set(table.sample(position)) != {"1"}:
                self._cause = _cause(
                    table, position, "demand", "each row is one request, though no pair repeats"
                )
                self._is_watching = True
                self._add_periods(table, columns)
                return

    def _add_periods(self, table: Table, columns: Columns) -> None:
        """Sums by the day or the hour repeat their pairs, but only in another period."""
        stamps = [table.opening(columns[key]) for key in ("time", "date") if key in columns]
        if stamps and all(all(map(_WHOLE_HOUR.fullmatch, cells)) for cells in stamps):
            names = [
                table.opening(i) for key, i in columns.items() if str(key).startswith(("object", "client"))
            ]
            found = list(zip(*(cells for cells in stamps + names if len(cells) > 1), strict=False))
            self._is_watching, self._rows = False, self._rows + len(found)
            self._repeats += len(found) - len(set(found))

    def add(self, batch: rows.Batch) -> None:
        """Count the repeated pairs of a batch, until it is plain that they do repeat."""
        if self._is_watching and self._repeats <= _FEW_REPEATS * self._rows:
            pairs = np.zeros(len(batch["object"].lines), np.int64)
            for key in batch.keys() & {"object", "client", "host", "status", "method"}:
                pairs = pairs * len(batch[key].cells.distinct) + batch[key].cells.codes
            pairs.sort()
            self._rows += len(pairs)
            self._repeats += int(np.count_nonzero(pairs[1:] == pairs[:-1]))

    def cause(self) -> str:
        """Of doubt, once all is read; or nothing."""
        return self._cause if self._rows and self._repeats <= _FEW_REPEATS * self._rows else ""
