"""Whatever a certificate holds, its cost is that of a real placement, and its bound is a bound."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fastplace import InputError, Problem, evaluate, solve, verify
from fastplace.certificates import checker
from tests.oracles.exhaustive import exhaustive
from tests.oracles.milp import milp
from tests.oracles.model import Model
from tests.oracles.problems import FEATURES, LENGTHS, MOVES, SEPARABLE, random_mix, random_problem
from tests.processes import run_python

ROUTED = (*(set(SEPARABLE) - {"updates"}), *MOVES, "zones", "serve_limit")


def draws(rule, count):
    """Problems that have a placement, with their results."""
    for seed in range(count):
        lengths = list(LENGTHS)[seed % len(LENGTHS)]
        if rule in ("mix", "routed"):
            among = sorted(ROUTED) if rule == "routed" else (*FEATURES, *MOVES, "zones")
            arguments = random_mix(seed, among, lengths=lengths)
        else:
            shape = {"objects": 3, "caches": 4} if rule in ("zones", "replica_bounds") else {}
            arguments = random_problem(
                seed, {rule, "origin" if seed % 3 else "install"}, lengths=lengths, **shape
            )
        if (result := solve(problem := Problem(**arguments), gap=0)).placement is not None:
            yield problem, result


def scrambled(problem, certificate, rng):
    """The same placement with other splits, and multipliers that are near the good ones or far from them."""
    sizes, added = np.count_nonzero(problem.demand, axis=1).tolist(), []
    bids = np.split(certificate.bids[: sum(sizes)], np.cumsum(sizes)[:-1])
    for _ in range(rng.choice([0, 1, 6])):
        added.append((rng.integers(len(bids)), rng.integers(problem.n_caches)))
        bids.append(bids[added[-1][0]])
    noise, scale = rng.choice([1e-9, 0.03, 1]), rng.choice([1, 1, 1, 1, 1e-3, 1e3, 1e300])

    def shaken(values):
        values = values + rng.choice([0, noise]) * values.max(initial=1) * rng.random(values.shape)
        return np.minimum(values * rng.lognormal(0, noise, values.shape), 1e308 / max(scale, 1)) * scale

    stretch = rng.choice([1, 1, 2, 3, rng.uniform(0.1, 5)])
    return replace(
        certificate,
        unit=certificate.unit * stretch,
        prices=shaken(certificate.prices * [[stretch], [stretch], [1]]),
        splits=np.array(added, np.int64).reshape(-1, 2),
        bids=shaken(np.concatenate(bids)),
    )


@pytest.mark.parametrize("rule", [*FEATURES, *MOVES, "zones", "serve_limit", "mix", "routed"])
def test_any_multipliers_give_a_bound(rule):
    rng, tight = np.random.default_rng(0), 0
    for problem, result in draws(rule, 60 if rule in ("mix", "routed") else 20):
        optimum = exhaustive(problem) if problem.serve_limit is None else milp(problem) * (1 + 1e-9)
        found = verify(problem, certificate := result.certificate())
        assert found.cost == pytest.approx(optimum, rel=1e-8) and found.lower_bound <= optimum
        for _ in range(12):
            bound = verify(problem, scrambled(problem, certificate, rng)).lower_bound
            assert 0 <= bound <= optimum
            tight += bound > 0.9 * optimum
    assert tight, "only bounds near the optimum could show a fault"


@pytest.mark.parametrize("rule", ["mix", "routed"])
def test_a_changed_placement_is_scored_or_refused_as_evaluate_does(rule):
    rng, refused, scored = np.random.default_rng(1), 0, 0
    for problem, result in draws(rule, 120):
        changed = result.placement ^ (rng.random(result.placement.shape) < 0.2)
        truth = evaluate(problem, changed, compare=False)
        try:
            cost = verify(problem, replace(result.certificate(), placement=changed)).cost
        except InputError:
            # The links, routes and trees were made for the other placement.
            witnessed = problem.max_clients, problem.serve_limit, problem.write_rate
            assert truth.violations or any(rule is not None for rule in witnessed)
            refused += 1
        else:
            assert not truth.violations and cost >= truth.cost * (1 - 1e-9)
            scored += 1
    assert min(refused, scored) > 10


def test_the_choice_of_caches_is_the_cheapest_that_the_rules_allow():
    rng, possible = np.random.default_rng(2), 0
    for seed in range(60):
        arguments = random_problem(seed, ["origin", "replica_bounds", "zones", "pins"], objects=4, caches=6)
        reduced = rng.normal(0.5, 1, (4, 6))
        model = Model(arguments | {"install_cost": reduced, "demand": 0 * arguments["demand"]})
        problem = Problem(**arguments)
        found = checker._cheapest_choice(problem, np.arange(4), reduced, problem.pinned)
        assert found == pytest.approx(np.min(model.matrix(), axis=1))
        possible += np.isfinite(found).sum()
    assert possible > 150


def test_rounding_never_lifts_a_bound_above_the_optimum():
    """Bids and prices that are huge and cancel exactly: each object belongs in the one cache."""
    problem = Problem(np.full((3000, 7), 0.1), np.full((7, 1), 0.3), [3000], origin_distance=1e15)
    certificate, optimum = solve(problem).certificate(), 3000 * 7 * 0.1 * 0.3
    for bid in np.geomspace(0.03, 1e14, 60):
        huge = replace(certificate, bids=np.full(21000, bid), prices=np.array([[7 * (bid - 0.03)], [0], [0]]))
        bound = verify(problem, huge).lower_bound
        assert bound <= optimum and (bid > 1e3 or bound > optimum * (1 - 1e-6))


def test_a_case_whose_bids_overflow_does_not_drop_out():
    problem = Problem([[1, 1]], [[math.inf], [0]], [1], origin_distance=[5, math.inf])
    certificate = solve(problem).certificate()
    rigged = replace(certificate, splits=np.array([[0, 0]]), bids=np.array([5, 99, 0.95e308, 0.95e308]))
    assert verify(problem, rigged).lower_bound <= 5


SMALL = {
    "demand": [[4, 1], [1, 4]],
    "distance": [[0, 3], [3, 0]],
    "capacity": [1, 1],
    "object_names": ["a", "b"],
    "cache_names": ["x", "y"],
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": [1, 0.9]}, "capacity: .* cache 'y'"),
        ({"move_limit": [0, 1]}, "move_limit: .* cache 'x'"),
        ({"min_replicas": [1, 2]}, "min_replicas: .* object 'b'"),
        ({"min_replicas": 0, "max_replicas": [0, 1]}, "max_replicas: .* object 'a'"),
        ({"zone": [0, 1], "min_zones": 2}, "min_zones: .* object 'a'"),
        ({"pinned": [[0, 1], [0, 0]]}, "pinned: .* object 'a'"),
        ({"install_cost": [0, math.inf]}, "install_cost: .* object 'b'"),
        ({"distance": [[0, math.inf], [3, 0]]}, "demand: .* object 'b'"),
        ({"redundancy": 2}, "demand: .* object 'a'"),
        ({"serve_limit": [5, 4]}, "serve_limit: .* cache 'y'"),
        ({"max_clients": [1, 0]}, "max_clients: .* cache 'y'"),
        ({"write_rate": 1, "root": 0}, "senders: has the shape"),
        ({"demand": [[4, 0], [1, 4]]}, "bids: do not match"),
        ({"distance": [[0, 3]], "demand": [[4], [1]]}, "links: has the shape"),
    ],
)
def test_a_certificate_of_another_problem_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        verify(Problem(**SMALL | changes), solve(Problem(**SMALL)).certificate())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"senders": [[0, 1], [0, 1]]}, "write_rate: .* object 'b'"),
        ({"senders": [[0, 1], [1, 1]]}, "write_rate: .* object 'b'"),
        ({"senders": [[0, 1], [0, 2]]}, "senders: is out of range"),
        ({"routes": [0], "shares": [0.5]}, "demand: .* object 'a'"),
        ({"routes": [1], "shares": [1.0]}, "demand: .* object 'a'"),
        ({"routes": [0, 0], "shares": [0.5, 0.5]}, "routes: are out of order"),
        ({"routes": [12], "shares": [1.0]}, "routes: are out of order"),
        ({"splits": [[2, 0]]}, "splits: are out of order"),
        ({"splits": [[0, 2]]}, "splits: are out of order"),
        ({"placement": [[1, 0], [0, 1]]}, "placement: must hold bool"),
        ({"links": [[1, 1], [1, 1]]}, "links: must hold bool"),
        ({"routes": [0.0], "shares": [1.0]}, "routes: must hold int"),
        ({"bids": [1j] * 4}, "bids: must hold float"),
        ({"unit": "1"}, "unit: must hold float"),
        ({"splits": [[-1, 0]]}, "splits: is out of range"),
        ({"prices": np.full((3, 2), -1.0)}, "prices: is out of range"),
        ({"bids": np.full(4, math.nan)}, "bids: is out of range"),
    ],
)
def test_a_witness_that_does_not_hold_is_refused(changes, message):
    problem = Problem(**SMALL, write_rate=0.1, root=0)
    changed = replace(solve(problem).certificate(), **{name: np.array(v) for name, v in changes.items()})
    with pytest.raises(InputError, match=message):
        verify(problem, changed)


def test_whole_loads_are_compared_exactly_and_others_to_the_last_bits():
    tenths = Problem([[1], [1]], [[0]], [0.3], length=[0.1, 0.2])
    certificate = solve(tenths).certificate()
    assert verify(tenths, certificate).status == "optimal"
    with pytest.raises(InputError, match="capacity"):
        verify(tenths.replace(length=[2**53, 1], capacity=[2**53]), certificate)


def test_no_bound_is_above_the_cost():
    problem = Problem([[1], [1]], [[0]], [1], origin_distance=5)
    both = replace(solve(problem).certificate(), placement=np.ones((2, 1), bool))
    verdict = verify(problem, both, epsilon=1)
    assert (verdict.status, verdict.cost, verdict.lower_bound) == ("augmented", 0, 0)


def test_the_checker_is_short_and_a_check_loads_no_numba(tmp_path):
    assert len(Path(checker.__file__).read_text().splitlines()) <= 200
    solve(Problem(**SMALL)).certificate().save(tmp_path / "proof")
    code = f"""
        import sys, fastplace
        print(fastplace.verify(fastplace.Problem(**{SMALL}), sys.argv[1]).cost, "numba" in sys.modules)
    """
    assert run_python(code, tmp_path / "proof").split() == ["6.0", "False"]
