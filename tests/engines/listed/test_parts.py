"""The listed search's parts, each against a plain restatement."""

import itertools
import math

import numpy as np
import pytest
from numba import njit
from scipy.optimize import linprog

from fastplace.engines.listed import vertex
from fastplace.engines.listed.core import Core
from fastplace.engines.listed.decomposition.ascent import Decomposition
from fastplace.engines.listed.frontier.run import search
from fastplace.engines.search.jobs import Ledger, finish
from fastplace.engines.tools import knapsack
from fastplace.engines.tools.choices import Choices
from fastplace.engines.tools.sums import ZERO
from tests.engines.listed.tables import hard_table, whole_core
from tests.oracles.table import full_table


def core_of(choices, capacity):
    objects, rows = len(choices.length), len(capacity)
    return Core(
        choices, np.arange(objects), np.zeros(objects, int), capacity, ZERO, np.zeros(rows), 0.0, rows
    )


@pytest.mark.parametrize("kind", ["subset sum", "ties", "equal objects", "negative"])
@pytest.mark.parametrize("pivot_slice", [1, vertex.PIVOT_SLICE])
def test_the_best_prices_give_the_linear_relaxation(tune, kind, pivot_slice):
    tune(PIVOT_SLICE=pivot_slice)
    for seed in range(6):
        cost, length, capacity = hard_table(seed, kind, 40, 3, 9)
        inside = np.arange(8) >> np.arange(3)[:, None] & 1
        relaxed = linprog(
            cost.ravel(), np.kron(length, inside), capacity, np.kron(np.eye(40), np.ones(8)), np.ones(40)
        )
        core = whole_core(cost, length, capacity)
        start = np.random.default_rng(seed).random(3) * 50 * (seed % 2)
        assert core.at(vertex.relax(core, 1e9, start=start).prices)[0] == pytest.approx(relaxed.fun, rel=1e-9)


@pytest.mark.parametrize("rows", [1, 8, 9, 20, 21, 27, 28, 62])
def test_a_configuration_of_any_number_of_rows_is_priced_as_the_sum_of_its_prices(rows):
    rng = np.random.default_rng(rows)
    inside, prices = rng.integers(0, 2, (50, rows)), rng.random(rows)
    choices = Choices(np.arange(51), inside @ (1 << np.arange(rows)), np.zeros(50), np.ones(50, np.int64))
    core = core_of(choices, np.zeros(rows, np.int64))
    assert core.at(prices)[0] == pytest.approx((inside @ prices).sum(), rel=1e-12)


@pytest.mark.parametrize("tolerance", [0.0, 3.0])
def test_the_knapsack_bound_is_above_the_best_packing_by_at_most_the_tolerance(tolerance):
    solve = njit(lambda *arguments: knapsack.solve(*arguments))
    rng, sack = np.random.default_rng(0), knapsack.workspace(10)
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    for _ in range(200):
        weight = rng.integers(1, 60, 10)
        profit = weight * (1 + rng.random(10) * rng.choice([0, 0.05, 2]))
        order = np.argsort(-profit / weight)
        sack.weight[:], sack.profit[:], room = weight[order], profit[order], int(rng.integers(0, 400))
        best = (subsets @ profit)[subsets @ weight <= room].max()
        bound, found, _ = solve(sack, 10, room, -1.0, tolerance)
        assert best - 1e-9 <= bound <= best + tolerance + 1e-9
        assert (
            found and sack.taken @ sack.weight <= room and sack.taken @ sack.profit >= best - tolerance - 1e-9
        )


def test_multipliers_bound_the_optimum_and_close_much_of_what_prices_leave():
    closed = []
    for seed in range(20):
        table = hard_table(seed, "negative", 9, 3, 30)
        optimum, core = full_table(*table).flat[-1], whole_core(*table)
        core.prices = vertex.relax(core, 1e9).prices
        core.bound = core.at(core.prices)[0]
        multipliers = Decomposition(core)
        finish(multipliers.climb(optimum + 1, 100, Ledger()))
        assert multipliers.bound <= optimum + 1e-9
        closed.append((multipliers.bound - core.bound) / (optimum - core.bound + 1e-6))
    assert np.median(closed) > 0.8


@pytest.mark.parametrize("beam", [False, True])
@pytest.mark.parametrize("kind", ["subset sum", "ties", "negative"])
def test_a_frontier_of_any_width_gives_a_valid_bound_and_a_wide_one_the_optimum(kind, beam):
    for seed in range(6):
        table = hard_table(seed, kind, 12, 3, 12)
        optimum, start = full_table(*table).flat[-1], vertex.relax(whole_core(*table), 1e9)
        for width in (1, 3, 20, 50_000):
            ledger = Ledger()
            bound = finish(search(start, optimum + 50, width, ledger, beam=beam))
            assert bound <= optimum + 1e-9 <= ledger.cost + 2e-9
        assert ledger.cost == pytest.approx(optimum)
        assert bound == (-math.inf if beam else pytest.approx(optimum))
