"""`move_cost`, `move_overhead` and `move_limit`: a replica that is not in `current` must be copied."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints, frozen
from fastplace.model.instance import Instance
from fastplace.model.loads import loads, per_replica
from fastplace.model.rules import capacity
from fastplace.model.rules.needs import Needs, count
from fastplace.model.rules.scored import Score


def starting_point(problem: Instance) -> Bools | None:
    """What moves are counted from: `current`, or empty caches where moves have a cost or a limit."""
    if problem.current is None and (problem.move_cost is not None or problem.move_limit is not None):
        return np.zeros((problem.n_objects, problem.n_caches), np.bool_)
    return problem.current


def added(problem: Instance, held: Bools, objects: Ints | slice = slice(None)) -> Bools:
    """The replicas that are new. Without `current`, the caches are empty today."""
    return held if problem.current is None else held & ~problem.current[objects]


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats | float:
    """Per unit of length that is copied, with the overhead of each copy. Dropping a replica is free."""
    if problem.move_cost is None:
        return 0.0
    new = added(problem, held, objects)
    cost = problem.length[objects] * per_replica(problem.move_cost, objects, new)
    if problem.move_overhead is not None:
        cost += per_replica(problem.move_cost * problem.move_overhead, objects, new)
    return cost


def fixed_charges(problem: Instance) -> Floats:
    """(M,) or (N, M), what a replica costs whatever its length: to install, and the overhead of its copy."""
    if problem.move_cost is None or problem.move_overhead is None:
        return problem.install_cost
    is_new = True if problem.current is None else ~problem.current
    return frozen(problem.install_cost + problem.move_cost * problem.move_overhead * is_new)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Caches that receive too much."""
    if (problem := score.problem).move_limit is not None:
        received = loads(problem.length, added(problem, score.placement))
        yield from capacity.overloads(problem, "move_limit", "receives", received, epsilon)


def causes(needs: Needs) -> Iterator[str]:
    """Too low a limit for the pins, for one object, or for all that must be copied."""
    problem, length = needs.problem, needs.problem.length
    if problem.move_limit is None:
        return
    room, there = problem.move_limit + needs.allowance, ~added(problem, np.ones_like(needs.homes))
    if needs.required is not None:
        yield from capacity.overloaded_by_pins(needs, "move_limit", needs.required & ~there)
    yield from needs.keep_homes(
        "move_limit",
        there | capacity.fits_alone(length, room),
        lambda o: (
            f"{needs.need(o)}, but move_limit leaves it {count(needs.homes[o].sum(), 'cache')} "
            f"that can keep or receive it{needs.even}"
        ),
    )
    missing = np.maximum(needs.replicas - (there & needs.homes).sum(axis=1), 0)
    if load := capacity.load_beyond(missing, length, room):
        yield (
            f"the caches must receive a length of at least {text.number(load)}, "
            f"but move_limit allows {text.number(math.fsum(room))} in all{needs.even}"
        )
