import multiprocessing
import os
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import fastplace
from fastplace.cli import main
from fastplace.sweeps import read_records
from fastplace.sweeps.grid import Run
from fastplace.sweeps.run import execute
from fastplace.sweeps.share import Share
from tests.sweeps.processes import ENVIRONMENT

GRID = {"family": ["unit", "blocks"], "objects": [6, 12], "method": ["dense", "core"], "seed": range(2)}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    path = tmp_path_factory.mktemp("swept") / "runs.jsonl"
    return path, fastplace.sweep(path, csv=path.with_suffix(".csv"), jobs=2, memory_limit=2e8, **GRID)


def test_each_record_holds_the_answer_to_its_own_problem(swept):
    _, records = swept
    assert len(records) == 16
    for record in records:
        problem = fastplace.generate(record["family"], 3, record["objects"], record["seed"])
        assert record["status"] == "optimal"
        assert record["cost"] == pytest.approx(fastplace.solve(problem, "dense").cost, rel=1e-9)
        phases = [value for name, value in record.items() if name.startswith("seconds_")]
        assert sum(phases) == pytest.approx(record["seconds"], abs=1e-5)
        assert record["fastplace_version"] == fastplace.__version__


def test_local_workers_share_the_memory_limit_and_take_one_thread_each(swept):
    assert {(record["memory_limit"], record["threads"]) for record in swept[1]} == {(1e8, 1)}


def test_pandas_reads_both_files_as_they_are(swept):
    path, records = swept
    for frame in (pd.read_json(path, lines=True), pd.read_csv(path.with_suffix(".csv"))):
        assert sorted(frame["cost"]) == pytest.approx(sorted(record["cost"] for record in records))
        assert frame["transitions"].dtype == frame["objects"].dtype == "int64"
        assert frame["seconds"].dtype == "float64"


def test_a_finished_sweep_starts_no_worker_and_writes_nothing(swept, monkeypatch):
    path, records = swept
    before = path.read_bytes()
    monkeypatch.delattr(subprocess, "Popen")
    assert fastplace.sweep(path, **GRID) == records
    assert path.read_bytes() == before


def test_a_wider_grid_adds_only_its_new_runs(swept, tmp_path, no_workers):
    before, path = swept[0].read_bytes(), tmp_path / "runs.jsonl"
    path.write_bytes(before)
    records = fastplace.sweep(path, objects=[6, 7], method="dense")
    assert [record["objects"] for record in records] == [6, 7]
    assert path.read_bytes().startswith(before)
    assert read_records(path)[16:] == records[1:]


def test_the_command_records_refusals_and_limits_then_retries_them(tmp_path, request):
    (tmp_path / "grid.toml").write_text('method = "dense"\ncaches = [2, 1e7]\nobjects = [40, 1e13]\n')
    command = ["sweep", str(tmp_path / "grid.toml"), "-o", str(tmp_path / "runs.jsonl"), "--jobs", "1"]
    first = CliRunner().invoke(main, [*command, "--time-limit", "0"])
    assert first.exit_code == 0
    assert "3 too_large, 1 time_limit" in first.stdout
    assert "10,000,000 caches take about" in first.stdout
    assert "4/4" in first.stderr and "left" in first.stderr
    assert all(record["cause"] for record in read_records(tmp_path / "runs.jsonl"))

    request.getfixturevalue("no_workers")
    assert CliRunner().invoke(main, [*command, "--retry"]).exit_code == 0
    statuses = [record["status"] for record in read_records(tmp_path / "runs.jsonl")]
    assert statuses == ["optimal", "too_large", "too_large", "too_large"]


def test_a_run_that_raises_becomes_a_record(monkeypatch):
    def fails(*_, **__):
        return 1 / 0

    monkeypatch.setattr("fastplace.sweeps.run.generate", fails)
    record = execute(None, Share(1), Run(method="dense"))
    cause = f"ZeroDivisionError: division by zero (test_sweep.py, line {fails.__code__.co_firstlineno + 1})"
    assert (record["status"], record["cause"]) == ("failed", cause)


def test_an_infeasible_run_has_a_reason_and_no_cost():
    record = execute(None, Share(1), Run(objects=5, origin=False, capacity_share=0.1, method="dense"))
    assert (record["status"], record["cost"], record["lower_bound"]) == ("infeasible", None, None)
    assert "capacit" in record["cause"]


@pytest.mark.parametrize(
    "grid",
    [
        {
            "method": "core",
            "epsilon": [0, 0.1],
            "family": "unit,bytes",
            "caches": [2, 5],
            "objects": [50, 3000],
        },
        {"method": "dense", "family": "unit,blocks", "caches": [2, 3], "objects": [20, 100]},
    ],
)
def test_the_usual_kernels_are_compiled_before_the_first_run(grid):
    records = fastplace.sweep(jobs=1, gap=1e-3, **grid)
    assert {record["compile_seconds"] for record in records} == {0}


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import fastplace\nprint(fastplace.sweep(objects=5, method='dense')[0]['status'])\n")
    done = subprocess.run([sys.executable, script], env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("optimal\n", "")


def test_workers_that_cannot_start_end_the_sweep_without_records(tmp_path, monkeypatch):
    monkeypatch.setattr("fastplace.sweeps.local._start", lambda *_: os._exit(3))
    with pytest.raises(ChildProcessError, match=r"could be started.*\(3\)"):
        fastplace.sweep(tmp_path / "runs.jsonl", seed=range(4), jobs=2)
    assert read_records(tmp_path / "runs.jsonl") == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jobs": 0}, "jobs: is 0"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "jobs: cannot be used with scheduler"),
        ({"csv": "runs.jsonl"}, "also the output"),
        ({"csv": "missing/runs.csv"}, "does not exist"),
        ({"output": "runs.csv"}, "given as csv"),
        ({"output": {"objects": 3}}, "expected the path"),
        ({"grid": "missing.toml"}, "cannot be read"),
        ({"objects": -1}, "objects:"),
    ],
)
def test_bad_arguments_are_refused_before_any_file_is_made(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fastplace.InputError, match=message):
        fastplace.sweep(**{"output": "runs.jsonl", **arguments})
    assert not list(tmp_path.iterdir())


def test_a_frozen_program_is_not_started_again(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr("fastplace.sweeps.local._Worker", pytest.fail)
    assert [record["status"] for record in fastplace.sweep(objects=6, seed=range(2))] == ["optimal"] * 2


def test_a_worker_of_the_users_own_pool_makes_the_runs_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    monkeypatch.setattr("fastplace.sweeps.local._Worker", pytest.fail)
    assert fastplace.sweep(objects=6)[0]["status"] == "optimal"


def test_only_the_run_that_kills_its_worker_is_lost(monkeypatch):
    def deadly(time_limit, share, run):
        return os._exit(9) if run.seed in (3, 4) else execute(time_limit, share, run)

    monkeypatch.setattr("fastplace.sweeps.local.execute", deadly)
    records = fastplace.sweep(objects=5, method="dense", seed=range(40), jobs=1)
    assert [(r["seed"], r["status"]) for r in records if r["status"] != "optimal"] == [
        (3, "lost"),
        (4, "lost"),
    ]
