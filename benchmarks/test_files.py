"""Building a problem, and starting up: pytest benchmarks/test_files.py -s"""

import subprocess
import sys
import timeit
from pathlib import Path

import numpy as np
import pytest

import fastplace

ROOT = Path(__file__).parents[1]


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
