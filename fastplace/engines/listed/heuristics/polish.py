"""Improve the incumbent by solving a part of it again: one cache or two."""

import itertools

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.engines.form.rows import Rows
from fastplace.engines.listed.core import Core
from fastplace.engines.listed.heuristics import beam
from fastplace.engines.listed.heuristics.beam import FIRST_BEAM
from fastplace.engines.listed.vertex import relax_part
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.model.configurations import as_choice

# With fewer caches than this, two caches are nearly the whole problem.
POLISH_CACHES = 4


class Polisher:
    """Goes round the parts, until a whole round finds nothing."""

    def __init__(self, rows: Rows) -> None:
        self._rows, caches = rows, rows.by_kind.shape[1]
        singles = (1 << rows.by_kind).sum(axis=0).tolist() if caches >= POLISH_CACHES else []
        self._groups = [*singles, *(a | b for a, b in itertools.combinations(singles, 2))]
        self._next = self._untried = 0
        self._placement: Bools | None = None

    def has_work(self, placement: Bools | None) -> bool:
        """Whether some group has not been tried on `placement`."""
        if placement is not self._placement:
            self._placement, self._untried = placement, len(self._groups)
        return placement is not None and self._untried > 0

    def steps(self, root: Core, limit: float, ledger: Ledger) -> Steps[None]:
        """Try groups for a slice of work, or until one gives a placement below `limit`."""
        assert self._placement is not None
        objects = root.objects()
        own = as_choice(self._rows.take(objects).loaded(self._placement[objects]))
        differing = root.choices.config ^ np.repeat(own, np.diff(root.choices.start))
        while self._untried and ledger.total < SLICE and ledger.cost >= limit:
            group = self._groups[self._next]
            self._next, self._untried = (self._next + 1) % len(self._groups), self._untried - 1
            vertex = relax_part(root, root.prices, limit, differing & ~group == 0, ledger)
            if vertex is not None:
                yield from beam.improve(vertex, limit, FIRST_BEAM, ledger)
