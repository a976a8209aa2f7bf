"""Making, saving and reading certificates, and what a verdict says."""

import json

import numpy as np
import pytest

import fastplace
from fastplace import InputError, Problem, generate, solve, verify
from tests.cli.test_commands import run, strict_json
from tests.processes import EXAMPLE, ROOT

FIXTURES = ROOT / "tests/files/fixtures/v1"


def triangle(**more):
    """Each client reaches two of three caches, so the relaxation opens half of each, and pays 3 for 4."""
    distance = np.where(np.eye(3), np.inf, 0)
    return Problem([[1, 1, 1]], distance, [1, 1, 1], install_cost=2, **more)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "unit"},
        {"family": "bytes", "origin": False},
        {"family": "blocks", "variant": "kmedian+redundant"},
        {"family": "unit", "variant": "zones", "origin": False},
        {"family": "blocks", "variant": "serving", "shape": "globe"},
        {"family": "unit", "shape": "cells", "taste": "same", "caches": 16},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_with_many_objects_a_cache_the_certified_gap_is_small(options):
    problem = generate(**{"caches": 5, "objects": 3000} | options)
    result = solve(problem, gap=1e-4)
    found = verify(problem, result.certificate())
    assert found.cost == pytest.approx(result.cost, rel=1e-12)
    assert 0 <= found.gap < 5e-4 and found.lower_bound <= found.cost


@pytest.mark.parametrize("length", [1, 3, 0.1, 1e-9])
def test_room_that_no_object_can_use_is_not_counted(length):
    problem = generate("unit", 3, 200)
    problem = problem.replace(length=length, capacity=(problem.capacity + 0.9) * length, install_cost=0)
    assert verify(problem, solve(problem).certificate()).status == "optimal"


def test_move_limits_have_prices_too():
    problem = generate("unit", 4, 2000)
    problem = problem.replace(current=np.eye(2000, 4, dtype=bool), move_limit=150, move_cost=0.5)
    certificate = solve(problem).certificate()
    assert certificate.prices[1].any() and verify(problem, certificate).gap < 1e-5


def test_cases_close_the_gap_within_an_object(tune):
    assert verify(triangle(), solve(triangle()).certificate()).status == "optimal"
    tune(MOST_SPLITTING=0)
    found = verify(triangle(), solve(triangle()).certificate())
    assert (found.status, found.cost, found.lower_bound) == ("bounded", 4, pytest.approx(3, rel=0.02))
    assert "optimal" not in str(found) and "relaxation" in str(found)


def test_rules_that_the_bound_leaves_out_are_named():
    problem = generate("unit", 3, 30, variant="page+connected")
    found = verify(problem, (result := solve(problem)).certificate())
    assert found.cost == pytest.approx(result.cost) and found.left_out == ("max_clients", "write_rate")
    assert "leaves out max_clients" in str(found) and "leaves out write_rate" in str(found)


def test_an_overflow_passes_only_where_the_checker_allows_it():
    problem = Problem([[5], [4]], [[0]], [1500], length=[1001, 700], origin_distance=1)
    result = solve(problem, "dense", epsilon=2)
    assert result.status == "augmented"
    with pytest.raises(InputError, match="capacity"):
        verify(problem, result.certificate())
    found = verify(problem, result.certificate(), epsilon=2)
    assert (found.status, found.cost, found.gap) == ("augmented", 0, 0) and found.lower_bound <= 2800


@pytest.mark.parametrize(
    "problem",
    [
        Problem(np.zeros((0, 2)), np.ones((2, 2)), [1, 1]),
        Problem(None, None, [2, 2], length=[1, 1], min_replicas=2, move_cost=1),
        Problem([[1, 2]], [[1], [2]], [np.inf], length=0),
    ],
    ids=["no objects", "no clients", "no length"],
)
@pytest.mark.parametrize("name", ["proof.json", "proof"])
def test_empty_problems(problem, name, tmp_path):
    solve(problem).certificate().save(tmp_path / name)
    assert verify(problem, tmp_path / name).status == "optimal"


