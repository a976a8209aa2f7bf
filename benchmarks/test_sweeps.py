"""A sweep on two cores beside one, and its bookkeeping: pytest benchmarks/test_sweeps.py -s"""

import itertools
import time

import numpy as np
import pytest

import fastplace
from fastplace.runtime import machine

RUNS = 1000
MID_SIZED = {"family": ["unit", "blocks"], "caches": 5, "objects": 10_000, "seed": range(RUNS // 2)}


@pytest.fixture
def timed_sweep(tmp_path):
    """Wall time from the call to the last record on disk, the workers' start included."""
    paths = (tmp_path / f"{number}.jsonl" for number in itertools.count())
    fastplace.sweep(jobs=1)  # fills the disk cache of compiled code

    def run(**arguments):
        start = time.perf_counter()
        records = fastplace.sweep(next(paths), progress=True, **arguments)
        seconds = time.perf_counter() - start
        assert {record["status"] for record in records} <= {"optimal", "within_gap", "feasible"}
        return seconds, records

    return run


@pytest.mark.skipif(machine.usable_cores() < 2, reason="needs two cores")
def test_two_cores_against_one(benchmark, timed_sweep):
    one, alone = timed_sweep(jobs=1, **MID_SIZED)
    two, together = benchmark.pedantic(timed_sweep, kwargs={"jobs": 2, **MID_SIZED}, rounds=1)
    assert [record["cost"] for record in together] == [record["cost"] for record in alone]
    benchmark.extra_info["speed-up"] = one / two
    print(f"\n{RUNS:,} runs: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f}x (target 1.7x)")


def nothing(problem):
    return np.zeros((problem.n_objects, problem.n_caches), bool)


@pytest.mark.parametrize("methods", [["auto"], ["auto", nothing]], ids=["solves", "heuristics"])
def test_bookkeeping(benchmark, timed_sweep, methods):
    """What each further run adds to the wall time, apart from generating and solving or placing."""

    def overhead(runs):
        seconds, records = timed_sweep(jobs=1, objects=50, seed=range(runs), method=methods, time_limit=9)
        return seconds - sum(r["generate_seconds"] + r["seconds"] + r["compile_seconds"] for r in records)

    start = overhead(1)
    each = (benchmark.pedantic(overhead, args=(5 * RUNS + 1,), rounds=1) - start) / (5 * RUNS * len(methods))
    benchmark.extra_info["seconds a run"] = each
    print(f"\nbookkeeping: {each * 1e3:.2f} ms a run (target under 1 ms), after {start:.2f} s to start")
