"""Objects that a log shows only outside the window. With no origin, the caches must keep those they hold."""

from collections.abc import Mapping

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.tables.logs import rows
from fastplace.tables.logs.objects import Objects
from fastplace.tables.logs.replies import replies_of
from fastplace.tables.logs.traffic import Traffic
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Columns
from fastplace.tables.table import Table


class Unrequested:
    """Only their lengths are gathered, apart from the rest, so that they change nothing in the window."""

    def __init__(self, source: str, chosen: Mapping[str, str]) -> None:
        self._objects = Objects(Order("object", Labels([], source), grows=True), source, chosen)
        self._traffic = Traffic(1)

    def open(self, table: Table, columns: Columns) -> None:
        """Begin a table."""
        self._objects.open(table, columns)

    def add(self, batch: rows.Batch, kinds: rows.Kinds, outside: Bools) -> None:
        """The rows of a batch that are `outside`."""
        kept = outside & (kinds.reads | kinds.telling)
        batch = {key: column.selected(kept) for key, column in batch.items()}
        objects, _ = self._objects.numbers(batch["object"], batch.get("host"), may_add=True)
        replies = replies_of(batch, kinds.partial[kept], kinds.reads[kept])
        self._traffic.add(objects, 0 * objects, np.zeros(len(objects)), replies)

    def lengths(self, held: list[str], has_lengths: bool) -> dict[str, float]:
        """Of those among `held` whose length the log shows, each under the first name that it is held by."""
        order = self._objects.order
        self._objects.is_asked_for_queries = True  # none of these names is handed out
        position = self._objects.positions()
        self._objects.restore_plus(held)
        totals = self._traffic.totals(position, np.full(len(order), np.nan), are_whole=True)
        length = np.where(totals.lower_bound, 0, totals.length) if has_lengths else np.ones(len(order))
        names = {
            o: name for name, o in zip(held[::-1], order.find(held)[::-1].tolist(), strict=True) if o >= 0
        }
        return {name: float(length[o]) for o, name in sorted(names.items()) if length[o] > 0}
