"""An earlier answer, in the order of this problem's objects and caches."""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools
from fastplace.engines.search.goal import Hint
from fastplace.model.instance import Instance, axes
from fastplace.model.rules.clients import own_links
from fastplace.model.validation import Axis
from fastplace.result import Result


class Earlier(NamedTuple):
    """For the search, and for scoring."""

    hint: Hint
    links: Bools | None = None
    """Under client limits, those that it may read over."""


def matched(problem: Instance, start: Any) -> Earlier:
    """What the problem lacks is left out of a `Result`, and so is an unknown object of any placement."""
    if not isinstance(start, Result):
        return Earlier(Hint(None if start is None else _as_matrix(problem, start)))
    if start.placement is None:
        return Earlier(Hint())
    objects, clients, caches = axes(problem)
    before = [getattr(start.problem, f"{axis.noun}_names", None) for axis in (objects, clients, caches)]
    placement = _along(_along(start.placement, 0, before[0], objects), 1, before[2], caches)
    prices = None if start._row_prices is None else _along(start._row_prices, 1, before[2], caches)
    if problem.max_clients is None or start.links is None:
        return Earlier(Hint(placement, prices))
    links = _along(_along(start.links, 0, before[1], clients), 1, before[2], caches)
    return Earlier(Hint(placement, prices), links | own_links(problem))


def _along(values: Array, side: int, names: tuple[str, ...] | None, axis: Axis) -> Array:
    """By name where both have names, and else by position. What is new gets zeros."""
    size = values.shape[side]
    if names is None or axis.names is None or names == axis.names:
        if size == axis.size:
            return values
        found = np.minimum(np.arange(axis.size), size)
    else:
        position = dict(zip(names, range(size), strict=True))
        found = np.array([position.get(name, size) for name in axis.names], np.int64)
    return np.insert(values, size, 0, side).take(found, side)


def _as_matrix(problem: Instance, placement: Any) -> Bools:
    from fastplace.tables import notices, placements
    from fastplace.tables.order import Order

    objects, _, caches = map(Order.of, axes(problem))
    with notices.accepting(problem.accept):
        return placements.as_matrix(
            "start", placement, objects, caches, None if objects.names is None else []
        )
