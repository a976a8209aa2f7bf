"""The rules of the model that a placement breaks, in words."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model import access, trees
from fastplace.model.capacity import over_capacity
from fastplace.model.instance import Instance, axes, guest_counts
from fastplace.model.score import loads

# A rule that is broken more often is summed up in one more line.
LISTED_PER_RULE = 20


def broken_rules(
    problem: Instance, placement: Bools, choice: Ints, allowed: Bools | None, used: Bools, epsilon: float
) -> Iterator[str]:
    """`allowed` are the links that were given or found, if any, and `used` those that requests take."""
    yield from _capacities(problem, placement, epsilon)
    yield from _replicas(problem, placement)
    yield from _requests(problem, placement, allowed)
    yield from _updates(problem, choice)
    yield from _client_limits(problem, used, searched=allowed is None)


def excess_load(load: Floats, rest: Floats, capacity: Floats, length: Floats) -> Floats:
    """By how much each load, `load + rest`, is over its capacity."""
    return np.where(over_capacity(load, rest, capacity, length), load - capacity + rest, 0.0)


def _listed(rule: str, wrong: Bools, describe: Callable[..., str]) -> Iterator[str]:
    places = np.flatnonzero(wrong)
    for place in places[:LISTED_PER_RULE]:
        yield f"{rule}: {describe(*map(int, np.unravel_index(place, wrong.shape)))}"
    if len(places) > LISTED_PER_RULE:
        yield f"{rule}: and {len(places) - LISTED_PER_RULE:,} more like these"


def _capacities(problem: Instance, placement: Bools, epsilon: float) -> Iterator[str]:
    caches = axes(problem)[2]
    load, rest = loads(problem.length, placement)
    room = problem.capacity + epsilon * problem.length.max(initial=0.0)
    excess = excess_load(load, rest, room, problem.length)
    return _listed(
        "capacity",
        excess > 0,
        lambda i: (
            f"{caches.label(i)} holds {text.number(load.item(i))}, "
            f"which is {text.number(excess.item(i))} over its {text.number(room.item(i))}"
        ),
    )


def _replicas(problem: Instance, placement: Bools) -> Iterator[str]:
    objects, _, caches = axes(problem)
    count, fewest, most = placement.sum(axis=1), problem.min_replicas, problem.max_replicas
    yield from _listed(
        "min_replicas", count < fewest, lambda o: f"{objects.label(o)} has {count[o]}, but needs {fewest[o]}"
    )
    if most is not None:
        yield from _listed(
            "max_replicas",
            count > most,
            lambda o: f"{objects.label(o)} has {count[o]}, but may have {most[o]}",
        )
    yield from _listed(
        "install_cost",
        placement & (problem.install_cost == math.inf),
        lambda o, i: f"{objects.label(o)} is forbidden in {caches.label(i)}",
    )


def _requests(problem: Instance, placement: Bools, allowed: Bools | None) -> Iterator[str]:
    objects, clients, _ = axes(problem)
    reachable = np.isfinite(access.source_distances(problem, allowed)).astype(np.uint8)
    sources = placement.view(np.uint8) @ reachable[:, :-1].T + reachable[:, -1]
    short = (problem.demand > 0) & (sources < problem.redundancy)
    over = "" if allowed is None else " over its links"
    yield from _listed(
        "demand",
        short & (sources == 0),
        lambda o, j: f"{clients.label(j)} requests {objects.label(o)}, but reaches no replica{over}",
    )
    yield from _listed(
        "redundancy",
        short & (sources > 0),
        lambda o, j: (
            f"{clients.label(j)} needs {problem.redundancy[j]} sources of {objects.label(o)}, "
            f"but reaches {sources[o, j]}{over}"
        ),
    )


def _updates(problem: Instance, choice: Ints) -> Iterator[str]:
    root = problem.root
    if problem.write_rate is None or root is None or problem.cache_distance is None:
        return
    objects, _, caches = axes(problem)
    cut_off = np.zeros(objects.size, np.bool_)
    for start in np.unique(root).tolist():
        rows = (root == start) & (problem.write_rate > 0)
        cut_off[rows] = np.isinf(trees.tree_costs(problem.cache_distance, start))[choice[rows]]
    yield from _listed(
        "write_rate",
        cut_off,
        lambda o: (
            f"updates of {objects.label(o)} cannot reach every replica from {caches.label(int(root[o]))}"
        ),
    )


def _client_limits(problem: Instance, used: Bools, searched: bool) -> Iterator[str]:
    limit = problem.max_clients
    if limit is None:
        return
    caches, guests = axes(problem)[2], guest_counts(problem, used)
    note = "; no other links serve every request" if searched else ""
    yield from _listed(
        "max_clients",
        guests > limit,
        lambda i: f"{caches.label(i)} serves {guests[i]} other clients, but may serve {limit[i]}{note}",
    )
