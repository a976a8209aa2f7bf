"""`pinned`: replicas that every placement must have."""

from collections.abc import Iterator

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import Instance, axes
from fastplace.model.rules.needs import Needs, first
from fastplace.model.rules.scored import Score, listed


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats | float:
    """Nothing where every pin is held."""
    if problem.pinned is None:
        return 0.0
    return np.where((problem.pinned[objects] & ~held).any(axis=1), np.inf, 0.0)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Pins that are not held."""
    if (pinned := score.problem.pinned) is not None:
        objects, _, caches = axes(score.problem)
        yield from listed(
            "pinned",
            pinned & ~score.placement,
            lambda o, i: f"{objects.label(o)} is pinned in {caches.label(i)}, but is not there",
        )


def causes(needs: Needs) -> Iterator[str]:
    """More pins than replicas. The rules that follow see whether they have room for the pins."""
    pinned, most = needs.problem.pinned, needs.problem.max_replicas
    needs.required = pinned
    if pinned is not None and most is not None:
        for o in first(pinned.sum(axis=1) > most):
            yield (
                f"{needs.objects.label(o)} is pinned in {needs.name(pinned[o])}, "
                f"but its max_replicas is {most[o]}"
            )
