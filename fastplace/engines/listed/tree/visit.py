"""One round of work on a node: branch if that pays at once, else run a wider frontier than last time."""

import math
from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.listed.decomposition.ascent import MULTIPLIER_ROUNDS, Decomposition, decomposes
from fastplace.engines.listed.frontier.layout import MOST_WIDTH, widest
from fastplace.engines.listed.frontier.run import search
from fastplace.engines.listed.surrogate import Surrogate
from fastplace.engines.listed.tree import branching, counting
from fastplace.engines.listed.tree.tree import FIRST_WIDTH, ListedNode, ListedTree
from fastplace.engines.listed.vertex import Vertex, relax_part
from fastplace.engines.search.goal import CLOSE_ENOUGH
from fastplace.engines.search.jobs import Ledger, Steps

# Each visit to a node runs a frontier so many times as wide as the last.
WIDENING = 4
# A node that this width does not finish is split.
BRANCHING_WIDTH = 1 << 15
# A trial of branching waits until a frontier has cost this many of the node's linear programs.
BRANCH_TRIAL_WORK = 1.0
# A frontier's work grows about as this power of the distance from the bound to its limit.
WORK_POWER = 4
# Branching pays where the parts' frontiers promise less than this share of the whole's work.
PAYING_SHARE = 0.7
# The part with an object's other choices may hide the same loss and be split again, so it counts less.
REST_WEIGHT = 0.3
# Multipliers wait until a frontier has cost this share of what they will.
MULTIPLIER_WORK = 0.75
# Multipliers that add less to the bound than this share of what is already proven are not used.
MULTIPLIER_GAIN = 0.2


