"""The open nodes of a best-first branch and bound over one core."""

from dataclasses import dataclass

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines.listed.core import Core
from fastplace.engines.listed.decomposition.ascent import WarmStart
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.nodes import NodeQueue

FIRST_WIDTH = 128


@dataclass(frozen=True, eq=False)
class ListedNode:
    """The placements that use only some of the root's choices."""

    bound: float
    packed: Array
    """A mask of the root's choices, as bits."""
    prices: Floats
    width: int
    """Of its next frontier."""
    spent: int = 0
    """The work of the last frontier, on this node or its parent."""
    tried: bool = False
    """Whether branching has been tried on it, and found to gain little."""
    multipliers: WarmStart | None = None
    by_counts: bool = False
    """Whether the surrogate's bound is to be worked out for it."""

    @property
    def bytes(self) -> int:
        """Its memory."""
        return 1000 + self.packed.nbytes + (self.multipliers.values.nbytes if self.multipliers else 0)


class ListedTree:
    """Every placement in `root` that is cheaper than the limit lies in a waiting or a busy node."""

    def __init__(self, root: Core, ceiling: float, goal: Goal) -> None:
        """Placements outside `root` cost at least `ceiling`."""
        self.root, self.ceiling, self.goal = root, ceiling, goal
        self.restart(root.bound, by_counts=False)

    def restart(self, bound: float, by_counts: bool) -> None:
        """Begin with one node, and forget all others."""
        everything = np.full(self.root.size // 8 + 1, 255, np.uint8)
        first = ListedNode(bound, everything, self.root.prices, FIRST_WIDTH, by_counts=by_counts)
        self.nodes, self.bytes, self.by_counts = NodeQueue(first), first.bytes, by_counts

    @property
    def bound(self) -> float:
        """On every placement, in the root or not."""
        return min(self.nodes.bound, self.ceiling)

    @property
    def limit(self) -> float:
        """Only placements cheaper than this are looked for."""
        return min(self.goal.limit, self.ceiling)

    @property
    def improvement(self) -> float:
        """The limit for heuristics. It ignores the gap, since small gains add up."""
        return min(self.goal.improvement, self.ceiling)

    @property
    def waiting(self) -> bool:
        """Whether a waiting node is worth a visit."""
        return self.nodes.waiting_bound < min(self.limit, self.goal.enough)

    def allowed(self, node: ListedNode) -> Bools:
        """A node's mask."""
        return np.unpackbits(node.packed, count=self.root.size).view(np.bool_)

    def give_back(self, node: ListedNode, closed: float, children: list[ListedNode]) -> None:
        """End a visit. Placements of `node` that are in no child cost at least `closed`."""
        self.bytes += sum(child.bytes for child in children) - node.bytes
        self.nodes.give_back(node, closed, children)
