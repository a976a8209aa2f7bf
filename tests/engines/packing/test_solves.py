"""Problems with no origin and next to no room to spare."""

import numpy as np
import pytest

import fastplace
from tests.oracles import assert_valid


def disks(length, capacity, **rules):
    return fastplace.Problem(
        np.ones((len(length), 1)), np.ones((1, len(capacity))), capacity, length=length, **rules
    )


def solve(problem):
    return fastplace.solve(problem, "core", gap=0, time_limit=60)


def test_a_disk_that_nothing_fills_is_the_cause():
    length = np.random.default_rng(0).integers(410, 510, 32)
    result = solve(disks(length, [1100, 4000, 4500, length.sum() - 9600]))
    assert result.status == "infeasible"
    assert f"more than {np.sort(length)[-2:].sum():,} of a capacity of 1,100" in result.reason


def test_one_equal_disk_too_few_is_the_cause():
    length = np.random.default_rng(0).integers(260, 290, 25)
    length[:4] = [331, 332, 333, 335]
    result = solve(disks(length, [1000] * 8))
    assert result.status == "infeasible" and "need 25 replicas" in result.reason
    assert solve(disks(length, [1000] * 9)).status == "optimal"


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("pins", [False, True])
def test_disks_are_filled_to_the_last_byte(copies, pins):
    rng = np.random.default_rng(copies)
    length, planted = rng.integers(10**5, 10**6, 70), rng.random((70, 5)).argsort(axis=1) < copies
    pinned = planted & (np.arange(70) < 5 * pins)[:, None]
    problem = disks(length, length @ planted, min_replicas=copies, pinned=pinned)
    result = solve(problem)
    assert result.status == "optimal" and (length @ result.placement == problem.capacity).all()
    assert_valid(problem, result, float(length.sum()))
