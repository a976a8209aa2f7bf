"""The core engine on every case: pytest benchmarks/test_core.py -k small-lengths"""

import pytest

import fastplace
from benchmarks.cases import CASES
from benchmarks.ours import PROVEN, arguments_of


@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c.tier}/{c.name}")
def test_solve(benchmark, case):
    arguments = arguments_of(case.make())

    def solve():
        return fastplace.solve(fastplace.Problem(**arguments), "core", case.epsilon, case.gap, time_limit=30)

    assert solve().status in PROVEN
    benchmark.group = case.tier
    statistics = benchmark(solve).statistics
    benchmark.extra_info.update(states=statistics.states, nodes=statistics.nodes, **statistics.phases)


@pytest.mark.parametrize("caches", [3, 5, 10])
def test_cost_matrix(benchmark, caches):
    problem = fastplace.generate("bytes", caches, 2**23 >> caches, 1)
    benchmark.group = "cost matrix"
    assert fastplace.cost_matrix(problem).size == 2**23
    benchmark(fastplace.cost_matrix, problem)
