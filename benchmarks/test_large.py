"""A content network at its real size, and solving it again: pytest benchmarks/test_large.py -s"""

import timeit

import numpy as np
import pytest
from scipy import sparse

import fastplace

CACHES, CLIENTS, FILES, REQUESTS = 100, 200, 1_000_000, 10_000_000
GAP = 1e-3


def with_changed_demand(problem, demand):
    """2% of the objects become a few times more or less popular."""
    random = np.random.RandomState(2)
    factor = np.where(random.rand(problem.n_objects) < 0.02, random.lognormal(0, 1, problem.n_objects), 1)
    return problem.replace(demand=sparse.diags_array(factor) @ demand)


@pytest.fixture(scope="module")
def network():
    """The problem, and its demand as a sparse matrix."""
    fastplace.warm_up()
    random, sites = np.random.RandomState(1), fastplace.generate("unit", CACHES, 1, shape="globe")
    odds = np.arange(1, FILES + 1) ** -0.8, random.lognormal(0, 1, CLIENTS)
    pairs = tuple(random.choice(len(odd), REQUESTS, p=odd / odd.sum()) for odd in odds)
    demand = sparse.coo_array((np.ones(REQUESTS), pairs), (FILES, CLIENTS)).tocsr()
    length = np.ceil(random.lognormal(11, 1.3, FILES))
    capacity, origin = np.ceil(0.4 * length.sum() / CACHES), sites.origin_distance
    return fastplace.Problem(demand, sites.distance, capacity, length=length, origin_distance=origin), demand


def test_a_million_files(benchmark, network):
    (problem, demand), first = network, {}

    def watch(cost, bound, seconds):
        first.setdefault(bound >= 0.99 * cost, seconds)

    result = benchmark.pedantic(fastplace.solve, (problem,), {"gap": GAP, "progress": watch}, rounds=1)
    blocks = [demand[at : at + 10_000] for at in range(0, FILES, 10_000)]
    product = min(timeit.repeat(lambda: [(b @ problem.distance).argmin(axis=1) for b in blocks], number=1))
    assert result.gap <= GAP
    seconds = result.statistics.seconds
    benchmark.extra_info["products"] = seconds / product
    print(f"\n0.1% in {seconds:.1f} s, or {seconds / product:.0f} products of demand and distances", end="")
    print(f"; 1% by {first.get(True, seconds) / product:.0f}")


def test_again_from_an_earlier_result(benchmark, network):
    earlier, changed = fastplace.solve(network[0], gap=GAP), with_changed_demand(*network)
    cold = fastplace.solve(changed, gap=GAP)
    warm = benchmark.pedantic(fastplace.solve, (changed,), {"gap": GAP, "start": earlier}, rounds=1)
    assert warm.lower_bound <= cold.cost and cold.lower_bound <= warm.cost and warm.gap <= GAP
    benchmark.extra_info["speed-up"] = ratio = cold.statistics.seconds / warm.statistics.seconds
    print(f"\nwith a start: {warm.statistics.seconds:.1f} s, {ratio:.1f} times as fast as without")