def test_only_a_placement_of_a_problem_has_a_certificate():
    with pytest.raises(InputError, match="no placement"):
        solve(triangle(max_replicas=1)).certificate()
    with pytest.raises(InputError, match="cost matrix"):
        fastplace.solve_costs([[1, 0]], [1], [1]).certificate()
    with pytest.raises(InputError, match="path: expected"):
        verify(triangle(), solve(triangle()))


@pytest.mark.parametrize("name", ["proof.json", "proof.npz", "proof"])
@pytest.mark.parametrize("variant", ["serving", "page+connected"])
def test_a_saved_certificate_gives_the_same_verdict(tmp_path, name, variant):
    problem = generate("blocks", 3, 20, variant=variant)
    fastplace.save(certificate := solve(problem).certificate(), tmp_path / name)
    assert verify(problem, str(tmp_path / name)) == verify(problem, certificate)
    assert [file.name for file in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["certificate.json", "certificate.npz"])
def test_version_1_opens(name):
    found = verify(triangle(), FIXTURES / name)
    assert (found.status, found.cost) == ("optimal", 4)


@pytest.mark.parametrize("name", ["certificate.json", "certificate.npz"])
def test_a_damaged_file_gives_a_weaker_bound_or_an_error(name, tmp_path):
    whole, rng, refused = (FIXTURES / name).read_bytes(), np.random.default_rng(0), 0
    for _ in range(400):
        at = rng.integers(len(whole))
        rest = whole[at + 1 :] * (rng.random() < 0.9)
        (tmp_path / name).write_bytes(
            whole[:at] + bytes([rng.choice([*b"0189-[e", rng.integers(256)])]) + rest
        )
        try:
            found = verify(triangle(), tmp_path / name)
        except InputError:
            refused += 1
        else:
            assert found.lower_bound <= 4 <= found.cost
    assert 100 < refused < 400


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "upgrade fastplace"),
        ({"format": "fastplace-result"}, "has the format 'fastplace-result'"),
        ({"splits": [[0.5, 0]]}, "damaged"),
        ({"placement": [[2, 0, 0]]}, "damaged"),
        ({"bids": "many"}, "damaged"),
    ],
)
def test_a_file_of_another_kind_is_refused(changes, message, tmp_path):
    fields = json.loads((FIXTURES / "certificate.json").read_text()) | changes
    (path := tmp_path / "proof.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match=message):
        verify(triangle(), path)


def test_the_commands(tmp_path):
    proof = tmp_path / "proof.npz"
    solved = strict_json(run("solve", EXAMPLE, "--json", "--certificate", proof).stdout)
    found = strict_json(run("verify", EXAMPLE, proof, "--json").stdout)
    assert found["cost"] == pytest.approx(solved["cost"]) and 0 < found["lower_bound"] <= solved["cost"]
    assert "lower bound" in run("verify", EXAMPLE, proof).stdout
    assert "move_limit" in run("verify", EXAMPLE, proof, "--move-limit", 0, code=2).stderr
    assert "cannot be read" in run("verify", EXAMPLE, tmp_path / "none", code=2).stderr
    assert (
        "two outputs"
        in run("solve", EXAMPLE, "--moves", proof.stem, "--certificate", proof.stem, code=2).stderr
    )


def test_no_certificate_is_written_without_a_placement(tmp_path):
    fastplace.save(triangle(max_replicas=1), tmp_path / "p.json")
    done = run("solve", tmp_path / "p.json", "--certificate", tmp_path / "proof", code=1)
    assert "was not written" in done.stderr and not (tmp_path / "proof").exists()


@pytest.mark.parametrize("origin", [5, 1e9, 1e17, 1e30])
@pytest.mark.parametrize("rules", [{}, {"install_cost": 0.3}, {"serve_limit": 0.1}, {"serve_limit": 0.7}])
def test_one_object_in_one_cache_has_at_most_two_cases(origin, rules):
    problem = Problem([[0.7]], [[0.1]], 1, origin_distance=origin, **rules)
    certificate = solve(problem).certificate()
    assert len(certificate.splits) <= 1 and verify(problem, certificate).gap < 1e-6
