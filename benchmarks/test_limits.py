"""How far past `time_limit` a solve returns, with the limit falling in each phase of the hard cases."""

import time

import pytest

import fastplace

HARD = [
    ("video", 5, 1000, "plain"),
    ("bytes", 8, 1000, "plain"),
    ("bytes", 12, 2000, "plain"),
    ("bytes", 5, 1_000_000, "plain"),
    ("video", 5, 1_000_000, "plain"),
    ("ties", 5, 1_000_000, "plain"),
    ("unit", 10, 100_000, "plain"),
    ("blocks", 5, 100_000, "page"),
]
LIMITS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


@pytest.mark.parametrize(("family", "caches", "objects", "variant"), HARD)
def test_overshoot(benchmark, family, caches, objects, variant):
    problem = fastplace.generate(family, caches, objects, 1, variant=variant)
    fastplace.solve(problem, gap=0, time_limit=max(LIMITS))

    def overshoots():
        found = {}
        for limit in LIMITS:
            start = time.perf_counter()
            result = fastplace.solve(problem, gap=0, time_limit=limit)
            found[limit] = round(time.perf_counter() - start - limit, 3)
            assert result.placement is not None and result.lower_bound <= result.cost
        return found

    late = benchmark.extra_info["seconds late"] = benchmark.pedantic(overshoots, rounds=1)
    print(f"\n{family}-{caches}x{objects} {variant}: at most {max(late.values()):.3f} s late, {late}")
