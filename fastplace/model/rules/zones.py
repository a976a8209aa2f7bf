"""`zone` and `min_zones`: over how many failure domains an object's replicas are spread."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import Instance, axes, count_zones
from fastplace.model.rules import capacity
from fastplace.model.rules.needs import Needs, count, first
from fastplace.model.rules.scored import Score, listed


def zone_numbers(problem: Instance) -> Ints:
    """(M,) each cache's zone, counted from 0. Without `zone`, all are in one."""
    if problem.zone is None:
        return np.zeros(problem.n_caches, np.int64)
    return np.unique(problem.zone, return_inverse=True)[1]


def zones_reached(problem: Instance, held: Bools) -> Ints:
    """For each row of `held`, in how many zones it has a cache."""
    return count_zones(zone_numbers(problem), held)


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats | float:
    """Nothing in enough zones."""
    if problem.min_zones is None:
        return 0.0
    return np.where(zones_reached(problem, held) < problem.min_zones[objects], np.inf, 0.0)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Objects in too few zones."""
    if (fewest := score.problem.min_zones) is not None:
        objects, reached = axes(score.problem).objects, zones_reached(score.problem, score.placement)
        yield from listed(
            "min_zones",
            reached < fewest,
            lambda o: f"{objects.label(o)} is in {count(reached.item(o), 'zone')}, but needs {fewest[o]}",
        )


def too_few(needs: Needs) -> Iterator[str]:
    """No room or replica bound can make up for zones that do not exist, so this cause comes first."""
    if (fewest := needs.problem.min_zones) is not None:
        zones = zone_numbers(needs.problem).max() + 1
        for o in first(fewest > zones):
            yield f"{_need(needs, o)}, but the caches are in only {count(zones, 'zone')}"


def _need(needs: Needs, o: int) -> str:
    assert needs.problem.min_zones is not None
    return f"{needs.objects.label(o)} needs {count(needs.problem.min_zones[o], 'zone')} (min_zones)"


def causes(needs: Needs) -> Iterator[str]:
    """Too few zones with room for an object; too few replicas beside the pins; too little room."""
    problem, zone = needs.problem, zone_numbers(needs.problem)
    if (fewest := problem.min_zones) is None:
        return
    need = partial(_need, needs)
    for o in first((reached := zones_reached(problem, needs.homes)) < fewest):
        yield f"{need(o)}, but the caches that can hold it are in {count(reached[o], 'zone')}{needs.even}"
    if needs.required is not None and problem.max_replicas is not None:
        pinned = zones_reached(problem, needs.required)
        for o in first(needs.required.sum(axis=1) + fewest - pinned > problem.max_replicas):
            yield f"{need(o)}, which beside its pins takes more replicas than its max_replicas"
    # A zone counts once for an object, so all but a few of its zones lie outside the largest.
    room = np.sort(np.bincount(zone, problem.capacity + needs.allowance)).astype(np.float64)
    for largest in range(1, int(fewest.max(initial=0))):
        if load := capacity.load_beyond(np.maximum(fewest - largest, 0), problem.length, room[:-largest]):
            zones = "largest zone" if largest == 1 else f"{largest} largest zones"
            yield (
                f"too little capacity outside the {zones}: min_zones puts a length "
                f"of at least {text.number(load)} there, but there is room for "
                f"{text.number(room[:-largest].sum())}{needs.even}"
            )
