"""Improve the incumbent by solving a part of it again: the shortest objects, one cache or two."""

import itertools

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines import settings
from fastplace.engines.core.choices import Core
from fastplace.engines.core.incumbents import heuristics
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.narrow import narrow
from fastplace.engines.core.pricing.vertex import restrict

SHORTEST = 0


class Polisher:
    """Goes round the parts, until a whole round finds nothing."""

    def __init__(self, caches: int, rows: int) -> None:
        """Rows beyond the caches are their move limits."""
        singles = (
            [sum(1 << row for row in range(i, rows, caches)) for i in range(caches)]
            if caches >= settings.POLISH_CACHES
            else []
        )
        self._groups = [SHORTEST, *singles, *(a | b for a, b in itertools.combinations(singles, 2))]
        self._next = self._untried = 0
        self._placement: Ints | None = None

    def has_work(self, placement: Ints | None) -> bool:
        """Whether some group has not been tried on `placement`."""
        if placement is not self._placement:
            self._placement, self._untried = placement, len(self._groups)
        return placement is not None and self._untried > 0

    def steps(self, root: Core, limit: float, ledger: Ledger) -> Steps[None]:
        """Try groups for a slice of work, or until one gives a placement below `limit`."""
        assert self._placement is not None
        differing = root.choices.config ^ np.repeat(
            root.project(self._placement), np.diff(root.choices.start)
        )
        while self._untried and ledger.total < settings.SLICE and ledger.cost >= limit:
            group = self._groups[self._next]
            self._next, self._untried = (self._next + 1) % len(self._groups), self._untried - 1
            allowed, width = differing & ~group == 0, settings.FIRST_BEAM
            if group == SHORTEST:
                allowed, width = allowed | _of_shortest(root, limit, ledger), settings.SHORT_WIDTH * width
            vertex = restrict(root, root.prices, limit, allowed, ledger)
            if vertex is not None:
                yield from heuristics.improve(vertex, limit, width, ledger)


def _of_shortest(root: Core, limit: float, ledger: Ledger) -> Bools:
    """A mask of the choices of the shortest objects that can still move: they fill the last bytes."""
    movable, short = narrow(root, root.prices, limit), np.zeros(len(root.members), np.bool_)
    ledger.spend(20_000 + 20 * root.size)
    if movable is not None and len(movable.members) > 2 * settings.SHORT_OBJECTS:
        short[movable.members[movable.choices.length.argsort(kind="stable")[: settings.SHORT_OBJECTS]]] = True
    return np.repeat(short, np.diff(root.choices.start))
