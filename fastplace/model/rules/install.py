"""`install_cost`: each replica is paid for, and `inf` forbids it."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import Instance, axes
from fastplace.model.loads import per_replica
from fastplace.model.rules.needs import Needs, count
from fastplace.model.rules.scored import Score, listed


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats | float:
    """Whether a replica is new or not."""
    free = problem.install_cost.ndim == 1 and not np.count_nonzero(problem.install_cost)
    return 0.0 if free else per_replica(problem.install_cost, objects, held)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Forbidden replicas."""
    if score.install == math.inf:
        objects, _, caches = axes(score.problem)
        yield from listed(
            "install_cost",
            score.placement & (score.problem.install_cost == math.inf),
            lambda o, i: f"{objects.label(o)} is forbidden in {caches.label(i)}",
        )


def causes(needs: Needs) -> Iterator[str]:
    """An object that is forbidden in too many caches."""
    return needs.keep_homes(
        "an install_cost of inf",
        np.isfinite(needs.problem.install_cost),
        lambda o: (
            f"{needs.need(o)}, but an install_cost of inf leaves it "
            f"{count(needs.homes[o].sum(), 'cache')} with room"
        ),
    )
