"""The partial patterns that wait their turn."""

import heapq
import itertools
import math
import weakref
from dataclasses import dataclass

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines.pages.bound import Pins


@dataclass(eq=False)
class WarmStart:
    """The multipliers of a bound, which the nodes below it share."""

    multipliers: Floats


@dataclass
class Node:
    """A settled partial pattern, and a bound for all that complete it."""

    pattern: Array
    wanted: Bools
    """(M, K) the links in use when an engine last solved it, or a node above it, with all links open."""
    bound: float
    pins: Pins = ()
    start: WarmStart | None = None
    ripe: bool = False
    """An engine has solved it roughly and kept the client limits, so only the last digits are open."""


class Nodes:
    """A queue that can give the newest node or the best one."""

    def __init__(self) -> None:
        self._stack: list[Node] = []
        self._heap: list[tuple[float, int, Node]] = []
        self._tickets = itertools.count(0, -1)
        self._starts: weakref.WeakSet[WarmStart] = weakref.WeakSet()

    def __len__(self) -> int:
        return len(self._stack) + len(self._heap)

    @property
    def warm_starts(self) -> int:
        """How many are still in use."""
        return len(self._starts)

    def lowest_bound(self) -> float:
        """`inf` without nodes."""
        return min([self._heap[0][0] if self._heap else math.inf, *(node.bound for node in self._stack)])

    def keep(self, multipliers: Floats) -> WarmStart:
        """A copy that counts as in use for as long as a node refers to it."""
        start = WarmStart(multipliers.copy())
        self._starts.add(start)
        return start

    def push(self, node: Node) -> None:
        """Of nodes with equal bounds, the last one pushed is the first one popped."""
        self._stack.append(node)

    def pop(self, *, best_first: bool) -> Node:
        """The node with the lowest bound, or else the newest."""
        if self._stack and not best_first:
            return self._stack.pop()
        for node in self._stack:
            heapq.heappush(self._heap, (node.bound, next(self._tickets), node))
        self._stack.clear()
        return heapq.heappop(self._heap)[2]
