"""Loading a raw log, building a problem, and starting up: pytest benchmarks/test_files.py -s"""

import csv
import gzip
import subprocess
import sys
import time
import timeit
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fastplace

ROWS, CLIENTS = 10_000_000, 40
ROOT = Path(__file__).parents[1]


def write_log(folder, objects, opener, name):
    rng = np.random.default_rng(0)
    (folder / "caches.csv").write_text("cache,capacity\nedge,100\n")
    (folder / "distance.csv").write_text("client,edge\n" + "".join(f"c{j},1\n" for j in range(CLIENTS)))
    with opener(folder / name, "wt") as file:
        file.write("time,object,client\n")
        for second in range(100):
            asked = (objects * rng.random(ROWS // 100) ** 3).astype(int).tolist()
            rows = zip(asked, rng.integers(CLIENTS, size=len(asked)).tolist(), strict=True)
            file.write("".join(f"{1_700_000_000 + second},/files/{o}.tar,c{j}\n" for o, j in rows))


def quick_gzip(path, mode):
    return gzip.open(path, mode, compresslevel=1)


@pytest.mark.parametrize(
    ("objects", "opener", "name"),
    [(20_000, open, "demand.csv"), (20_000, quick_gzip, "demand.csv.gz"), (500_000, open, "demand.csv")],
)
def test_raw_log_against_the_csv_module(benchmark, tmp_path, objects, opener, name):
    write_log(tmp_path, objects, opener, name)
    start = time.perf_counter()
    problem = benchmark.pedantic(fastplace.load, args=(tmp_path,), rounds=1)
    ours, start = time.perf_counter() - start, time.perf_counter()
    with opener(tmp_path / name, "rt") as file:
        pairs = Counter((row[1], row[2]) for row in csv.reader(file))
    plain = time.perf_counter() - start
    (tmp_path / name).unlink()
    assert (problem.demand.sum(), np.count_nonzero(problem.demand)) == (ROWS, len(pairs) - 1)
    benchmark.extra_info["speed-up"] = plain / ours
    print(f"\n{name}, {ROWS:,} rows, {objects:,} objects: {ours:.1f} s, {plain / ours:.1f}x csv and Counter")


@pytest.mark.parametrize("objects", [50, 1_000_000])
def test_building_a_problem_against_copying(benchmark, objects):
    demand, length = np.random.default_rng(0).random((objects, 5)), np.ones(objects)
    distance, capacity = np.ones((5, 5)), np.ones(5)

    def build():
        return fastplace.Problem(demand, distance, capacity, length=length)

    assert np.array_equal(benchmark(build).demand, demand)
    ours, copying = (min(timeit.repeat(f, number=1, repeat=50)) for f in (build, lambda: (+demand, +length)))
    print(f"\n{objects:,} objects: {ours * 1e6:,.0f} us, beside {copying * 1e6:,.1f} us to copy the arrays")


def test_the_example_as_a_whole_process(benchmark):
    command = [sys.executable, "-m", "fastplace", "solve", "examples/cdn"]
    options = {"cwd": ROOT, "capture_output": True, "check": True}
    assert (
        b"optimal"
        in benchmark.pedantic(subprocess.run, (command,), options, rounds=5, warmup_rounds=1).stdout
    )
