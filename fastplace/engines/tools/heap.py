"""A binary heap of events in two flat arrays, the soonest first."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.runtime.jit import inner


class Heap(NamedTuple):
    """The caller keeps the count."""

    when: Floats
    who: Ints
    ordered: bool
    """Whether the lowest `who` leads among events at one time. Otherwise any may, which is quicker."""


def new_heap(size: int, ordered: bool = False) -> Heap:
    """Room for so many events."""
    return Heap(np.empty(size), np.empty(size, np.int64), ordered)


@inner
def build(events: Heap, count: int, horizon: float) -> int:
    """Order the first `count` events, dropping those at or past `horizon`. Returns the new count."""
    kept = 0
    for k in range(count):
        events.when[kept], events.who[kept] = events.when[k], events.who[k]
        kept += events.when[k] < horizon
    for k in range((kept >> 1) - 1, -1, -1):
        _sink(events, kept, k)
    return kept


@inner
def postpone_first(events: Heap, count: int, when: float, horizon: float) -> int:
    """Move the first event to `when`, or drop it if that is at or past `horizon`. Returns the new count."""
    if when < horizon:
        events.when[0] = when
    else:
        count -= 1
        events.when[0], events.who[0] = events.when[count], events.who[count]
    _sink(events, count, 0)
    return count


@inner
def _leads(events: Heap, k: int, when: float, who: int) -> bool:
    """With no branch on the times, since it could not be predicted."""
    if events.ordered:
        return (events.when[k] < when) | ((events.when[k] == when) & (events.who[k] < who))
    return events.when[k] < when


@inner
def _sink(events: Heap, count: int, k: int) -> None:
    when, who = events.when[k], events.who[k]
    while 2 * k + 1 < count:
        child = 2 * k + 1
        right = min(child + 1, count - 1)
        child += _leads(events, right, events.when[child], events.who[child])
        if not _leads(events, child, when, who):
            break
        events.when[k], events.who[k] = events.when[child], events.who[child]
        k = child
    events.when[k], events.who[k] = when, who
