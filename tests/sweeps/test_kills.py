"""Real sweeps, ended or wounded from outside."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner

from fastplace.cli import main
from fastplace.sweeps import read_records
from tests.sweeps.processes import has_ended, line_count, start_command, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

SEEDS = 500


def command(path, jobs=2):
    grid = f"--method dense --objects 30 --seed 1..{SEEDS}"
    return ["sweep", "-q", "-o", str(path), "--jobs", str(jobs), *grid.split()]


@contextlib.contextmanager
def under_way(path):
    """A sweep that has written a few records and is paused, and its workers."""
    with start_command(*command(path), stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            wait_until(lambda: line_count(path) >= 5 or process.poll() is not None)
            process.send_signal(signal.SIGSTOP)
            assert line_count(path) < SEEDS
            workers = [p for p in psutil.Process(process.pid).children() if "--process-name" in p.cmdline()]
            assert len(workers) == 2
            yield process, workers
        finally:
            process.kill()


def statuses_of_each_seed_once(path):
    records = read_records(path)
    assert sorted(record["seed"] for record in records) == list(range(1, SEEDS + 1))
    return [record["status"] for record in records]


def test_a_sweep_killed_in_the_middle_of_a_line_resumes(tmp_path):
    path = tmp_path / "runs.jsonl"
    with under_way(path) as (process, workers):
        process.kill()
        process.wait()
    wait_until(lambda: all(map(has_ended, workers)))
    # A kill cannot be aimed at the inside of one write, so cut the line as such a kill would.
    os.truncate(path, path.stat().st_size - 100)
    kept = path.read_bytes().rpartition(b"\n")[0]

    assert CliRunner().invoke(main, command(path, jobs=1)).exit_code == 0
    assert set(statuses_of_each_seed_once(path)) == {"optimal"}
    assert path.read_bytes().startswith(kept)


def test_killed_workers_cost_one_run_each_and_are_replaced(tmp_path):
    path = tmp_path / "runs.jsonl"
    with under_way(path) as (process, workers):
        for worker in workers:
            worker.kill()
        process.send_signal(signal.SIGCONT)
        assert process.wait() == 0
    statuses = statuses_of_each_seed_once(path)
    assert statuses.count("lost") in (1, 2)  # one worker may still have been starting
    assert set(statuses) == {"optimal", "lost"}
    assert all("SIGKILL" in r["cause"] for r in read_records(path) if r["status"] == "lost")


def test_ctrl_c_stops_the_workers_and_blames_no_run(tmp_path):
    path = tmp_path / "runs.jsonl"
    with under_way(path) as (process, workers):
        os.killpg(process.pid, signal.SIGINT)
        process.send_signal(signal.SIGCONT)
        assert process.wait() == 130
        said = process.stderr.read()
    assert "Traceback" not in said
    assert f"of {SEEDS} runs are saved in {path}. Run the same sweep again to resume." in said
    assert all(map(has_ended, workers))
    assert {record["status"] for record in read_records(path)} == {"optimal"}
