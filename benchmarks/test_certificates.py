"""Certificates: pytest benchmarks/test_certificates.py -s"""

import time
import tracemalloc

import numpy as np
import pytest

import fastplace
from benchmarks import sample


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    fastplace.warm_up()


@pytest.mark.parametrize(
    ("family", "taste"), [("unit", "own"), ("bytes", "own"), ("video", "own"), ("bytes", "same")]
)
def test_a_million_objects(family, taste):
    problem = fastplace.generate(family, 5, 1_000_000, 1, taste=taste)
    result, solving = timed(fastplace.solve, problem)
    certificate, making = timed(result.certificate)
    verdict, checking = timed(fastplace.verify, problem, certificate)
    tracemalloc.start()
    fastplace.verify(problem, result.certificate())
    peak = tracemalloc.get_traced_memory()[1] / np.count_nonzero(problem.demand)
    tracemalloc.stop()
    print(
        f"\n{family}, {taste} taste: solve {solving:.2f} s, make {making:.1f} s, check {checking:.1f} s, "
        f"gap {verdict.gap:.1e} certified, {result.gap:.1e} proven, "
        f"{peak:.0f} bytes a request"
    )
    assert verdict.gap < 1e-5


def test_the_random_sample_where_caches_hold_100_objects():
    gaps, lost = [], []
    for case in sample.cases(sample.SIZE):
        problem = case.make()
        if np.median(problem.capacity) < 50 * problem.length.mean():
            continue
        result = fastplace.solve(problem, gap=1e-4, time_limit=5)
        if result.placement is not None and np.median(result.placement.sum(axis=0)) >= 100:
            certificate, making = timed(result.certificate)
            verdict, checking = timed(fastplace.verify, problem, certificate)
            gaps.append(verdict.gap)
            lost.append(verdict.gap - result.gap)
            print(f"{case.name}: {result.gap:.1e} proven, {verdict.gap:.1e} certified", end="")
            print(f" in {making:.1f} + {checking:.1f} s, with {len(certificate.splits):,} splits")
    print(f"{len(gaps)} problems: median {np.median(gaps):.1e}, worst {max(gaps):.1e}")
    assert max(lost) < 1e-3
