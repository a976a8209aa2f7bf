"""The open nodes of a best-first branch and bound over one core."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.core import tuning
from fastplace.engines.core.choices import Core
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.tree.grain import find_grain


@dataclass(frozen=True, eq=False)
class Node:
    """The placements that use only some of the root's choices."""

    bound: float
    packed: Array
    """A mask of the root's choices, as bits."""
    prices: Floats
    width: int
    """Of its next frontier."""
    spent: int = 0
    """The work of the last frontier, on this node or its parent."""
    trials: int = 0
    """How many kinds of branching have been tried on it, and found to gain little."""
    tolls: tuple[Ints, Floats] | None = None
    """Objects of the root, and their last tolls."""

    @property
    def bytes(self) -> int:
        """Its memory."""
        return 1000 + self.packed.nbytes + (self.tolls[1].nbytes if self.tolls else 0)


class Tree:
    """Every placement in `root` that is cheaper than the limit lies in an open or a busy node."""

    def __init__(self, root: Core, ceiling: float, goal: Goal) -> None:
        """Placements outside `root` cost at least `ceiling`."""
        self.root, self.ceiling, self.goal = root, ceiling, goal
        self.bytes = 0
        self._grain = find_grain(root, 1e-10 * abs(root.bound))
        self._open: list[tuple[float, int, Node]] = []
        self._busy: list[Node] = []
        self._order = itertools.count()
        self._closed = math.inf
        self._push(
            Node(root.bound, np.full(root.size // 8 + 1, 255, np.uint8), root.prices, tuning.FIRST_WIDTH)
        )

    @property
    def bound(self) -> float:
        """On every placement, in the root or not."""
        bound = min([self._closed, *(node.bound for node in self._leading())])
        return min(self._grain.round_up(bound) if self._grain else bound, self.ceiling)

    @property
    def limit(self) -> float:
        """Only placements cheaper than this are looked for."""
        limit = min(self.goal.limit, self.ceiling)
        return self._grain.lowest_equivalent(limit) if self._grain else limit

    @property
    def improvement(self) -> float:
        """The limit for heuristics. It ignores the gap, since small gains add up."""
        return min(self.goal.improvement, self.ceiling)

    @property
    def waiting(self) -> bool:
        """Whether an open node is worth a visit."""
        return bool(self._open) and self._open[0][0] < min(self.limit, self.goal.enough)

    def best(self) -> Node | None:
        """The open or busy node with the lowest bound."""
        return min(self._leading(), key=lambda node: node.bound, default=None)

    def allowed(self, node: Node) -> Bools:
        """A node's mask."""
        return np.unpackbits(node.packed, count=self.root.size).view(np.bool_)

    def take(self) -> Node:
        """Start a visit to the best open node."""
        self._busy.append(heapq.heappop(self._open)[2])
        return self._busy[-1]

    def give_back(self, node: Node, closed: float, children: list[Node]) -> None:
        """End a visit. Placements of `node` that are in no child cost at least `closed`."""
        self._busy.remove(node)
        self.bytes -= node.bytes
        self._closed = min(self._closed, closed)
        for child in children:
            self._push(child)

    def _leading(self) -> list[Node]:
        return [*self._busy, *(node for _, _, node in self._open[:1])]

    def _push(self, node: Node) -> None:
        self.bytes += node.bytes
        heapq.heappush(self._open, (node.bound, -next(self._order), node))
