"""The dense engine beside a plain loop and the machine's limit: pytest benchmarks/test_dense.py -s"""

import pytest

import fastplace
from benchmarks.dense import AGAINST_PLAIN_LOOP, SHAPES, machine_rate, plain_seconds


def timed(benchmark, shape, threads=None):
    arguments, options = shape.arguments(), {"method": "dense", "threads": threads}
    result = benchmark.pedantic(fastplace.solve_costs, arguments, options, rounds=15, warmup_rounds=1)
    assert result.status == "optimal"
    return result, result.statistics.seconds if benchmark.disabled else benchmark.stats["median"]


def show(benchmark, title, **figures):
    benchmark.extra_info.update(figures)
    print(f"\n{title}:", ", ".join(f"{name} {value:.3g}" for name, value in figures.items()))


@pytest.mark.parametrize("shape", AGAINST_PLAIN_LOOP, ids=str)
def test_thirty_times_a_plain_loop(benchmark, shape):
    result, seconds = timed(benchmark, shape)
    plain = plain_seconds(shape, result.cost)
    show(benchmark, shape, seconds=seconds, plain_seconds=plain, ratio=plain / seconds)
    assert plain / seconds >= 30


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_transitions_a_second(benchmark, shape, threads):
    result, seconds = timed(benchmark, shape, threads)
    rate, limit = result.statistics.transitions / seconds, machine_rate()
    show(benchmark, f"{shape}, threads = {threads}", billions=rate / 1e9, one_core_limit=limit / 1e9)
