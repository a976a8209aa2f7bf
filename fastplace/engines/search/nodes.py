"""The nodes of a branch and bound, and the bound that they prove together."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar

from fastplace.engines.search.jobs import Ledger, Steps


class Bounded(Protocol):
    """A set of placements. Its bound may rise while it is busy, but not while it waits."""

    @property
    def bound(self) -> float:
        """None of them costs less."""


Node = TypeVar("Node", bound=Bounded)


class NodeQueue(Generic[Node]):
    """Every placement lies in a node that waits, is busy or was closed. Of equal nodes the newest leads."""

    def __init__(self, *nodes: Node) -> None:
        self._newest = list(nodes)
        self._heap: list[tuple[float, int, Node]] = []
        self._tickets = itertools.count(0, -1)
        self._busy: list[Node] = []
        self._closed = math.inf

    def __len__(self) -> int:
        """How many nodes wait."""
        return len(self._newest) + len(self._heap)

    @property
    def bound(self) -> float:
        """On every placement."""
        return min([self._closed, self.waiting_bound, *(node.bound for node in self._busy)])

    @property
    def waiting_bound(self) -> float:
        """The lowest of the nodes that wait: `inf` without any."""
        return min((node.bound for node in self._leading()), default=math.inf)

    def best(self) -> Node | None:
        """The waiting or busy node with the lowest bound."""
        return min([*self._busy, *self._leading()], key=lambda node: node.bound, default=None)

    def take(self, *, best_first: bool = True) -> Node:
        """Make a node busy: the one with the lowest bound or, to plunge, the newest."""
        if best_first or not self._newest:
            for node in self._newest:
                heapq.heappush(self._heap, (node.bound, next(self._tickets), node))
            self._newest = [heapq.heappop(self._heap)[-1]]
        self._busy.append(self._newest.pop())
        return self._busy[-1]

    def give_back(self, node: Node, closed: float = math.inf, children: Iterable[Node] = ()) -> None:
        """End the visit to a busy node. Its placements that are in no child cost at least `closed`."""
        self._busy = [other for other in self._busy if other is not node]
        self.close(closed)
        self._newest += children

    def close(self, bound: float) -> None:
        """Give up placements that cost at least `bound`."""
        self._closed = min(self._closed, bound)

    def _leading(self) -> list[Node]:
        return [*reversed(self._newest), *(node for _, _, node in self._heap[:1])]


class BranchAndBound(ABC, Generic[Node]):
    """One job, which visits node after node."""

    queue: NodeQueue[Node]
    plunges = False
    """Whether a child is next while its bound is nearer to the lowest than to the limit."""

    def steps(self, ledger: Ledger, most_nodes: float = math.inf) -> Steps[bool]:
        """Until no node is below the limit, or for so many. Returns whether none is."""
        queue, plunging = self.queue, False
        while queue.waiting_bound < self._enough(ledger) and most_nodes > 0:
            node, most_nodes = queue.take(best_first=not plunging), most_nodes - 1
            children = yield from self._visit(node, ledger)
            queue.give_back(node, math.inf if children else node.bound, children)
            is_near = 2 * node.bound <= queue.waiting_bound + self._enough(ledger)
            plunging, ledger.nodes = self.plunges and bool(children) and is_near, ledger.nodes + 1
            yield
        return queue.waiting_bound >= self._enough(ledger)

    @abstractmethod
    def _enough(self, ledger: Ledger) -> float:
        """A node with this bound holds no placement that is still of interest."""

    @abstractmethod
    def _visit(self, node: Node, ledger: Ledger) -> Steps[list[Node]]:
        """Raise its bound. Returns nodes that hold all of its placements, or else none."""
