"""Round a vertex under serving limits: the busiest objects first, with new prices after each few.

Rounding one that sends much puts more traffic out of place than a walk makes up for. The relaxation does
make up for it, with the objects that send less.
"""

import copy
from collections.abc import Callable

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.engines.priced.master import Master
from fastplace.engines.priced.network import volumes
from fastplace.engines.priced.start import Start
from fastplace.engines.priced.subproblem.searcher import IN, OUT
from fastplace.engines.search.jobs import Ledger, Steps

# The share of the split objects that a step of the first dive fixes. Later dives take smaller steps.
FIRST_FIXED = 0.15
# The most rounds of pricing after a step.
REPRICINGS = 6


class Diver:
    """Each dive has a copy of the master as it is now."""

    def __init__(self, master: Master) -> None:
        self._root, self._volume, self._dives = _copied(master), volumes(master.pricer.plain), 0

    def dive(self, finish: Callable[[Start], Steps[None]], ledger: Ledger) -> Steps[None]:
        """Whenever the objects that are left send half as much as before, try to `finish` from there."""
        master, self._dives = _copied(self._root), self._dives + 1
        rng, fixed = np.random.default_rng(self._dives), np.zeros(len(self._volume), np.bool_)
        start, tried = master.rounded(), np.inf
        while len(objects := self._split(master)):
            placement, few = start.placement, 1 + int(FIRST_FIXED * len(objects) / self._dives)
            # The first dive takes each object's likeliest choice. The others draw one.
            for o in objects[: few * (self._dives > 1)].tolist():
                own = np.flatnonzero(master.restricted.columns.owner == o)
                drawn = (master.restricted.share[own].clip(0) ** 2 / rng.exponential(size=len(own))).argmax()
                placement[o] = master.restricted.columns[own[[drawn]]].placement(placement.shape[1])[0]
            level = self._volume[objects[few - 1]]
            new = (self._volume >= level) & placement.any(axis=1) & ~fixed
            new[objects] = np.arange(len(objects)) < few
            fixed |= new
            master.pricer.decide(np.flatnonzero(new), slice(None), np.where(placement[new], IN, OUT))
            if not (yield from _reprice(master, ledger)):
                return
            start = master.rounded()
            if level <= tried / 2:
                tried = level
                yield from finish(start._replace(movable=start.movable & ~fixed))

    def _split(self, master: Master) -> Ints:
        """The objects whose replicas are in doubt, and not just their routes. The busiest comes first."""
        objects, share = master.split_replicas()
        objects = objects[(np.minimum(share, 1 - share) > 1e-7).any(axis=1)]
        return objects[np.argsort(-self._volume[objects], kind="stable")]


def _reprice(master: Master, ledger: Ledger) -> Steps[bool]:
    """Returns whether the relaxation may still beat the best placement."""
    master.restart(master.restricted.prices, master.columns)
    for _ in range(REPRICINGS):
        yield from master.price(ledger)
        if master.bound >= min(ledger.best, ledger.cost, master.pricer.plain.penalty / 2):
            return False
        yield from master.move(ledger)
        if not master.restricted.boxed:
            break
    return True


def _copied(master: Master) -> Master:
    shared = master.pricer.plain, master.pricer.network, master.columns, master.restricted
    return copy.deepcopy(master, {id(part): part for part in shared})
