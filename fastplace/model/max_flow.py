"""The most that a small network can carry from node 0 to node 1, by Dinic's method."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.runtime.jit import inner, kernel

SOURCE, SINK = 0, 1


class Graph(NamedTuple):
    """Arc 2a is the a-th that was given, and arc 2a + 1 its reverse."""

    head: Ints
    room: Floats
    """What each arc can still carry."""
    start: Ints
    leaving: Ints
    """Those of node v are leaving[start[v] : start[v + 1]]."""
    level: Ints
    cursor: Ints
    scratch: Ints


def new_graph(tail: Ints, head: Ints, capacity: Floats) -> Graph:
    """With no flow."""
    tails, heads = (np.column_stack(ends).ravel() for ends in ((tail, head), (head, tail)))
    room, leaving = np.column_stack([capacity, np.zeros(len(tail))]).ravel(), tails.argsort(kind="stable")
    nodes = int(tails.max()) + 1
    start = tails[leaving].searchsorted(np.arange(nodes + 1))
    return Graph(heads, room, start, leaving, *np.zeros((3, nodes), np.int64))


def saturate(graph: Graph) -> Bools:
    """Add all the flow that fits. Returns the nodes that the source still reaches."""
    while _augment(graph):
        pass
    return graph.level >= 0


@kernel
def _augment(graph: Graph) -> bool:
    """Fill all shortest paths. Returns whether there were any."""
    if not _find_levels(graph):
        return False
    path, node, depth = graph.scratch, SOURCE, 0
    while True:
        if node == SINK:
            amount = np.inf
            for arc in path[:depth]:
                amount = min(amount, graph.room[arc])
            for arc in path[:depth]:
                graph.room[arc] -= amount
                graph.room[arc ^ 1] += amount
            node, depth = SOURCE, 0
        elif graph.cursor[node] < graph.start[node + 1]:
            arc = graph.leaving[graph.cursor[node]]
            if graph.room[arc] > 0 and graph.level[graph.head[arc]] == depth + 1:
                path[depth], node, depth = arc, graph.head[arc], depth + 1
            else:
                graph.cursor[node] += 1
        elif depth:
            node, depth = graph.head[path[depth - 1] ^ 1], depth - 1
            graph.cursor[node] += 1
        else:
            return True


@inner
def _find_levels(graph: Graph) -> bool:
    for node in range(len(graph.level)):
        graph.level[node], graph.cursor[node] = -1, graph.start[node]
    queue, done, count = graph.scratch, 0, 1
    queue[0], graph.level[SOURCE] = SOURCE, 0
    while done < count:
        node, done = queue[done], done + 1
        for arc in graph.leaving[graph.start[node] : graph.start[node + 1]]:
            if graph.room[arc] > 0 and graph.level[graph.head[arc]] < 0:
                graph.level[graph.head[arc]] = graph.level[node] + 1
                queue[count], count = graph.head[arc], count + 1
    return bool(graph.level[SINK] >= 0)
