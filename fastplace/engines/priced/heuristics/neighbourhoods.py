"""Improve the incumbent by searching a few related caches again, with the others left as they are."""

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.priced.knapsacks.tree import KnapsackNode, KnapsackTree
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.subproblem.searcher import FREE, IN, OUT
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.search.nodes import NodeQueue

# The nodes of one search, and the share of the packed replicas that it takes for sure at each.
NEIGHBOURHOOD_NODES, DIVING_SHARE = 8, 0.3


class Neighbourhoods(KnapsackTree):
    """A tree that skips placements, and so proves nothing."""

    def __init__(self, network: Network, scale: float, root: tuple[KnapsackNode, Floats]) -> None:
        super().__init__(network, scale, 0.0)
        self.root, (self._node, self._usage) = root, root
        self._rng, self._size, self._rivalry = np.random.default_rng(0), 8.0, _rivalry(network)

    def improve(self, placement: Bools, ledger: Ledger) -> Steps[None]:
        """One search. The next has more caches if this one came to its end, and else fewer."""
        decided = np.where(self._choose_caches(placement), FREE, np.where(placement, IN, OUT)).astype(np.int8)
        if len(self.network.replicas.pinned):
            decided[self.network.replicas.pinned] = IN
        self.queue = NodeQueue(KnapsackNode(ledger.bound, decided, self._node.multipliers))
        self.packings.packed[:, : len(placement)], self.packings.bidders["stirred"] = placement.T, True
        ledger.spend(200_000 + 10 * placement.size)
        yield
        ended = yield from self.steps(ledger, NEIGHBOURHOOD_NODES)
        self._size = min(max(self._size * (1.1 if ended else 0.9), 2), placement.shape[1])

    def _choose_caches(self, placement: Bools) -> Bools:
        """At random, among rivals where the incumbent and the root differ about the same objects."""
        differs = np.abs(self._usage - placement)
        doubtful = differs.max(axis=1) > 0.05
        differs = differs[doubtful] * np.sqrt(self.network.rows.length[doubtful, None])
        odds, pull, chosen = differs.sum(axis=0), 0.0, np.zeros(placement.shape[1], np.bool_)
        for _ in range(min(round(self._size), len(chosen))):
            i = ((odds + 1e-9) * ~chosen / self._rng.exponential(size=len(chosen))).argmax()
            odds = pull = pull + np.einsum("o,oi->i", differs[:, i], differs) * self._rivalry[i]
            chosen[i] = True
        return chosen

    def _split(self, node: KnapsackNode) -> list[KnapsackNode]:
        """The side that is visited first also takes the replicas that are most often packed."""
        *others, first = super()._split(node)
        caches, objects = np.nonzero(
            self.packings.packed[:, : len(first.decided)] * (first.decided.T == FREE)
        )
        sure = np.argsort(-self.packings.usage[caches, objects], kind="stable")
        sure = sure[: max(int(DIVING_SHARE * len(sure)), 1)]
        return [*others, first.child(objects[sure], caches[sure], IN)]


def _rivalry(network: Network) -> Floats:
    """(M, M) from 0 to 1: how far two caches are near the same clients."""
    distance = network.distance
    furthest = 1.01 * distance.max(axis=1, initial=1e-9, where=distance < np.inf)
    far = np.where(network.origin < np.inf, network.origin, furthest)
    nearness = np.maximum(far[:, None] - distance, 0.0)
    nearness = (nearness / (nearness.max(initial=0.0) or 1.0)) ** 4
    nearness /= np.sqrt((nearness**2).sum(axis=0)) + 1e-100
    rivalry: Floats = np.einsum("ji,jk->ik", nearness, nearness)
    return rivalry