class Visit:
    """A job of the tree."""

    def __init__(self, tree: ListedTree, node: ListedNode, ledger: Ledger) -> None:
        self.tree, self.node, self.ledger = tree, node, ledger
        self.allowed = tree.allowed(node)
        self.limit = tree.limit
        self.bound = node.bound

    def steps(self) -> Steps[tuple[float, list[ListedNode]]]:
        """Returns a level, and nodes that hold all of this one's placements below it."""
        self.ledger.nodes += 1
        children = yield from self._work()
        return min(self.limit, self.ledger.cost), children

    def _work(self) -> Steps[list[ListedNode]]:
        vertex = relax_part(self.tree.root, self.node.prices, self.limit, self.allowed, self.ledger)
        if vertex is None:
            return []
        if not len(vertex.key):
            self.ledger.offer(vertex.core.found(vertex.key))
            return []
        self.bound, self.node = max(self.bound, vertex.core.bound), replace(self.node, prices=vertex.prices)
        counted = self.node.by_counts and vertex.prices.any()
        children = (yield from self._use_surrogate(Surrogate(vertex))) if counted else None
        if children is None:
            children = yield from self._branch_if_it_pays(vertex, self._candidates(vertex))
        return (yield from self._run_frontier(vertex)) if children is None else children

    def _run_frontier(self, vertex: Vertex) -> Steps[list[ListedNode]]:
        ledger, aim = self.ledger, self._aim(vertex)
        root, prices = self.tree.root, vertex.prices
        near = relax_part(root, prices, aim, self.allowed, ledger) if aim < self.limit else vertex
        if near is None:
            return [replace(self.node, bound=aim)] if aim < self.limit else []
        multipliers = yield from self._multipliers(near, aim)
        node, before = self.node, ledger.total
        if self.bound < aim:
            proven = yield from search(
                near, min(aim, self.tree.limit), node.width, ledger, multipliers=multipliers
            )
            self.bound = max(self.bound, proven)
        if self._closes():
            return []
        node = replace(node, bound=self.bound, spent=max(ledger.total - before, 1))
        if _reaches(self.bound, aim):
            return [node]
        if node.width < min(BRANCHING_WIDTH, widest(ledger.most_bytes, len(vertex.prices))):
            return [replace(node, width=WIDENING * node.width)]
        return self._halves(node, near if len(near.key) else vertex, multipliers)

    def _closes(self) -> bool:
        """Bring the limit up to date, and say whether the bound has reached it."""
        self.limit = min(self.limit, self.tree.limit, self.ledger.cost)
        closes = _reaches(self.bound, self.limit)
        if closes:
            self.limit = min(self.limit, self.bound)
        return closes

    def _use_surrogate(self, surrogate: Surrogate) -> Steps[list[ListedNode] | None]:
        """Raise the bound by it. Where it proves much, narrow and split by the numbers of replicas."""
        bound = yield from surrogate.solve(self.limit, math.inf, self.ledger)
        self.node = replace(self.node, by_counts=False)
        self.bound = max(self.bound, -math.inf if bound is None else bound)
        if self._closes():
            return []
        if bound is None or not counting.proves_much(bound, surrogate.vertex, self.limit):
            return None
        masks = yield from counting.parts(self.tree, surrogate, self.ledger)
        node = replace(self.node, bound=self.bound, by_counts=len(masks) > 1, spent=0)
        return [replace(node, packed=np.packbits(mask)) for mask in masks]

    def _halves(
        self, node: ListedNode, vertex: Vertex, multipliers: Decomposition | None
    ) -> list[ListedNode]:
        o, row = branching.best_split(vertex, multipliers)
        masks = branching.by_count(self.tree.root, self.allowed, vertex.core.members[o], 1 << row, 0)
        # Where splitting gains nothing, the width still grows down the path.
        width = min(node.width + node.width // 4, MOST_WIDTH)
        return [replace(node, packed=np.packbits(mask), width=width, tried=False) for mask in masks]

    def _aim(self, vertex: Vertex) -> float:
        """How far to look: the limit is far off while the best placement is poor, and reach is costly."""
        if not self.node.spent:
            return self.limit
        floor = vertex.core.bound
        aim = self.bound + max(1.5 * (self.bound - floor), (self.limit - floor) / 12)
        return aim if self.bound < aim < self.limit - 0.2 * (self.limit - floor) else self.limit

    def _multipliers(self, vertex: Vertex, aim: float) -> Steps[Decomposition | None]:
        """Multipliers, once the frontier would cost about as much without them, and if they gain enough."""
        core, objects, start = vertex.core, len(vertex.key), self.node.multipliers
        work = MULTIPLIER_ROUNDS * (10_000 + 50 * core.size + objects**2 // 4)
        due = start is not None or self.node.spent >= MULTIPLIER_WORK * work
        if not (due and decomposes(core)):
            return None
        multipliers = Decomposition(core, start)
        yield from multipliers.climb(aim, MULTIPLIER_ROUNDS, self.ledger)
        self.bound = max(self.bound, min(multipliers.bound, aim))
        if multipliers.bound - core.bound < MULTIPLIER_GAIN * (min(self.bound, aim) - core.bound):
            return None
        self.node = replace(self.node, multipliers=multipliers.warm_start())
        return multipliers

    def _candidates(self, vertex: Vertex) -> list[int]:
        """Very long split objects to try branching on, once for each node."""
        if self.node.tried or self.node.spent < BRANCH_TRIAL_WORK * vertex.work:
            return []
        self.node = replace(self.node, tried=True)
        return branching.long_split_objects(vertex)[:2]

    def _branch_if_it_pays(self, vertex: Vertex, objects: list[int]) -> Steps[list[ListedNode] | None]:
        """Try branching on each object; `None` where a frontier promises to be less work."""
        floor, best, least = vertex.core.bound, None, PAYING_SHARE
        reach = min(self.limit - floor, max(4 * (self.bound - floor), (self.limit - floor) / 4))
        for o in objects if reach > 0 else ():
            likely = branching.likely_configurations(vertex, o)
            masks = branching.by_choice(self.tree.root, self.allowed, vertex.core.members[o], likely)
            parts = [self._child(mask, vertex.prices) for mask in masks]
            left = [max(1 - (part.bound - floor) / reach, 0.0) if part else 0.0 for part in parts]
            work = sum(share**WORK_POWER for share in left[:-1]) + REST_WEIGHT * left[-1] ** WORK_POWER
            if work < least:
                least = work
                best = [replace(child, bound=max(child.bound, self.bound)) for child in parts if child]
            yield
        return best

    def _child(self, mask: Bools, prices: Floats) -> ListedNode | None:
        part = relax_part(self.tree.root, prices, self.limit, mask, self.ledger)
        if part is None:
            return None
        width = max(self.node.width // WIDENING, FIRST_WIDTH)
        node = replace(self.node, bound=part.core.bound, prices=part.prices)
        return replace(node, packed=np.packbits(mask), width=width, tried=False)


def _reaches(bound: float, level: float) -> bool:
    return bound >= level - CLOSE_ENOUGH * abs(level) and math.isfinite(bound)
