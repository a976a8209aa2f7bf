"""Hold a result to the model, trusting none of its fields."""

import math

import numpy as np
from pytest import approx

from tests.oracles.exhaustive import exhaustive
from tests.oracles.milp import routed_cost
from tests.oracles.model import Model, fits

TOLERANCE = 2e-9


def assert_valid(problem, result, optimum=None, *, epsilon=0.0, gap=1e-4):
    """The placement is allowed and costs what it says, and the status and the bound are true.

    `optimum` is the strict optimum where it is known, and `inf` for an infeasible problem.
    """
    if optimum is not None:
        assert result.lower_bound <= optimum + TOLERANCE * abs(optimum), (result, optimum)
    if result.placement is None:
        assert result.status in ("infeasible", "time_limit", "memory_limit", "stopped", "stalled"), result
        assert result.cost == math.inf and result.reason, result
        assert (result.status == "infeasible") == (result.lower_bound == math.inf), result
        return
    model = Model(problem)
    assert result.placement.shape == (model.objects, model.caches) and result.placement.dtype == bool
    _assert_cost(problem, model, result)
    over = _assert_loads(model, result, epsilon)
    assert result.status != "infeasible" and result.lower_bound <= result.cost, result
    if result.status in ("optimal", "augmented"):
        assert over == (result.status == "augmented"), result
        gap = 0.0
    if result.status in ("optimal", "augmented", "within_gap"):
        assert result.cost - result.lower_bound <= (gap + TOLERANCE) * result.cost, result
    if optimum is not None and not over:
        assert result.cost >= optimum * (1 - TOLERANCE), (result, optimum)


def assert_optimal(problem, result, optimum=None):
    """`assert_valid`, and the result is the proven optimum, by default that of exhaustive search."""
    optimum = exhaustive(problem) if optimum is None else optimum
    assert result.status == ("optimal" if optimum < math.inf else "infeasible"), (result, optimum)
    assert result.cost == approx(optimum, rel=TOLERANCE, abs=0), (result, optimum)
    assert_valid(problem, result, optimum)


def _assert_cost(problem, model, result):
    """Reading only over the result's links gives its cost, and those links keep the client limits."""
    links = result.links.tolist()
    for i, (own, limit) in enumerate(zip(model.own_client, model.max_clients, strict=True)):
        assert sum(links[j][i] for j in range(model.clients) if j != own) <= limit, (
            f"cache {i} has too many clients"
        )
    rows = [model.parts(o, np.flatnonzero(row).tolist(), links) for o, row in enumerate(result.placement)]
    parts = [math.fsum(row[part] for row in rows) for part in range(4)]
    if min(model.serve_limit) < math.inf:
        parts[0] = routed_cost(problem, result.placement) - math.fsum(parts[1:])
        parts[0] = (
            result.access_cost if abs(parts[0] - result.access_cost) < 1e-12 * result.cost else parts[0]
        )
    assert math.isfinite(sum(parts)), "a request is not served, or a replica is not allowed"
    assert result.cost == approx(sum(parts), rel=TOLERANCE, abs=0), (result, parts)
    assert [result.access_cost, result.install_cost, result.update_cost, result.move_cost] == approx(
        parts, rel=TOLERANCE, abs=0
    )


def _assert_loads(model, result, epsilon):
    """Returns whether some cache is over its strict capacity or move limit."""
    allowance, any_over = epsilon * max(model.length, default=0), False
    for i, capacity in enumerate(model.capacity):
        held = [model.length[o] for o in np.flatnonzero(result.placement[:, i])]
        assert result.load[i] == approx(math.fsum(held), rel=1e-15, abs=0)
        excess = 0 if fits(held, capacity) else math.fsum([*held, -capacity])
        assert result.overflow[i] == approx(excess, rel=1e-9, abs=0)
    for i, counted, most in model.limits():
        held = [model.length[o] for o in np.flatnonzero(result.placement[:, i]).tolist() if o in counted]
        assert fits(held, most + allowance), f"cache {i} takes {sum(held)} of {most}"
        any_over |= not fits(held, most)
    assert model.affords([np.flatnonzero(row) for row in result.placement]), "the rent is over the budget"
    return any_over
