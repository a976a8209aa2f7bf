"""One round of work on a node: branch if that pays at once, else run a wider frontier than last time."""

import math
from dataclasses import replace

import numpy as np

from fastplace.arrays import Bools, Floats
from fastplace.core import branching, frontier, tuning
from fastplace.core.goal import CLOSE_ENOUGH
from fastplace.core.jobs import Ledger, Steps
from fastplace.core.tolls import Tolls
from fastplace.core.tree import Node, Tree
from fastplace.core.vertex import Vertex, restrict

WIDENING = 4
# A frontier's work grows about as this power of the distance from the bound to its limit.
WORK_POWER = 4
LOG = False


class Visit:
    """A job of the tree."""

    def __init__(self, tree: Tree, node: Node, ledger: Ledger) -> None:
        self.tree, self.node, self.ledger = tree, node, ledger
        self.allowed = tree.allowed(node)
        self.limit = tree.limit
        self.bound = node.bound
        self.log = []

    def steps(self) -> Steps[tuple[float, list[Node]]]:
        """Returns a level, and nodes that hold all of this one's placements below it."""
        self.ledger.nodes += 1
        children = yield from self._work()
        if LOG:
            L = self.tree.root.bound
            g = self.limit - L or 1
            print(
                "   w%d %s %.4f -> %s work %.2f gap %.2e"
                % (
                    self.node.width,
                    "T" if self.node.tolls else "",
                    (self.node.bound - L) / g,
                    [round((c.bound - L) / g, 4) for c in children],
                    self.ledger.total / 1e6,
                    g / abs(L),
                ),
                self.log,
            )
        return min(self.limit, self.ledger.cost), children

    def _work(self) -> Steps[list[Node]]:
        node, ledger = self.node, self.ledger
        vertex = restrict(self.tree.root, node.prices, self.limit, self.allowed, ledger)
        if vertex is None or not len(vertex.key):
            if vertex is not None:
                ledger.offer(vertex.core, vertex.key)
            return []
        self.bound = max(self.bound, vertex.core.bound)
        if not node.tested and node.spent >= tuning.BRANCH_TEST_WORK * vertex.work:
            children = yield from self._branch_if_it_pays(vertex)
            if children is not None:
                return children
            node = replace(node, tested=True)
        node = replace(node, prices=vertex.prices)
        aim = self._aim(vertex)
        near = (
            vertex
            if aim == self.limit
            else restrict(self.tree.root, vertex.prices, aim, self.allowed, ledger)
        )
        if near is None:
            return [replace(node, bound=aim)]
        tolls = yield from self._tolls(near, aim)
        self.log += [
            len(near.key),
            near.core.size,
            "aim %.2f" % ((aim - vertex.core.bound) / (self.limit - vertex.core.bound)),
        ]
        before = ledger.total
        if self.bound < aim:
            proven = yield from frontier.search(
                near, min(aim, self.tree.limit), node.width, ledger, tolls=tolls
            )
            self.bound = max(self.bound, proven)
        self.limit = min(self.limit, self.tree.limit, ledger.cost)
        if _reaches(self.bound, self.limit):
            self.limit = min(self.limit, self.bound)
            return []
        node = replace(node, bound=self.bound, spent=max(ledger.total - before, 1))
        if tolls is not None:
            node = replace(node, tolls=(near.core.members, tolls.values.copy()))
        if _reaches(self.bound, aim):
            return [node]
        if node.width < min(tuning.BRANCHING_WIDTH, ledger.most_width):
            return [replace(node, width=int(tuning.WIDENING * node.width))]
        if not len(near.key):
            near, tolls = vertex, None
        o, cache = branching.best_split(near, tolls)
        masks = branching.by_cache(self.tree.root, self.allowed, near.core.members[o], cache)
        width = min(node.width + node.width // 4, tuning.MOST_WIDTH)
        return [replace(node, packed=np.packbits(mask), width=width, tested=False) for mask in masks]

    def _aim(self, vertex: Vertex) -> float:
        """How far to look. The limit may be far off while the best placement is poor, and reach is costly."""
        if not self.node.spent:
            return self.limit
        floor = vertex.core.bound
        aim = self.bound + max(tuning.AIM * (self.bound - floor), (self.limit - floor) / tuning.AIMF)
        return aim if self.bound < aim < self.limit - 0.2 * (self.limit - floor) else self.limit

    def _tolls(self, vertex: Vertex, aim: float) -> Steps[Tolls | None]:
        """Tolls, once the frontier would cost about as much without them."""
        core = vertex.core
        work = tuning.TOLL_WORK * tuning.TOLL_ROUNDS * (10_000 + 50 * core.size + len(vertex.key) ** 2 // 4)
        if not len(vertex.key) or (self.node.tolls is None and WIDENING * self.node.spent < work):
            return None
        tolls = Tolls(core, self._last_tolls(vertex))
        yield from tolls.climb(aim, tuning.TOLL_ROUNDS, self.ledger)
        self.log.append(
            "toll %.3f w %.1f"
            % ((tolls.bound - core.bound) / (self.limit - core.bound), self.ledger.total / 1e6)
        )
        self.bound = max(self.bound, min(tolls.bound, aim))
        # Tolls that gain little over prices would cost the frontier more than they save it.
        return tolls if tolls.bound - core.bound >= tuning.GATE * (min(self.bound, aim) - core.bound) else None

    def _last_tolls(self, vertex: Vertex) -> Floats:
        start = np.zeros((len(vertex.key), len(vertex.prices)))
        if self.node.tolls is not None:
            objects, values = self.node.tolls
            _, here, there = np.intersect1d(
                vertex.core.members, objects, assume_unique=True, return_indices=True
            )
            start[here] = values[there]
        return start

    def _branch_if_it_pays(self, vertex: Vertex) -> Steps[list[Node] | None]:
        """Try the likeliest splits. One pays when its halves' frontiers promise clearly less work than this one's."""
        floor, best, least = vertex.core.bound, None, tuning.PAYS
        reach = min(self.limit - floor, max(4 * (self.bound - floor), (self.limit - floor) / 4))
        for o in branching.long_split_objects(vertex, tuning.LONG)[:2]:
            likely = branching.likely_configurations(vertex, o)
            masks = branching.by_choice(self.tree.root, self.allowed, vertex.core.members[o], likely)
            parts = [self._child(mask, vertex.prices) for mask in masks]
            works = [max(1 - (part.bound - floor) / reach, 0.0) ** WORK_POWER if part else 0.0 for part in parts]
            # The last part may hide the same loss behind other choices, and will then be split again.
            work, children = sum(works[:-1]) + tuning.REST * works[-1], [part for part in parts if part]
            self.log.append([round((child.bound - floor) / (self.limit - floor), 2) for child in children])
            if work < least:
                least, best = work, [replace(child, bound=max(child.bound, self.bound)) for child in children]
            yield
        return best

    def _child(self, mask: Bools, prices: Floats) -> Node | None:
        part = restrict(self.tree.root, prices, self.limit, mask, self.ledger)
        if part is None:
            return None
        width = max(self.node.width // WIDENING, tuning.FIRST_WIDTH)
        return replace(
            self.node, bound=part.core.bound, packed=np.packbits(mask), prices=part.prices, width=width
        )


def _reaches(bound: float, level: float) -> bool:
    return bound >= level - CLOSE_ENOUGH * abs(level) and math.isfinite(bound)
