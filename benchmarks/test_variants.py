"""Each variant, and the page search where it is hardest: pytest benchmarks/test_variants.py"""

import numpy as np
import pytest

import fastplace
from benchmarks.ours import arguments_of

EVERYTHING = "page+kmedian+connected+redundant"
CASES = [
    *(
        (variant, *size)
        for variant in ("plain", "kmedian", "connected", "redundant")
        for size in [("blocks", 4, 500, True), ("unit", 5, 1000, False)]
    ),
    ("page", "unit", 3, 300, True),
    ("page", "unit", 4, 300, False),
    ("page", "unit", 5, 300, True),
    ("page", "unit", 6, 100, True),
    ("page", "unit", 8, 100, True),
    ("page", "blocks", 4, 200, True),
    ("page", "bytes", 3, 100, True),
    (EVERYTHING, "blocks", 4, 100, True),
]


@pytest.mark.parametrize(("variant", "family", "caches", "objects", "origin"), CASES)
def test_variant(benchmark, variant, family, caches, objects, origin):
    arguments = arguments_of(fastplace.generate(family, caches, objects, 1, origin=origin, variant=variant))

    def solve():
        return fastplace.solve(fastplace.Problem(**arguments), gap=0, time_limit=30)

    assert solve().status == "optimal"
    benchmark.group = variant
    benchmark.extra_info["nodes"] = benchmark(solve).statistics.nodes


@pytest.mark.parametrize("limit", [10, 15, 20])
def test_eighty_clients_within_five_per_cent(benchmark, limit):
    rng = np.random.default_rng(1)
    problem = fastplace.Problem(
        np.arange(1, 301)[:, None] ** -0.8 * rng.lognormal(0, 0.8, (300, 80)),
        rng.uniform(5, 100, (80, 5)),
        np.full(5, 24),
        origin_distance=rng.uniform(100, 200, 80),
        max_clients=limit,
    )
    benchmark.group = "page, 80 clients"
    result = benchmark.pedantic(fastplace.solve, [problem], {"gap": 0.05, "time_limit": 30}, warmup_rounds=1)
    assert result.status == "within_gap"
