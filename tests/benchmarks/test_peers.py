"""The peers' models are the same problem, and the report tells losses as losses."""

import importlib.util
import math

import pytest
from scipy import optimize

import fastplace
from benchmarks import measure, peers, tables
from benchmarks.cases import Case
from benchmarks.models import MODELS
from tests.oracles import FEATURES, exhaustive, random_problem


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("model", MODELS)
def test_each_model_has_the_optimum_of_exhaustive_search(model, feature):
    for seed in range(4):
        problem = random_problem(seed, [feature, "origin"] if seed % 2 else [feature], caches=3, objects=3)
        program = MODELS[model](fastplace.Problem(**problem))
        if program is None:
            assert (model, feature) in [("paper", "max_clients"), ("assignment", "updates")]
            continue
        rows = optimize.LinearConstraint(program.rows, program.low, program.high)
        found = optimize.milp(
            program.cost,
            integrality=program.binary,
            bounds=(0, 1),
            constraints=rows,
            options={"mip_rel_gap": 0},
        )
        assert (found.fun if found.success else math.inf) == pytest.approx(exhaustive(problem))


@pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ["highspy", "pyscipopt", "ortools"])),
    reason="needs the extra 'peers'",
)
def test_all_six_peers_agree_with_fastplace():
    case = Case("tiny", "bytes-2x8", lambda: fastplace.generate("bytes", 2, 8))
    runs = {}
    for peer in peers.PEERS:  # one at a time, so that none is stopped by a faster one
        others = {other: {"finished": False} for other in peers.PEERS if other != peer}
        runs[peer] = peers.race(case.make(), earlier=others)[peer]
    optimum = exhaustive(case.make())
    for run in runs.values():
        assert run["finished"] and [run["cost"], run["bound"]] == pytest.approx([optimum] * 2, rel=1e-7)


def record(ours, status, peer, finished, peer_cost=10):
    return {
        "tier": "tier",
        "name": "case",
        "ours": {"seconds": ours, "status": status, "cost": 10, "bound": 10 if status == "optimal" else 9},
        "peers": {
            "HiGHS paper": {"seconds": peer, "finished": finished, "cost": peer_cost, "bound": peer_cost}
        },
    }


@pytest.mark.parametrize(
    ("times", "verdict"),
    [
        ((0.002, "optimal", 3, True), "| 1,500x |"),
        ((4, "optimal", 2, True), "| 0.5x (a loss) |"),
        ((1, "optimal", 30, False), "| over 30x |"),
        ((30, "time_limit", 3, True), "| under 0.1x (a loss) |"),
        ((30, "time_limit", 30, False), "| 1 of 6 | - |"),
    ],
)
def test_the_verdict(times, verdict):
    assert verdict in tables.tier_table([record(*times)])


@pytest.mark.parametrize(("peer_cost", "conflicts"), [(10, 0), (9.99, 1), (10.01, 1), (math.inf, 1)])
def test_a_different_optimum_is_a_disagreement(peer_cost, conflicts):
    assert len(measure.disagreements(record(1, "optimal", 1, True, peer_cost))) == conflicts
