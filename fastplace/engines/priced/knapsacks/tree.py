"""Branch and bound over whether an object is in a cache, with the knapsacks' bound at each node."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines.priced.knapsacks import narrowing
from fastplace.engines.priced.knapsacks.ascent import ascend, return_to_best
from fastplace.engines.priced.knapsacks.relaxation import new_packings
from fastplace.engines.priced.network import Network, has_whole_costs, surcharged
from fastplace.engines.priced.offers import offer, route
from fastplace.engines.priced.subproblem.searcher import IN, OUT
from fastplace.engines.search.goal import CLOSE_ENOUGH
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.search.nodes import NodeQueue
from fastplace.engines.tools import sums, volume

# A climb goes on while so many rounds close this share of what is open: at the root, and below it.
ROOT_ASCENT, NODE_ASCENT = (50, 0.002), (25, 0.1)
# At the root under serving limits, where routes give the last digits sooner.
ROUTED_ASCENT = 50, 0.02
# After so many climbs at the routes that gained nothing, only one node in so many tries that.
VAIN_CLIMBS = 2
# The first step below the root under serving limits: a long one throws the parent's surcharges away.
ROUTED_STEP = 0.04
# A node climbs again if its bound decided this share of the free replicas: without serving limits, and with.
DECIDED_SHARE, ROUTED_DECIDED_SHARE = 1 / 32, 1 / 8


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


class KnapsackTree:
    """One job, which visits node after node."""

    def __init__(
        self,
        network: Network,
        scale: float,
        bound: float,
        bids: Floats | float = 0.0,
        surcharges: Floats | float = 0.0,
    ) -> None:
        """`scale` is a typical price."""
        self.network, self._scale, self._whole_costs = network, scale, has_whole_costs(network)
        self.packings, self._in_vain = new_packings(network, scale), 0
        own = np.insert(bids + 0 * network.requests.weight, network.requests.start[1:], 0.0)
        multipliers = np.append(own, np.where(network.limit < np.inf, surcharges, 0.0))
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

    def steps(self, ledger: Ledger, most_nodes: float = math.inf) -> Steps[bool]:
        """Until no node is below the limit, or for so many. Returns whether none is."""
        plunging = False
        while self.queue.waiting_bound < self._enough(ledger) and most_nodes > 0:
            node, most_nodes = self.queue.take(best_first=not plunging), most_nodes - 1
            children = yield from self._visit(node, ledger)
            self.queue.give_back(node, math.inf if children else node.bound, children)
            plunging = bool(children) and 2 * node.bound <= self.queue.waiting_bound + self._enough(ledger)
            ledger.nodes += 1
            yield
        return self.queue.waiting_bound >= self._enough(ledger)

    def _enough(self, ledger: Ledger) -> float:
        """A node with this bound holds no placement below the limit, once whole costs are rounded up."""
        limit = min(ledger.limit, ledger.cost, self.network.penalty / 2) * (1 - CLOSE_ENOUGH)
        return math.nextafter(math.ceil(limit) - 1, math.inf) if self._whole_costs else limit

    def _visit(self, node: KnapsackNode, ledger: Ledger) -> Steps[list[KnapsackNode]]:
        network, packings = self.network, self.packings
        share = ROUTED_DECIDED_SHARE if len(network.limit) else DECIDED_SHARE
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
                if len(network.limit) and node.bound < self._enough(ledger):
                    yield from self._climb_at_routes(node, ledger)
                return self._split(node) if node.bound < self._enough(ledger) else []
        return []

    def _climb(self, node: KnapsackNode, ledger: Ledger) -> Steps[None]:
        routed = len(self.network.limit) > 0
        first = ROUTED_ASCENT if routed else ROOT_ASCENT
        climb, (rounds, useful) = self.packings.climb[0], NODE_ASCENT if self.root else first
        climb["step"] = ROUTED_STEP if routed and self.root else volume.FIRST_STEP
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

    def _climb_at_routes(self, node: KnapsackNode, ledger: Ledger) -> Steps[None]:
        """The best surcharges lie on an edge that steps only come near, but the routes give them exactly."""
        network, packings, before, self._in_vain = self.network, self.packings, node.bound, self._in_vain + 1
        if self._in_vain > VAIN_CLIMBS and self._in_vain % VAIN_CLIMBS:
            return
        routes = yield from route(network, packings.placement, self.surcharges, ledger)
        if routes.overloaded.any() or not narrowing.propagate(network, packings):
            return
        multipliers, usage = packings.multipliers.copy(), packings.usage.copy()
        narrowing.fix_surcharges(surcharged(network, routes.surcharges), packings, routes.surcharges)
        yield from self._climb(node, ledger)
        multipliers["best"] = (packings.multipliers if node.bound > before else multipliers)["best"]
        packings.multipliers[:], packings.usage[:] = multipliers, usage
        self._in_vain *= node.bound - before < 0.01 * (self._enough(ledger) - before)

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
        o, i = narrowing.most_doubtful(self.network, packings, self._scale / 1000)
        if o < 0:
            return [node]
        return [node.child(o, i, side) for side in ((OUT, IN) if packings.usage[i, o] > 0.3 else (IN, OUT))]

    def _count(self, ledger: Ledger, overhead: int) -> None:
        tally = self.packings.deltas.tally[0]
        ledger.spend(overhead + int(tally["work"]))
        tally["work"] = 0
