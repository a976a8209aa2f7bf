"""The surrogate relaxation and the multipliers against every placement, then solves that need them."""

import itertools
import math

import numpy as np
import pytest

import fastplace
from fastplace.engines.listed.decomposition.ascent import Decomposition
from fastplace.engines.listed.surrogate import Surrogate
from fastplace.engines.listed.vertex import relax
from fastplace.engines.search.jobs import Ledger, finish
from fastplace.engines.search.settings import Patience
from fastplace.model.configurations import as_placement
from tests.engines.listed.tables import SETTINGS, hard_table, whole_core
from tests.oracles import assert_optimal, exhaustive, random_mix


def small_cores():
    """A vertex, and the choices, loads and cost of every way to choose in its core."""
    for seed, kind in itertools.product(range(12), ["alike", "negative", "ties"]):
        core = whole_core(*hard_table(seed, kind, 5, 3, 12))
        vertex = relax(core, 1e9)
        core.prices, core.bound = vertex.prices, core.at(vertex.prices)[0]
        if vertex.prices.any() and core.bound < 1e8:
            choices = core.choices
            taken = np.array(list(itertools.product(*map(range, choices.start[:-1], choices.start[1:]))))
            load = choices.length @ as_placement(choices.config, 3)[taken]
            yield vertex, taken, load, core.constant + choices.cost[taken].sum(axis=1)


def test_the_surrogate_gives_its_exact_optimum_and_keeps_exactly_the_choices_below_the_limit():
    lifted = dropped = 0
    for vertex, taken, load, cost in small_cores():
        surrogate, capacity = Surrogate(vertex), vertex.core.capacity
        others = vertex.prices.copy()
        others[surrogate.caches] -= surrogate.price
        relaxed = cost + (load - capacity) @ others
        relaxed[(load - capacity)[:, surrogate.caches].sum(axis=1) > 0] = np.inf
        limit = relaxed.min() + 0.01 * math.pi * abs(relaxed.min()) + 0.1
        assert finish(surrogate.solve(relaxed.min() - 0.1, math.inf, Ledger())) == relaxed.min() - 0.1
        assert finish(surrogate.solve(limit, math.inf, Ledger())) == pytest.approx(relaxed.min())
        best = (taken == surrogate.best_choices(surrogate.best_replicas(0, Ledger()))).all(axis=1)
        assert relaxed[best] == pytest.approx(relaxed.min())
        allowed = finish(surrogate.allowed(Ledger()))
        assert np.flatnonzero(allowed).tolist() == np.unique(taken[relaxed < limit]).tolist()
        lifted, dropped = lifted + (relaxed.min() > vertex.value + 1e-6), dropped + (~allowed).any()
    assert lifted > 15 and dropped > 15


def test_multipliers_never_overrate_a_choice():
    checked = 0
    for vertex, taken, load, cost in small_cores():
        fits, multipliers = (load <= vertex.core.capacity).all(axis=1), Decomposition(vertex.core)
        if fits.any():
            finish(multipliers.climb(cost[fits].min() + 1, 200, Ledger()))
            bounds = multipliers.bound + multipliers.reduced_costs()[taken].max(axis=1)
            assert (bounds[fits] <= cost[fits] + 1e-9).all()
            checked += 1
    assert checked > 15


def test_the_surrogate_keeps_every_rule(tune):
    tune(**SETTINGS["surrogate and packing"])
    for seed in range(60):
        arguments = random_mix(seed, objects=6, caches=3)
        result = fastplace.solve(fastplace.Problem(**arguments), "core", gap=0)
        assert_optimal(arguments, result, exhaustive(arguments))


def proves_within(work, problem, tune):
    tune(Patience(work=math.inf, stall_work=work, useful_share=1.0))
    result = fastplace.solve(problem, "core")
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("machines", [4, 7])
def test_identical_machines_are_proven_soon(tune, machines):
    rng = np.random.default_rng(machines)
    length, rate = rng.integers(5000, 10_000, 30 * machines), np.arange(1, 30 * machines + 1) ** -0.3
    problem = fastplace.Problem(
        np.outer(rate, np.ones(machines)),
        1 - np.eye(machines),
        np.full(machines, 90_000),
        length=length,
        origin_distance=np.full(machines, 10),
    )
    result = proves_within(500_000_000, problem, tune)
    # No object is worth a second replica, so nothing beats one knapsack with all the room.
    saving, best = rate * length * (9 * machines + 1), np.zeros(90_000 * machines + 1)
    for size, gain in zip(length, saving, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + gain)
    assert result.cost == pytest.approx(10 * machines * rate @ length - best[-1], rel=1e-9)


def test_a_knapsack_of_halving_groups_is_proven_soon(tune):
    rng, room = np.random.default_rng(0), 400_000
    base = np.repeat([room // 2**k + 500 for k in range(1, 5)] + [0], 30)
    length, profit = base + rng.integers(1, 30, (2, len(base)))
    best = np.zeros(room + 1)
    for size, gain in zip(length, profit, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + gain)
    problem = fastplace.Problem((profit / length)[:, None], [[0]], room, length=length, origin_distance=[1])
    assert proves_within(200_000_000, problem, tune).cost == pytest.approx(profit.sum() - best[-1], rel=1e-9)
