"""Placements without a table: round a vertex, then walk again and again from there and from the best."""

import itertools
import math

from fastplace.common.arrays import GOLDEN, Bools
from fastplace.engines.packing.packer import Packer
from fastplace.engines.priced.heuristics.construction import FIRST_TRIES, repair
from fastplace.engines.priced.heuristics.greedy import pins_of
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.network import Network, packer_for
from fastplace.engines.priced.start import Start, moved
from fastplace.engines.search.jobs import Ledger, Steps

# The packer's work between two walks, while there is no placement.
PACKING_WORK = 40_000_000
# Of refills against rising friction, when a vertex is rounded.
REFILL_ROUNDS = 6


class Improver:
    """It also gives the packer its turns, for the placements that it suggests."""

    def __init__(self, network: Network, walker: type[Walker]) -> None:
        self.network, self._walker_type = network, walker
        self.scale = 1.0
        """A typical price."""
        self.packer: Packer | None = None
        self._with_allowance = network._replace(rows=network.rows._replace(capacity=network.rows.room))
        self._seeds, self._turns = itertools.count(), itertools.count()

    def round(
        self, start: Start, may_overflow: bool, ledger: Ledger, rounds: int = REFILL_ROUNDS
    ) -> Steps[None]:
        """One quick try, within the capacities or, if it `may_overflow`, with the allowance of `epsilon`."""
        walker = self._walker(start, may_overflow)
        if self.network.rows.length.max(initial=0) <= 1:
            yield from walker.freeze(40, 0.0005, ledger)
        yield from walker.settle(rounds, 0.06 / rounds, ledger)

    def walk(self, root: Start, latest: Bools | None, incumbent: Bools | None, ledger: Ledger) -> Steps[None]:
        """From each kind of start in turn, at many temperatures, and for ever longer.

        `latest` is the placement of the tree's last node.
        """
        turn = next(self._turns)
        given = (latest, incumbent, None, incumbent)[turn % 4]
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

    def _walker(self, start: Start, may_overflow: bool = True) -> Walker:
        return self._walker_type(
            self._with_allowance if may_overflow else self.network, start, self.scale, next(self._seeds)
        )
