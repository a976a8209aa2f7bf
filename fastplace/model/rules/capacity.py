"""`capacity`: the most length that a cache holds. Any other limit on a load is checked in the same way."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import Instance, axes
from fastplace.model.loads import EXACT_UP_TO, Loads, allowance, excess, is_over, loads
from fastplace.model.rules.needs import Needs, first
from fastplace.model.rules.scored import Score, listed


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Caches that hold too much."""
    return overloads(score.problem, "capacity", "holds", score.load, epsilon)


def causes(needs: Needs) -> Iterator[str]:
    """Too little room for the pins, for one object, or for all that a group of caches must hold."""
    problem, length = needs.problem, needs.problem.length
    room = problem.capacity + needs.allowance

    def too_long(o: int) -> str:
        size, homes = f"its length, {text.number(length[o])},", needs.homes[o]
        if homes.any():
            return f"{needs.need(o)}, but {size} fits the capacity of only {needs.name(homes)}{needs.even}"
        return (
            f"{needs.objects.label(o)} fits in no cache: {size} is over the largest capacity, "
            f"{text.number(problem.capacity.max())}{needs.even}"
        )

    if needs.required is not None:
        yield from overloaded_by_pins(needs, "capacity", needs.required)
    yield from needs.keep_homes("capacity", fits_alone(length, room), too_long)
    for group in needs.groups(needs.reach):
        if load := load_beyond(needs.replicas_within(group), length, room[group]):
            yield (
                f"too little total capacity: {needs.name(group)} must hold a length of at least "
                f"{text.number(load)}, but can hold {text.number(math.fsum(room[group]))}{needs.even}"
            )


def overloads(problem: Instance, argument: str, verb: str, load: Loads, epsilon: float) -> Iterator[str]:
    """The caches whose `load` is over the limit that `argument` names."""
    room = getattr(problem, argument) + allowance(problem.length, epsilon)
    return listed(
        argument,
        is_over(load, room, problem.length),
        lambda i: (
            f"{axes(problem).caches.label(i)} {verb} {text.number(load.total.item(i))}, "
            f"which is {text.number(excess(load, room, problem.length).item(i))} "
            f"over its {text.number(room.item(i))}"
        ),
    )


def overloaded_by_pins(needs: Needs, argument: str, pins: Bools) -> Iterator[str]:
    """A cache where `pins` alone are over the limit that `argument` names."""
    length, limit = needs.problem.length, getattr(needs.problem, argument)
    load = loads(length, pins)
    for i in first(is_over(load, limit + needs.allowance, length)):
        yield (
            f"the replicas pinned in {needs.caches.label(i)} do not fit: they take a length of "
            f"{text.number(load.total[i])}, but its {argument} is {text.number(limit[i])}{needs.even}"
        )


def fits_alone(length: Floats, room: Floats) -> Bools:
    """(N, M) whether each object fits each room, or (M,) where all do."""
    if length.max(initial=0.0) <= room.min():
        return np.ones(len(room), np.bool_)
    return ~is_over(Loads(length[:, None], np.zeros(1)), room, length)


def load_beyond(replicas: Ints, length: Floats, room: Floats) -> float:
    """The length of so many replicas of each object, if it is over all of `room` together; else 0."""
    load, total = math.fsum((replicas * length).data), math.fsum(room)
    whole = total < EXACT_UP_TO and (length == np.floor(length)).all() and total.is_integer()
    return load if load > total * (1 if whole else 1 + 1e-14) else 0.0
