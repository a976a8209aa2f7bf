"""The listed search against oracles, with its settings shrunk so that each mechanism has to work."""

import math
from collections import Counter

import numpy as np
import pytest

import fastplace
from fastplace.engines.dispatch import Handover
from fastplace.engines.listed import allowance, prices
from fastplace.engines.listed.decomposition import lists
from fastplace.engines.listed.frontier import join
from fastplace.engines.listed.heuristics import beam, distributing
from fastplace.engines.listed.tree import branching, counting
from fastplace.engines.search.settings import Patience
from tests.engines.listed.tables import KINDS, SETTINGS, hard_table
from tests.oracles.checks import assert_optimal
from tests.oracles.exhaustive import exhaustive_costs
from tests.oracles.milp import milp
from tests.oracles.table import full_table

# Objects, caches and the longest length.
TINY = [(7, 2, 30), (5, 3, 9), (9, 1, 100), (8, 2, 1)]
SMALL = [(14, 2, 20), (11, 3, 8), (8, 4, 5), (25, 1, 200), (14, 3, 1)]


def solve(table, **options):
    return fastplace.solve_costs(*table, **{"method": "core", "gap": 0, "threads": 1, **options})


def assert_proves(result, optimum):
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert result.cost == pytest.approx(optimum, rel=1e-9, abs=0)
    assert result.lower_bound <= optimum + 1e-12 * abs(optimum)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", SETTINGS)
def test_the_optimum_is_that_of_exhaustive_search(tune, settings, kind):
    tune(**SETTINGS[settings])
    for seed in range(8):
        table = hard_table(seed, kind, *TINY[seed % len(TINY)])
        assert_proves(solve(table), exhaustive_costs(*table))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", SETTINGS)
def test_the_optimum_is_that_of_the_full_table_in_any_units(tune, settings, kind):
    tune(**SETTINGS[settings])
    for seed in range(10):
        cost, length, capacity = hard_table(seed, kind, *SMALL[seed % len(SMALL)])
        money, size = [(1, 1), (1e-9, 1e9), (1e9, 1e-9)][seed % 3]
        optimum = full_table(cost, length, capacity).flat[-1]
        assert_proves(solve((cost * money, length * size, capacity * size)), optimum * money)


@pytest.mark.parametrize(
    ("settings", "module", "name"),
    [
        ("frontier", join, "search"),
        ("branching", branching, "by_count"),
        ("branching", branching, "by_choice"),
        ("branching", beam, "dive"),
        ("multipliers", lists, "tabulate"),
        ("multipliers and branching", branching, "by_count"),
        ("surrogate", counting, "parts"),
        ("surrogate and packing", distributing, "Packer"),
        ("samples and blocks", prices, "screen_block"),
    ],
)
def test_the_settings_reach_their_mechanisms(tune, monkeypatch, settings, module, name):
    tune(**SETTINGS[settings])
    calls, function = Counter(), getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.update([name]) or function(*arguments))
    for seed in range(8):
        for kind in ("subset sum", "negative", "packing", "alike"):
            solve(hard_table(seed, kind, *TINY[seed % len(TINY)]))
    assert calls[name] >= 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("settings", ["default", "frontier", "multipliers and branching"])
def test_a_gap_and_epsilon_keep_their_promises(tune, settings, kind):
    tune(**SETTINGS[settings])
    shapes = TINY if "branching" in settings else SMALL
    for seed in range(10):
        cost, length, capacity = hard_table(seed, kind, *shapes[seed % len(shapes)])
        optimum = full_table(cost, length, capacity).flat[-1]
        # The same placements fit, but the lengths have no common divisor, so there is something to round.
        length = 1000 * length + (length > 0) * (np.arange(len(length)) % 2)
        capacity = 1000 * capacity + len(length)
        gap, epsilon = [(0.03, 0), (0, 0.02), (0, 0.4)][seed % 3]
        result = solve((cost, length, capacity), gap=gap, epsilon=epsilon)
        assert result.lower_bound <= optimum + 1e-12 * abs(optimum)
        if optimum < math.inf:
            assert result.status in ("optimal", "within_gap" if gap else "augmented")
            assert result.cost <= optimum + (gap + 1e-9) * abs(result.cost)
            assert (length @ result.placement <= capacity + epsilon * length.max()).all()


