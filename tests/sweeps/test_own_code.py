"""The user's heuristics and families in a sweep."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import fastplace
from fastplace import InputError, evaluate, generate, solve, sweep
from fastplace.cli import main
from fastplace.plot import plot_sweep
from fastplace.sweeps import read_records, run
from tests.plot.test_sweep import texts

TROUBLE = {
    "Empty": ("feasible", None),
    "full": ("broken", "capacity"),
    "raises": ("failed", "ZeroDivisionError: division by zero (mine.py, line 13)"),
    "exits": ("failed", "SystemExit: 3"),
    "forgets": ("failed", "returned None"),
    "sleeps": ("time_limit", "mine:sleeps ran past the time limit"),
    "is_deaf": ("time_limit", "ran past the time limit"),
    "dies": ("lost", "worker process ended"),
}


@pytest.fixture
def solves(monkeypatch, no_workers):
    """The runs that were solved."""
    seen, solved = [], run._solved
    monkeypatch.setattr(
        run, "_solved", lambda problem, own, limits: seen.append(own) or solved(problem, own, limits)
    )
    return seen


def assert_trouble_is_recorded(**where):
    methods = [f"mine:{name}" for name in TROUBLE] + ["greedy"]
    *records, last = sweep("runs.jsonl", method=methods, objects=8, time_limit=0.5, **where)
    assert last["status"] == "feasible" and len(read_records("runs.jsonl")) == len(methods)
    for record, (status, cause) in zip(records, TROUBLE.values(), strict=True):
        assert record["status"] == status and (cause is None or cause in record["cause"]), record
        assert record["lower_bound"] == last["lower_bound"] and (record["ratio"] is None) == (
            cause is not None
        )


@pytest.mark.skipif(sys.platform == "win32", reason="it has no signals")
def test_a_function_that_goes_wrong_gives_a_record_and_the_sweep_goes_on(mine):
    assert_trouble_is_recorded(jobs=2)


def test_the_command_scores_each_method_against_one_bound(mine):
    arguments = (
        "sweep --method auto,greedy,mine:Empty --family unit,mine:network --zipf 0.6..1.2:0.6 --objects 20"
    )
    assert CliRunner().invoke(main, [*arguments.split(), "-j", "1"]).exit_code == 0
    records = read_records("sweep.jsonl")
    assert {(r["family"], r["zipf"]) for r in records} == {
        ("unit", 0.6),
        ("unit", 1.2),
        ("mine:network", None),
    }
    assert len(records) == 9
    for record in records:
        own = record["family"] != "unit"
        problem = generate("blocks", 3, 20, 100) if own else generate("unit", 3, 20, zipf=record["zipf"])
        best = solve(problem)
        placements = {
            "auto": best,
            "greedy": fastplace.baseline(problem, "greedy"),
            "mine:Empty": np.zeros((20, 3), bool),
        }
        cost = evaluate(problem, placements[record["method"]], compare=False).cost
        assert record["ratio"] == pytest.approx(cost / best.cost, rel=1e-8) and record["seconds"] > 0


@pytest.mark.parametrize("first", ["greedy,popular", "greedy,core", "dense"])
def test_each_problem_is_solved_once_and_a_resume_keeps_the_bound(mine, solves, first):
    sweep("runs.jsonl", method=first, objects=9, seed="0..2")
    assert len(read_records("runs.jsonl")) == 3 * len(first.split(","))
    records = sweep("runs.jsonl", method=f"{first},mine:Empty,mine:raises", objects=9, seed="0..2")
    assert [own.seed for own in solves] == [0, 1, 2]
    assert len({(record["seed"], record["lower_bound"]) for record in records}) == 3


def test_a_retry_keeps_a_finished_bound_and_proves_an_unfinished_one_again(mine, solves):
    grid = {"method": "mine:raises", "objects": 9}
    first, again = (sweep("runs.jsonl", retry=True, **grid)[0] for _ in range(2))
    assert len(solves) == 1 and first["lower_bound"] == again["lower_bound"] > 0
    (weak,) = sweep("runs.jsonl", method="greedy", objects=50, time_limit=0)
    (strong,) = sweep("runs.jsonl", method="greedy", objects=50, retry=True)
    assert (weak["bound_status"], strong["bound_status"]) == ("time_limit", "optimal")
    assert weak["lower_bound"] < strong["lower_bound"] and len(read_records("runs.jsonl")) == 2


def test_a_family_gets_the_further_parameters_that_it_takes(mine, no_workers):
    given, own = (
        sweep(family="mine:skewed", objects=9, shape="tree,cells", **more) for more in ({"zipf": 0.3}, {})
    )
    assert [(r["zipf"], r["shape"]) for r in given + own] == [(0.3, None), (None, None)]
    assert [r["cost"] for r in given + own] == [
        solve(generate("blocks", 3, 9, zipf=z)).cost for z in (0.3, 2)
    ]


def test_a_bound_is_never_used_for_another_problem(mine, no_workers):
    (unseeded,) = sweep(family="mine:unseeded", method="greedy", objects=9)
    assert unseeded["status"] == "failed" and "another problem" in unseeded["cause"] and not unseeded["ratio"]
    assert "not a fastplace.Problem" in sweep(family="mine:no_problem", method="greedy")[0]["cause"]


def test_functions_stand_for_their_names(tmp_path):
    def first(problem):
        return {0: list(range(held))}

    def family(caches, objects, seed):
        return generate("unit", caches, objects, seed, capacity_share=3)

    held = 2
    (record,) = sweep(tmp_path / "runs.jsonl", method=first, family=family, objects=9)
    problem = family(3, 9, 0)
    assert record["cost"] == evaluate(problem, first(problem), compare=False).cost
    assert record["method"] == f"{__name__}:{first.__qualname__}"
    with pytest.raises(InputError, match="two functions"):
        sweep(method=[lambda _: 1, lambda _: 2])


@pytest.mark.parametrize("option", ["method", "family"])
@pytest.mark.parametrize(
    "name", ["mine:absent", "absent:place", "mine:np", "mine:", "my file.py:f", "starts:f"]
)
def test_a_name_that_cannot_be_imported_is_an_error_before_any_run(mine, option, name):
    Path("starts.py").write_text("import fastplace\ndef f(problem): pass\nfastplace.sweep(method='starts:f')")
    with pytest.raises(InputError, match=f"{option}: '{name}'"):
        sweep("runs.jsonl", **{option: name})
    assert not Path("runs.jsonl").exists()


def test_reading_and_drawing_records_imports_nothing(mine, no_workers):
    grid = {"method": "auto,mine:Empty,mine:full", "family": "unit,mine:network", "objects": "9,18"}
    records = sweep("runs.jsonl", **grid)
    del sys.modules["mine"]
    assert sorted(map(json.dumps, read_records("runs.jsonl"))) == sorted(map(json.dumps, records))
    figure = plot_sweep("runs.jsonl", "runs.svg")
    assert "mine" not in sys.modules
    assert [axes.get_ylabel() for axes in figure.axes] == ["cost / proven bound", "time (s)"]
    assert {"mine:network, mine:Empty", "unit, auto", "some runs broke a rule"} <= set(texts("runs.svg"))
    (line,) = [line for line in figure.axes[0].lines if line.get_label() == "unit, mine:Empty"]
    assert line.get_ydata().tolist() == [
        r["ratio"] for r in records if (r["family"], r["method"]) == ("unit", "mine:Empty")
    ]


def test_the_zipf_exponent_shapes_the_popularity():
    for zipf in (0, 0.6, 1.2):
        requests = np.sort(generate(objects=200, taste="same", zipf=zipf).demand.sum(axis=1))[::-1]
        assert requests / requests[0] == pytest.approx(np.arange(1.0, 201) ** -zipf, rel=1e-4)
    with pytest.raises(InputError, match="zipf"):
        sweep(zipf=-1)
