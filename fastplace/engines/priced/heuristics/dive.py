"""Improve the incumbent by a dive of the knapsacks' tree, in which only a few related caches are free."""

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.priced.knapsacks.tree import KnapsackNode, KnapsackTree
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.subproblem.searcher import FREE, IN, OUT
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.search.nodes import NodeQueue
from fastplace.engines.search.related import RelatedCaches

# The nodes of one search, and the share of the packed replicas that it takes for sure at each.
DIVING_NODES, DIVING_SHARE = 8, 0.3


class KnapsackDive(KnapsackTree):
    """A tree that skips placements, and so proves nothing."""

    def __init__(self, network: Network, scale: float, root: tuple[KnapsackNode, Floats]) -> None:
        super().__init__(network, scale, 0.0)
        self.root, (self._node, self._usage) = root, root
        self._related, self._size = RelatedCaches(network.distance, network.origin), 8.0

    def improve(self, placement: Bools, ledger: Ledger) -> Steps[None]:
        """One search. The next has more caches if this one came to its end, and else fewer."""
        free = self._related.draw_doubtful(
            round(self._size), self._usage, placement, self.network.rows.length
        )
        decided = np.where(free, FREE, np.where(placement, IN, OUT)).astype(np.int8)
        if len(self.network.replicas.pinned):
            decided[self.network.replicas.pinned] = IN
        self.queue = NodeQueue(KnapsackNode(ledger.bound, decided, self._node.multipliers))
        self.packings.packed[:, : len(placement)], self.packings.bidders["active"] = placement.T, True
        ledger.spend(200_000 + 10 * placement.size)
        yield
        ended = yield from self.steps(ledger, DIVING_NODES)
        self._size = min(max(self._size * (1.1 if ended else 0.9), 2), placement.shape[1])

    def _split(self, node: KnapsackNode) -> list[KnapsackNode]:
        """The side that is visited first also takes the replicas that are most often packed."""
        *others, first = super()._split(node)
        caches, objects = np.nonzero(
            self.packings.packed[:, : len(first.decided)] * (first.decided.T == FREE)
        )
        sure = np.argsort(-self.packings.usage[caches, objects], kind="stable")
        sure = sure[: max(int(DIVING_SHARE * len(sure)), 1)]
        return [*others, first.child(objects[sure], caches[sure], IN)]
