"""The node queue."""

import math
from types import SimpleNamespace

from fastplace.engines.search.nodes import NodeQueue


def nodes(*bounds):
    return [SimpleNamespace(bound=bound, name=name) for name, bound in enumerate(bounds)]


def test_the_lowest_bound_is_taken_first_and_the_newest_among_equals():
    queue = NodeQueue(*nodes(2, 1, 3, 1))
    assert queue.best().name == 3
    assert [queue.take().name for _ in range(len(queue))] == [3, 1, 0, 2]


def test_a_plunge_takes_the_newest_and_then_falls_back_on_the_best():
    root, *children = nodes(0, 5, 9)
    queue = NodeQueue(*nodes(7, 6), root)
    queue.give_back(queue.take(), children=children)
    assert [queue.take(best_first=False).bound for _ in range(4)] == [9, 5, 6, 7]


def test_the_bound_counts_waiting_busy_and_closed_nodes():
    queue = NodeQueue(*nodes(1, 8))
    node = queue.take()
    assert (queue.bound, queue.waiting_bound) == (1, 8)
    node.bound = 4
    assert queue.bound == 4
    queue.give_back(node, closed=9)
    assert queue.bound == 8
    queue.give_back(queue.take())
    assert (queue.bound, queue.waiting_bound, queue.best()) == (9, math.inf, None)