def test_epsilon_falls_back_on_rounded_lengths(tune, monkeypatch):
    tune(STRICT_WORK=0)
    longest, coarsened = [], allowance.coarsened

    def spy(*arguments):
        core = coarsened(*arguments)
        longest.append(core.choices.length.max(initial=0) if core else 0)
        return core

    monkeypatch.setattr(allowance, "coarsened", spy)
    problem = fastplace.generate("video", 3, 20, 1)
    result = fastplace.solve(problem, "core", epsilon=0.002)
    assert result.cost <= milp(problem) * (1 + 1e-9)
    assert result.status in ("optimal", "augmented") and result.overflow.max() <= 0.002 * problem.length.max()
    assert 0 < max(longest) <= 20 / 0.002 * 1.02


def test_a_core_that_ends_a_hair_below_the_limit_is_widened(tune):
    tune(**SETTINGS["samples and blocks"])
    no = math.inf
    cost = [
        [3, 3, 2, 1, 1, 1, no, 0, no, no, no, no, -2, -2, -3, -3],
        [2, 2, no, no, no, no, 0, -1, -1, -1, -1, -2, -3, no, -3, -3],
        [3, no, 2, 1, 1, 1, 1, 0, 0, -1, no, -2, -2, -2, -2, -3],
        [3, 3, 2, 2, no, no, 1, 1, 0, -1, no, -2, no, -2, -3, no],
    ]
    assert_proves(solve((cost, [24, 3, 7, 4], [23, 31, 7, 4]), time_limit=60), 0.0)


def test_an_object_that_pays_no_multiplier_still_frees_its_room(tune):
    tune(**SETTINGS["multipliers"])
    for seed, shape in [(4, (13, 3, 14)), (7, (7, 4, 8)), (13, (8, 4, 8)), (24, (9, 2, 60))]:
        assert_proves(solve(hard_table(seed, "free", *shape)), 0.0)


@pytest.mark.parametrize("origin", [True, False])
@pytest.mark.parametrize(
    ("family", "caches", "objects"),
    [("ties", 4, 200), ("blocks", 3, 150), ("bytes", 2, 40), ("video", 3, 20)],
)
def test_generated_problems_match_the_integer_program(family, caches, objects, origin):
    problem = fastplace.generate(family, caches, objects, 3, origin=origin)
    assert_optimal(problem, fastplace.solve(problem, "core", gap=0), milp(problem))


@pytest.mark.parametrize("family", ["ties", "blocks", "bytes", "video"])
def test_threads_and_units_change_nothing(family):
    problem = fastplace.generate(family, 4, 2000 if family == "ties" else 120, 2)
    result = fastplace.solve(problem, gap=0, threads=1)
    assert (fastplace.solve(problem, gap=0, threads=2).placement == result.placement).all()
    cost = fastplace.cost_matrix(problem)
    for money, size in [(1e-9, 1), (1e9, 1), (1, 1e-9), (1, 1e9)]:
        scaled = solve((cost * money, problem.length * size, problem.capacity * size))
        assert_proves(scaled, result.cost * money)


def test_without_a_gap_unequal_lengths_settle_and_equal_ones_do_not(tune):
    tune(Patience(work=1))
    assert fastplace.solve(fastplace.generate("bytes", 3, 5000, 1)).status == "within_gap"
    row = [1e6 + math.pi * 3, math.inf, math.inf, 1e6, math.inf, 1e6 + 1, 1e6 + math.e, math.inf]
    assert solve((np.tile(row, (9, 1)), 1, [3, 3, 3]), gap=None).status == "optimal"


@pytest.mark.parametrize("memory_limit", [None, 1_000_000])
def test_auto_hands_a_hard_small_table_to_the_dense_engine_if_it_fits(tune, memory_limit):
    tune(Handover(least_work=0, transitions_per_work=math.inf))
    problem = fastplace.generate("blocks", 3, 120, 1)
    result = fastplace.solve(problem, gap=0, memory_limit=memory_limit)
    assert_optimal(problem, result, milp(problem))
    assert result.statistics.method == ("core" if memory_limit else "dense")
    assert result.prices is not None
