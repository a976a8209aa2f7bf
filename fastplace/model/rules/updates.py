"""`write_rate`, connected placement: updates go from an object's root to its replicas, over a tree."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model import trees, validation
from fastplace.model.configurations import as_choice
from fastplace.model.instance import Instance, axes
from fastplace.model.rules.needs import Needs, count
from fastplace.model.rules.scored import Score, listed


class Updates(NamedTuple):
    """The fields of a problem in which some object is written."""

    rate: Floats
    root: Ints
    edges: Floats

    def costs(self, length: Floats, objects: Ints, held: Bools) -> Floats:
        """Of `objects` in their rows of `held`. `length` has every object."""
        rate, root, choice, tree = (
            self.rate[objects],
            self.root[objects],
            as_choice(held),
            np.zeros(len(held)),
        )
        for start in np.flatnonzero(np.bincount(root[rate > 0])).tolist():
            written = (root == start) & (rate > 0)
            tree[written] = trees.tree_costs(self.edges, start)[choice[written]]
        # An empty object's updates must still arrive.
        return np.multiply(tree, rate * length[objects], out=tree, where=tree < math.inf)


def updates_of(problem: Instance) -> Updates | None:
    """`None` where nothing is written. Refuses more caches than the trees can be found for."""
    if problem.write_rate is None or not problem.write_rate.any():
        return None
    validation.check_subsets(
        "write_rate: connected placement",
        problem.n_caches,
        "Merge caches, or count each replica's updates from its root in install_cost",
    )
    assert problem.root is not None and problem.cache_distance is not None
    return Updates(problem.write_rate, problem.root, problem.cache_distance)


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats | float:
    """The cheapest tree, through any relays, for each unit of length that is written."""
    if (updates := updates_of(problem)) is None:
        return 0.0
    return updates.costs(problem.length, objects, held)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Replicas that updates cannot reach."""
    if score.update == math.inf and (updates := updates_of(score.problem)):
        objects, _, caches = axes(score.problem)
        yield from listed(
            "write_rate",
            (score.placement & ~_within_reach(updates)).sum(axis=1) > 0,
            lambda o: (
                f"updates of {objects.label(o)} cannot reach every replica "
                f"from {caches.label(updates.root.item(o))}"
            ),
        )


def causes(needs: Needs) -> Iterator[str]:
    """An object whose updates reach too few caches."""
    if updates := updates_of(needs.problem):
        yield from needs.keep_homes(
            "the reach of its updates (cache_distance)",
            _within_reach(updates),
            lambda o: (
                f"{needs.need(o)}, but updates from its root, {needs.caches.label(updates.root[o])}, "
                f"reach {count(needs.homes[o].sum(), 'cache')} that can hold it"
            ),
        )


def _within_reach(updates: Updates) -> Bools:
    step = np.isfinite(updates.edges) | np.eye(len(updates.edges), dtype=np.bool_)
    return np.linalg.matrix_power(step, len(step))[updates.root] | (updates.rate == 0)[:, None]
