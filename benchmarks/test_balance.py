"""Evening out a cluster: pytest benchmarks/test_balance.py -s"""

import time

import numpy as np
import pytest

import fastplace
from fastplace.balancing.replicate import replicate_and_pack


@pytest.mark.parametrize("machines", [12, 60])
def test_a_new_machine_in_each_of_three_racks(benchmark, machines):
    """Each has 500 shards of about 10 GB, with a replica in every rack."""
    rng, shards = np.random.default_rng(1), 500 * machines // 3
    current = np.zeros((shards, machines + 3), bool)
    current[np.arange(shards)[:, None], 3 * rng.integers(machines // 3, size=(shards, 3)) + np.arange(3)] = (
        True
    )
    length, zone = rng.lognormal(23, 0.6, shards).round(), np.arange(machines + 3) % 3
    cluster = fastplace.Problem(
        None, None, np.full(machines + 3, 1e13), length=length, zone=zone, current=current
    )
    result = benchmark.pedantic(fastplace.balance, (cluster,), {"gap": 1e-3}, rounds=3, warmup_rounds=1)
    assert (result.status, result.factor) == ("within_gap", 1.02)
    start = time.perf_counter()
    fastplace.solve(result.problem, gap=1e-3)
    seconds, solving = benchmark.stats["min"], time.perf_counter() - start
    print(f"\n{machines} machines: {seconds:.2f} s, {seconds / solving:.2f}x the solve alone")


@pytest.mark.parametrize(("machines", "slots"), [(32, 9), (144, 2), (320, 1)])
def test_the_traffic_of_256_experts_against_the_usual_rule(benchmark, machines, slots):
    demand = np.ceil(1000 * np.random.default_rng(1).lognormal(0, 0.8, (256, 1)))
    problem, options = fastplace.Problem(demand, np.zeros((1, machines)), slots), {"time_limit": 2}
    result = benchmark.pedantic(fastplace.balance, (problem, "served", 0), options, rounds=1, warmup_rounds=1)
    held = replicate_and_pack(problem, result.fair)
    usual = (demand[:, 0] / held.sum(axis=1) @ held / result.fair).max()
    print(f"\n{machines} machines: the busiest sends {result.factor:.3f}x the mean, and {usual:.3f}x by rule")
    assert result.factor <= usual * (1 + 1e-9)
