"""What a placement costs and which rules it breaks, from the problem alone and never from the cost table."""

from collections.abc import Iterator

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints, frozen
from fastplace.model.instance import Instance
from fastplace.model.loads import loads
from fastplace.model.routes import is_limited, routes_of
from fastplace.model.rules import OBJECT_RULES, RULES, install, moves, requests, serving, updates
from fastplace.model.rules.scored import Score


def score(
    problem: Instance, placement: Bools, links: Bools | None = None, guess: Floats | None = None
) -> Score:
    """Score a placement. Requests read from their nearest sources over `links`, or as serving limits allow.

    One that breaks a limit, a replica bound or a pin still has a cost: `violations` tells. `guess` is for
    `routes_of`.
    """
    objects, held = np.arange(problem.n_objects), frozen(placement)
    nearest, used = requests.serve(problem, objects, held, links)
    access, routes = _total(nearest), routes_of(problem, held, guess=guess) if is_limited(problem) else None
    if routes is not None:
        access, used = routes.cost if access < np.inf else access, serving.links_of(problem, held, routes)
    return Score(
        problem,
        placement,
        allowed=links,
        links=used,
        load=loads(problem.length, held),
        access=access,
        install=_total(install.costs(problem, objects, held)),
        update=_total(updates.costs(problem, objects, held)),
        move=_total(moves.costs(problem, objects, held)),
        routes=routes,
    )


def violations(scored: Score, epsilon: float = 0.0) -> Iterator[str]:
    """Each rule that the placement breaks, in words."""
    for rule in RULES:
        yield from rule.violations(scored, epsilon)


def object_costs(problem: Instance, objects: Ints, held: Bools) -> Floats:
    """What each of `objects` costs with its row of `held`, serving limits aside; `inf` where forbidden."""
    total = np.zeros(len(objects))
    for rule in OBJECT_RULES:
        total += rule.costs(problem, objects, held)
    return total


def _total(costs: Floats | float) -> float:
    return costs if isinstance(costs, float) else float(np.add.reduce(costs))
