"""Branch and bound over whether an object is in a cache, with the knapsacks' bound at each node."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines.priced.knapsacks import narrowing
from fastplace.engines.priced.knapsacks.ascent import ascend, return_to_best
from fastplace.engines.priced.knapsacks.relaxation import new_packings
from fastplace.engines.priced.network import Network, has_whole_costs
from fastplace.engines.priced.offers import offer
from fastplace.engines.priced.start import Start
from fastplace.engines.priced.subproblem.bids import replica_surcharges
from fastplace.engines.priced.subproblem.searcher import IN, OUT
from fastplace.engines.search.goal import CLOSE_ENOUGH
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.search.nodes import BranchAndBound, NodeQueue
from fastplace.engines.tools import sums, volume


class Climbing(NamedTuple):
    """A climb goes on while so many rounds close this share of what is open."""

    root: tuple[int, float] = 50, 0.002
    node: tuple[int, float] = 25, 0.1
    node_step: float = volume.FIRST_STEP  # the first below the root
    decided_share: float = 1 / 32  # of the free replicas: a node whose bound decides more climbs again
    own_stake: float = 0.0  # how far a replica's own cost counts when the tree branches


@dataclass(eq=False)
class KnapsackNode:
    """The placements that keep some decisions, with the multipliers to start from."""

    bound: float
    decided: Array
    multipliers: Floats

    def child(self, objects: Array | int, caches: Array | int, side: int) -> "KnapsackNode":
        """With these replicas decided too."""
        decided = self.decided.copy()
        decided[objects, caches] = side
        return replace(self, decided=decided)


class KnapsackTree(BranchAndBound[KnapsackNode]):
    """It visits every node with one set of knapsacks."""

    plunges, climbing = True, Climbing()

    def __init__(
        self,
        network: Network,
        scale: float,
        bound: float,
        bids: Floats | None = None,
        start: Start | None = None,
    ) -> None:
        """`scale` is a typical price. The `bids` go with the prices and surcharges of `start`."""
        self.network, self._scale, self._whole_costs = network, scale, has_whole_costs(network)
        self.packings = new_packings(network, scale)
        multipliers = np.zeros(len(self.packings.multipliers))
        if bids is not None and start is not None:
            own = np.insert(bids, network.requests.start[1:], replica_surcharges(network, start.prices, bids))
            multipliers = np.append(own, np.where(network.limit < np.inf, start.surcharges, 0.0))
        self.queue = NodeQueue(KnapsackNode(bound, self.packings.decided.copy(), multipliers))
        self.root: tuple[KnapsackNode, Floats] | None = None
        """Once it is split, and its (N, M) fractional placement."""
        self.placement: Bools | None = None
        """The last knapsacks that kept every rule."""
        self.rejected: Bools | None = None
        """The last that did not."""
        self.prices = np.zeros(len(network.rows.capacity))
        """The rates at which the root's knapsacks fill up."""

    @property
    def bytes(self) -> int:
        """Of the nodes that wait. Two share their multipliers."""
        return len(self.queue) * (1000 + self.packings.decided.size + 4 * len(self.packings.multipliers))

    def _enough(self, ledger: Ledger) -> float:
        """A node with this bound holds no placement below the limit, once whole costs are rounded up."""
        limit = min(ledger.limit, ledger.cost, self.network.penalty / 2) * (1 - CLOSE_ENOUGH)
        return math.nextafter(math.ceil(limit) - 1, math.inf) if self._whole_costs else limit

    def _visit(self, node: KnapsackNode, ledger: Ledger) -> Steps[list[KnapsackNode]]:
        network, packings, share = self.network, self.packings, self.climbing.decided_share
        packings.bidders["stale"] |= (packings.decided != node.decided).any(axis=1)
        packings.decided[:], packings.multipliers["best"] = node.decided, node.multipliers
        while node.bound < self._enough(ledger):
            possible = narrowing.propagate(network, packings)
            self._count(ledger, 30_000 + 5 * packings.decided.size)
            if not (possible and (free := packings.stores["free"].sum())):
                node.bound = (yield from self._offer(ledger)) if possible else math.inf
                break
            yield from self._climb(node, ledger)
            is_open = node.bound < self._enough(ledger)
            if is_open and (yield from self._decide_more(node, ledger)) <= share * free:
                if node.bound < self._enough(ledger):
                    yield from self._before_split(node, ledger)
                return self._split(node) if node.bound < self._enough(ledger) else []
        return []

    def _climb(self, node: KnapsackNode, ledger: Ledger) -> Steps[None]:
        climb, (rounds, useful) = (
            self.packings.climb[0],
            self.climbing.node if self.root else self.climbing.root,
        )
        climb["step"] = self.climbing.node_step if self.root else volume.FIRST_STEP
        climb["most_idle"] = 1 if self.root else volume.IDLE_ROUNDS
        last = node.bound if self.root else -math.inf
        while True:
            enough, until = self._enough(ledger), climb["rounds"] + rounds
            # A little past the best cost, so that the steps do not die away just short of it.
            reach = 1.05 * (min(ledger.best, ledger.cost) - node.bound)
            target = node.bound + min(reach, max(node.bound / 2, self.network.penalty / 500))
            while climb["rounds"] < until and climb["bound"] < enough and climb["norm"] > 0:
                ascend(self.network, self.packings, enough, target, until, SLICE)
                node.bound = max(node.bound, climb["bound"])
                self._count(ledger, 10_000)
                yield
            if not self.root:
                self.prices[self.packings.stores["row"]] = self.packings.stores["rate"]
            gain, last = climb["bound"] - last, climb["bound"]
            if last >= enough or not gain > useful * max(min(target, enough) - last, 0.0):
                return

    def _before_split(self, node: KnapsackNode, ledger: Ledger) -> Steps[None]:
        """A last chance to raise the bound."""
        yield from ()

    @property
    def surcharges(self) -> Floats:
        """The caches' best at the last node."""
        return self.packings.multipliers["best"][len(self.packings.multipliers) - len(self.network.limit) :]

    def _decide_more(self, node: KnapsackNode, ledger: Ledger) -> Steps[int]:
        """Offer the best multipliers' knapsacks, and decide what their bound can. Returns how many."""
        bound = return_to_best(self.network, self.packings)
        yield from self._offer(ledger)
        node.bound, enough = max(node.bound, bound), self._enough(ledger)
        gap = enough - bound + sums.margin(enough, 0)
        decided = narrowing.decide_dear_sides(self.packings, gap) if bound < enough else 0
        self.queue.close(enough if decided else math.inf)
        self._count(ledger, 30_000)
        return decided

    def _offer(self, ledger: Ledger) -> Steps[float]:
        """Offer the knapsacks if they keep every rule. Returns their cost, or else `inf`."""
        narrowing.make_placement(self.network, self.packings)
        cost, placement = float(self.packings.bidders["cost"].sum()), self.packings.placement.copy()
        cost = yield from offer(self.network, placement, cost, self.surcharges, ledger)
        if cost < math.inf:
            self.placement = placement
        else:
            self.rejected = placement
            yield  # so that it can be repaired before the bound decides replicas
        return cost

    def _split(self, node: KnapsackNode) -> list[KnapsackNode]:
        """On the replica with most at stake. The likelier side comes last, and so is visited first."""
        packings = self.packings
        node = KnapsackNode(node.bound, packings.decided.copy(), packings.multipliers["best"].copy())
        self.root = self.root or (node, packings.usage[:, : len(node.decided)].T.copy())
        o, i = narrowing.most_doubtful(self.network, packings, self._scale / 1000, self.climbing.own_stake)
        if o < 0:
            return [node]
        return [node.child(o, i, side) for side in ((OUT, IN) if packings.usage[i, o] > 0.3 else (IN, OUT))]

    def _count(self, ledger: Ledger, overhead: int) -> None:
        tally = self.packings.deltas.tally[0]
        ledger.spend(overhead + int(tally["work"]))
        tally["work"] = 0
