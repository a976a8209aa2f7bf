"""Placements without a table: round a vertex, then walk again and again from there and from the best."""

import itertools
import math

from fastplace.common.arrays import GOLDEN, Bools
from fastplace.engines.packing.packer import Packer
from fastplace.engines.priced.heuristics.construction import FIRST_TRIES, repair
from fastplace.engines.priced.heuristics.dive import Diver
from fastplace.engines.priced.heuristics.greedy import pins_of
from fastplace.engines.priced.heuristics.neighbourhoods import Neighbourhoods
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.network import Network, packer_for
from fastplace.engines.priced.start import Start, moved
from fastplace.engines.search.jobs import Ledger, Steps

# The packer's work between two walks, while there is no placement.
PACKING_WORK = 40_000_000
# Neighbourhoods get up to so many times the work of the walks, or as many times less: whichever gains leads.
MOST_FAVOUR = 4.0
# Of refills against rising friction, when a vertex is rounded.
REFILL_ROUNDS = 6


class Improver:
    """It also gives the packer its turns, for the placements that it suggests."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.scale = 1.0
        """A typical price."""
        self.latest: Bools | None = None
        """Of the tree's last node. Like the next two, it is set between the turns of the jobs."""
        self.incumbent: Bools | None = None
        self.neighbourhoods: Neighbourhoods | None = None
        self.diver: Diver | None = None
        self.packer: Packer | None = None
        self._roomy = network._replace(rows=network.rows._replace(capacity=network.rows.room))
        self._seeds = itertools.count()

    def round(self, start: Start, roomy: bool, ledger: Ledger, rounds: int = REFILL_ROUNDS) -> Steps[None]:
        """One quick try, within the capacities or, if `roomy`, with the allowance of `epsilon`."""
        walker = self._walker(start, roomy)
        if self.network.rows.length.max(initial=0) <= 1:
            yield from walker.freeze(40, 0.0005, ledger)
        yield from walker.settle(rounds, 0.06 / rounds, ledger)

    def steps(self, root: Start, ledger: Ledger) -> Steps[None]:
        """Walks by turns with searches of the incumbent's neighbourhoods."""
        turns, favour, credit = itertools.count(), 1.0, 0.0
        while True:
            work, cost = ledger.total, min(ledger.best, ledger.cost)
            if credit >= 0 and self.neighbourhoods and self.incumbent is not None:
                own = ledger.found.placement() if ledger.cost < ledger.best else None
                yield from self.neighbourhoods.improve(self.incumbent if own is None else own, ledger)
                credit, favour = credit - (ledger.total - work), favour * (2 if ledger.cost < cost else 1)
            else:
                yield from self._walk(next(turns), root, ledger)
                credit = min(credit, 0) + favour * (ledger.total - work)
                favour /= 2 if ledger.cost < cost else 1
            favour = min(max(favour, 1 / MOST_FAVOUR), MOST_FAVOUR)

    def _walk(self, turn: int, root: Start, ledger: Ledger) -> Steps[None]:
        """From each kind of start in turn, at many temperatures, and for ever longer."""
        if self.diver and turn % 2 == 0:
            yield from self.diver.dive(lambda start: self.round(start, True, ledger), ledger)
        given = (self.latest, self.incumbent, None, self.incumbent)[turn % 4]
        if turn and min(ledger.limit, ledger.cost) == math.inf:
            repaired = pins_of(self.network)
            if (yield from repair(self.network, repaired, FIRST_TRIES + turn, root.surcharges, ledger)):
                yield from self._walker(moved(self.network, root, repaired)).settle(0, math.inf, ledger)
            self.packer = self.packer or packer_for(self.network)
            yield from self.packer.steps(PACKING_WORK, ledger)
            if (packed := self.packer.placement) is not None:  # it heeds no links, so it is only a start
                given = packed | pins if len(pins := self.network.replicas.pinned) else packed
                yield from self._walker(moved(self.network, root, given)).settle(0, math.inf, ledger)
        walker = self._walker(root if given is None else moved(self.network, root, given))
        heat = 0.0003 * 300 ** (turn * GOLDEN % 1)
        if turn % 5 < 3:
            yield from walker.freeze(20 + 2 * turn, heat, ledger)
        yield from walker.settle(6 + turn // 8, heat / 3 + 0.003, ledger)

    def _walker(self, start: Start, roomy: bool = True) -> Walker:
        return Walker(self._roomy if roomy else self.network, start, self.scale, next(self._seeds))
