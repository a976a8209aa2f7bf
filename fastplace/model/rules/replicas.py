"""`min_replicas` and `max_replicas`: how many caches hold an object."""

from collections.abc import Iterator

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import Instance, axes
from fastplace.model.loads import per_replica
from fastplace.model.rules.needs import Needs, count, first
from fastplace.model.rules.scored import Score, listed


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats:
    """Nothing within the bounds."""
    replicas = held.sum(axis=1)
    most = problem.n_caches if problem.max_replicas is None else problem.max_replicas[objects]
    return np.where((problem.min_replicas[objects] <= replicas) & (replicas <= most), 0.0, np.inf)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Too few replicas, then too many."""
    fewest, most = score.problem.min_replicas, score.problem.max_replicas
    if most is None and not np.count_nonzero(fewest):
        return
    replicas = per_replica(np.ones(score.problem.n_caches), np.arange(len(fewest)), score.placement)

    def has(o: int) -> str:
        return f"{axes(score.problem).objects.label(o)} has {replicas[o]:.0f}"

    yield from listed("min_replicas", replicas < fewest, lambda o: f"{has(o)}, but needs {fewest[o]}")
    if most is not None:
        yield from listed("max_replicas", replicas > most, lambda o: f"{has(o)}, but may have {most[o]}")


def causes(needs: Needs) -> Iterator[str]:
    """An object that needs more replicas than there are caches, or than it may have."""
    problem = needs.problem
    for o in first(problem.min_replicas > problem.n_caches):
        yield f"{needs.need(o)}, but the problem has only {count(problem.n_caches, 'cache')}"
    if problem.max_replicas is not None:
        for o in first(needs.replicas > problem.max_replicas):
            yield f"{needs.need(o)}, but its max_replicas is {problem.max_replicas[o]}"
