"""How well a placement serves its clients."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.model import access
from fastplace.model.instance import demand_of
from fastplace.model.routes import Exceptions
from fastplace.model.rules.requests import serve
from fastplace.problem import Problem
from fastplace.report.routes import first_shares, without


class Figures(NamedTuple):
    """A figure is NaN where there is nothing to measure."""

    cost: float
    hit_ratio: float = math.nan
    byte_hit_ratio: float = math.nan
    mean_distance: float = math.nan


def figures_of(
    problem: Problem, placement: Bools, links: Bools | None, routed: Exceptions, cost: float
) -> Figures:
    """Each request counts once: for its nearest source over `links` or, if `routed`, its nearest shares."""
    (demand, count), objects = without(problem, routed), np.arange(problem.n_objects)
    far = access.source_distances(problem)[routed.client, routed.source]
    count *= first_shares(routed, far)
    distance, origin = access.distances(problem, links), access.origin_distances(problem)

    def travelled(to_caches: Floats, to_origin: Floats | float) -> Floats:
        reads = Problem(demand, to_caches, math.inf, origin_distance=to_origin)
        return serve(reads, objects, placement, None)[0]

    # With the caches that beat the origin at 0 and the origin at 1, the distance counts the misses.
    is_nearer = np.isfinite(distance) & (distance <= origin[:, None])
    misses, requests = travelled(np.where(is_nearer, 0.0, np.inf), 1.0), demand_of(problem).per_object()
    misses += np.bincount(routed.object, count * (routed.source == problem.n_caches), len(objects))
    hits = np.maximum(requests - misses, 0.0)
    return Figures(
        cost,
        hit_ratio=_ratio(hits, requests),
        byte_hit_ratio=_ratio(hits * problem.length, requests * problem.length),
        mean_distance=_ratio(np.append(travelled(distance, origin), count @ far), requests),
    )


def _ratio(parts: Floats, wholes: Floats) -> float:
    whole = float(wholes.sum())
    return float(parts.sum()) / whole if whole else math.nan
