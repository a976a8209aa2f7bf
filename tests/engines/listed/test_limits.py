"""A search that is cut short still gives a placement and a valid bound."""

import itertools
import json
import subprocess
import sys

import pytest

import fastplace
from fastplace.engines.listed.heuristics import first_fit
from fastplace.runtime import budget
from tests.oracles.checks import assert_valid


@pytest.mark.parametrize("origin", [True, False])
@pytest.mark.parametrize("settings", [{}, {"KEPT_ENTRIES": 0}])
def test_stopping_at_any_check_leaves_a_placement_and_a_valid_bound(monkeypatch, tune, origin, settings):
    tune(**settings)
    monkeypatch.setattr(budget, "PROGRESS_INTERVAL", 0)
    problem = fastplace.generate("bytes", 4, 200, 1, origin=origin)
    optimum = fastplace.solve(problem, gap=0).cost
    for checks in itertools.count(1):
        calls = itertools.count()
        result = fastplace.solve(problem, gap=0, progress=lambda *_, calls=calls, n=checks: next(calls) >= n)
        assert result.placement is not None
        assert_valid(problem, result, optimum, gap=0)
        if result.status != "stopped":
            break
    assert checks > 5


@pytest.mark.parametrize("memory_limit", [10_000, 300_000, 20_000_000])
def test_a_memory_limit_is_kept_with_a_placement_and_a_valid_bound(memory_limit):
    problem = fastplace.generate("video", 4, 200, 1)
    result = fastplace.solve(problem, gap=0, memory_limit=memory_limit)
    assert result.placement is not None and result.statistics.memory <= memory_limit
    assert result.status == ("memory_limit" if memory_limit < 1e6 else "optimal")
    assert_valid(problem, result, fastplace.solve(problem, gap=0).cost, gap=0)


def test_a_rescue_compiles_nothing():
    problem = fastplace.generate("bytes", 4, 200, 1)
    assert fastplace.solve(problem, memory_limit=10_000).placement is not None
    assert len(first_fit._first_fit.signatures) == 1


_CAPPED = """
import json, resource, psutil, fastplace
problem = fastplace.generate("unit", 12, 10_000, 1)
free = fastplace.solve(problem)
hard = fastplace.generate("video", 6, 1000, 1)
fastplace.solve(hard, gap=0, time_limit=0.3)
cap = psutil.Process().memory_info().vms + 100_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
results = [free, fastplace.solve(problem), fastplace.solve(hard, gap=0, time_limit=1.5)]
print(json.dumps([(r.status, r.cost, r.lower_bound) for r in results]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on the address space")
def test_a_table_larger_than_the_address_space_is_solved_and_a_hard_search_stays_within_it():
    run = subprocess.run([sys.executable, "-c", _CAPPED], capture_output=True, text=True, check=True)
    free, capped, (status, cost, bound) = json.loads(run.stdout)
    assert capped == ["optimal", pytest.approx(free[1], rel=1e-9), pytest.approx(free[1], rel=1e-9)]
    assert status in ("time_limit", "memory_limit") and 0.99 * cost < bound < cost
