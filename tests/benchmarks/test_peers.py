"""The peers' models are the same problem, and the report tells losses as losses."""

import importlib.util
import math

import pytest
from scipy import optimize

import fastplace
from benchmarks import measure, peers, tables
from benchmarks.cases import Case
from benchmarks.models import MODELS
from tests.engines.variants.problems import rented
from tests.oracles import FEATURES, exhaustive, milp, random_problem


@pytest.mark.parametrize("feature", [*FEATURES, "move_cost", "move_limit", "zones", "serve_limit"])
@pytest.mark.parametrize("model", MODELS)
def test_each_model_has_the_optimum_of_the_oracle(model, feature):
    for seed in range(4):
        problem = random_problem(seed, [feature, "origin"] if seed % 2 else [feature], caches=3, objects=3)
        program = MODELS[model](fastplace.Problem(**problem))
        if program is None:
            assert (
                feature
                in {"paper": ["max_clients", "move_limit", "serve_limit"], "assignment": ["updates"]}[model]
            )
            continue
        rows = optimize.LinearConstraint(program.rows, program.low, program.high)
        found = optimize.milp(
            program.cost,
            integrality=program.binary,
            bounds=(0, 1),
            constraints=rows,
            options={"mip_rel_gap": 0},
        )
        assert (found.fun if found.success else math.inf) == pytest.approx(milp(problem))


@pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ["highspy", "pyscipopt", "ortools"])),
    reason="needs the extra 'peers'",
)
def test_all_six_peers_agree_with_fastplace():
    case = Case("tiny", "bytes-2x8", lambda: fastplace.generate("bytes", 2, 8))
    runs = {peer: peers.race(case.make(), (peer,))[peer] for peer in peers.PEERS}  # none stops another
    optimum = exhaustive(case.make())
    for run in runs.values():
        assert run["finished"] and [run["cost"], run["bound"]] == pytest.approx([optimum] * 2, rel=1e-7)


def record(ours, status, peer, finished, peer_cost=10):
    return {
        "tier": "tier",
        "name": "case",
        "gap": 0,
        "ours": {"seconds": ours, "status": status, "cost": 10, "bound": 10 if status == "optimal" else 9},
        "peers": {
            "HiGHS paper": {"seconds": peer, "finished": finished, "cost": peer_cost, "bound": peer_cost}
        },
    }


@pytest.mark.parametrize(
    ("times", "cells"),
    [
        ((0.002, "optimal", 3, True), ["2 ms", "3 s", "1,500x"]),
        ((4, "optimal", 2, True), ["4 s", "2 s", "2x slower"]),
        ((1, "optimal", 30, False, math.inf), ["1 s", "no placement after 30 s", "at least 30x"]),
        ((30, "stalled", 3, True), ["10% open after 30 s", "3 s", "at least 10x slower"]),
        (
            (9, "time_limit", 9, False, math.inf),
            ["10% open after 9 s", "no placement after 9 s", "neither finished"],
        ),
    ],
)
def test_each_cell_says_what_happened(times, cells):
    assert list(tables.race_row(record(*times)).values())[2:] == cells


def test_a_model_too_large_to_build_is_no_win(monkeypatch):
    monkeypatch.setattr(peers, "MOST_VARIABLES", 10)
    measured = measure.measure(Case("tiny", "unit-3x9", lambda: fastplace.generate(objects=9), greedy=True))
    assert tables.race_row(measured)["speed-up"] == "no race"
    assert tables.speed_up(measured) is None and not measure.disagreements(measured)


@pytest.mark.parametrize(("peer_cost", "conflicts"), [(10, 0), (9.99, 1), (10.01, 1), (math.inf, 1)])
def test_a_different_optimum_is_a_disagreement(peer_cost, conflicts):
    assert len(measure.disagreements(record(1, "optimal", 1, True, peer_cost))) == conflicts


def test_the_assignment_model_keeps_a_budget_and_pays_an_overhead():
    for seed in range(12):
        problem = rented(seed, objects=3, caches=3) | {"move_overhead": 2}
        problem.pop("pinned", None)
        program = MODELS["assignment"](fastplace.Problem(**problem))
        rows = optimize.LinearConstraint(program.rows, program.low, program.high)
        found = optimize.milp(program.cost, integrality=program.binary, bounds=(0, 1), constraints=rows)
        assert (found.fun if found.success else math.inf) == pytest.approx(exhaustive(problem), 1e-4)
