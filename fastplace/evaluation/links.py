"""The best links for a placement, where `max_clients` keeps some clients from their nearest replicas."""

import math
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.errors import InputError, TooLargeError
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of
from fastplace.model.rules.clients import guest_counts
from fastplace.model.rules.scored import Score
from fastplace.problem import Problem
from fastplace.solver import solve
from fastplace.status import Status


def is_over_client_limits(scored: Score) -> bool:
    """Whether every request is served, but over too many links."""
    limit = scored.problem.max_clients
    if limit is None or scored.access == math.inf:
        return False
    return bool((guest_counts(scored.problem, scored.links) > limit).any())


def best_links(problem: Problem, placement: Bools, options: dict[str, Any]) -> tuple[Bools | None, float]:
    """The links, or `None` where none will do, and their gap if the search ended before its proof."""
    limits = {
        name: value for name, value in options.items() if name not in ("method", "epsilon", "gap", "start")
    }
    try:
        result = solve(_with_fixed(problem, placement), **limits)
    except TooLargeError as error:
        raise TooLargeError(
            f"links: give this placement's links, since we cannot search for them: {error}"
        ) from None
    if result.status in (Status.OPTIMAL, Status.INFEASIBLE):
        return result.links, 0.0
    if result.links is None or result.status == Status.STOPPED:
        raise InputError(
            f"links: the search for this placement's best links under max_clients ended early "
            f"({result.status}); give the links, or allow it more"
        )
    return result.links, result.gap


def _with_fixed(problem: Problem, placement: Bools) -> Problem:
    """The problem in which only the links are free, with objects that are placed alike merged."""
    sized = problem.length > 0  # a request of no length costs nothing, but still needs a link
    rows = np.packbits(np.column_stack([placement, sized]), axis=1)
    _, first, kind = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True)
    pairs = demand_of(problem).pairs()
    owner, held = pairs.objects(), placement[first]
    traffic = pairs.count * np.where(sized, problem.length, 1.0)[owner]
    return Problem(
        Demand.from_pairs(kind[owner], pairs.client, traffic, (len(first), problem.n_clients)),
        problem.distance,
        math.inf,
        length=sized[first].astype(np.float64),
        install_cost=np.where(held, 0.0, math.inf),
        origin_distance=problem.origin_distance,
        min_replicas=held.sum(axis=1),
        max_clients=problem.max_clients,
        redundancy=problem.redundancy,
        client_names=problem.client_names,
        cache_names=problem.cache_names,
    )
