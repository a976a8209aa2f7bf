"""Memory and time limits on the dense engine."""

import re
import tracemalloc

import numpy as np
import pytest

import fastplace
from fastplace.engines.dense import halving, sweep
from fastplace.runtime import budget
from tests.oracles import assert_valid, milp


def traced(function):
    """What `function` returns, and the most memory that it held."""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("caches", "objects", "capacity", "limit"),
    [(3, 200, 30, 800_000), (2, 600, 100, 400_000), (2, 50, 1, 12_000)],
)
def test_a_limit_too_small_for_backpointers_gives_the_same_placement(caches, objects, capacity, limit):
    problem = fastplace.generate("ties", caches, objects).replace(capacity=capacity)
    free = fastplace.solve(problem, "dense")
    limited, peak = traced(lambda: fastplace.solve(problem, "dense", memory_limit=limit))
    assert limited.status == "optimal" and np.array_equal(limited.placement, free.placement)
    assert limited.statistics.memory <= limit and peak <= limit + 25_000


@pytest.mark.parametrize(
    ("family", "caches", "limit"),
    [("unit", 3, 10**6), ("bytes", 3, None), ("bytes", 10, None), ("unit", 8, 10**5)],
)
def test_what_cannot_fit_is_refused_before_it_is_allocated(family, caches, limit):
    problem = fastplace.generate(family, caches, 500)

    def refuse():
        with pytest.raises(fastplace.TooLargeError, match=r"memory limit.*method='core'"):
            fastplace.solve(problem, "dense", memory_limit=limit)

    refuse()
    assert traced(refuse)[1] < (limit or 10**7)


def test_the_epsilon_in_a_refusal_works():
    problem = fastplace.generate("bytes", 2, 12)
    with pytest.raises(fastplace.TooLargeError) as refusal:
        fastplace.solve(problem, "dense", memory_limit=10**6)
    epsilon = float(re.search(r"epsilon=([\d.]+)", str(refusal.value))[1])
    result = fastplace.solve(problem, "dense", epsilon, memory_limit=10**6)
    assert result.status in ("optimal", "augmented")


def test_an_epsilon_too_fine_to_round_by_uses_the_strict_table():
    problem = fastplace.generate("blocks", 2, 30)
    for epsilon in (1e-5, 1e-300):
        assert fastplace.solve(problem, "dense", epsilon).cost == fastplace.solve(problem, "dense").cost


@pytest.mark.parametrize("origin", [True, False])
def test_a_stop_at_any_moment_leaves_a_valid_result(origin, monkeypatch):
    monkeypatch.setattr(halving, "ONE_CALL_WORK", 0)
    monkeypatch.setattr(sweep, "SLICE_WORK", 1)
    monkeypatch.setattr(sweep, "TURN_SECONDS", 0)
    monkeypatch.setattr(budget, "PROGRESS_INTERVAL", 0)
    problem = fastplace.generate("unit", 3, 14, 2, origin=origin)
    optimum, results = milp(problem), []
    while not results or results[-1].status != "optimal":
        turns = iter(range(len(results)))
        results.append(fastplace.solve(problem, "dense", progress=lambda *_, t=turns: next(t, None) is None))
        assert_valid(problem, results[-1], optimum)
    stopped = [result for result in results if result.status == "stopped"]
    assert all(result.placement is not None for result in stopped)
    assert stopped[-1].lower_bound == pytest.approx(optimum)


def test_a_time_limit_ends_a_table_that_would_take_minutes():
    problem = fastplace.generate("unit", 3, 20_000).replace(capacity=200)
    result = fastplace.solve(problem, "dense", time_limit=0.3)
    assert result.status == "time_limit"
    assert 0 < result.lower_bound < result.cost
