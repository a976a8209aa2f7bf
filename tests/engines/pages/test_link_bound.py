"""The link bound on its own, against the exact cost of every pattern that it speaks for."""

import itertools
import math

import numpy as np
import pytest

from fastplace import Problem, generate, solve
from fastplace.engines.pages import patterns as patterns_module
from fastplace.engines.pages.bound import Effort, LinkBound
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.engines.pages.relaxation import relax
from fastplace.engines.units import to_units
from fastplace.runtime.budget import Budget
from tests.engines.variants.problems import mixed
from tests.oracles import Model, exhaustive_costs


def bound_of(problem):
    units, budget = to_units(problem.length, problem.capacity), Budget()
    patterns = Patterns(problem, units)
    return patterns, LinkBound(relax(problem, units, patterns, budget), patterns, budget)


def completions(patterns, pattern):
    rows = []
    for links, slots in zip(pattern, patterns.slots(pattern), strict=True):
        undecided = np.flatnonzero(links == UNDECIDED)
        chosen = itertools.combinations(undecided, min(slots, len(undecided)))
        rows.append([(links == FIXED) | np.isin(np.arange(len(links)), some) for some in chosen])
    return np.array(list(itertools.product(*rows)))


def pinned_optimum(model, links, pins):
    cost = np.array(model.matrix(links.T))
    for i, o, held in pins:
        cost[o, np.arange(cost.shape[1]) >> i & 1 != held] = math.inf
    return exhaustive_costs(cost, model.length, model.capacity)


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("lengths", ["unit", "real"])
def test_no_pattern_costs_less_than_its_bounds(monkeypatch, listed, lengths):
    if not listed:
        monkeypatch.setattr(patterns_module, "MAX_LISTED", 0)
    checked = 0
    for seed in range(80):
        problem = mixed(seed, lengths=lengths, clients=5, caches=2, objects=3)
        model, (patterns, bound) = Model(problem), bound_of(Problem(**problem))
        pattern, pins, rng = patterns.root.copy(), (), np.random.default_rng(seed)
        while patterns.settle(pattern) and (pattern == UNDECIDED).any():
            wholes = completions(patterns, pattern)
            costs = np.array([pinned_optimum(model, links, pins) for links in wholes])
            cutoff = rng.choice([math.inf, 1.001 * costs.min(), 1.1 * costs.min()]) or math.inf
            verdict = bound.evaluate(pattern, cutoff, Effort(5, 1e9), pins)
            claims = np.where(wholes, verdict.if_fixed, verdict.if_closed).max(axis=(1, 2))
            assert bound.reached <= costs.min(), seed
            assert (np.minimum(np.maximum(claims, verdict.bound), verdict.discarded) <= costs).all(), seed
            checked += math.isfinite(costs.min())
            halves = np.argwhere(np.abs(verdict.held[:, :3] - 0.5) < 0.49)
            if len(halves) and rng.random() < 0.5:
                pins = (*pins, (*rng.choice(halves).tolist(), rng.random() < 0.5))
            else:
                pattern[tuple(rng.choice(np.argwhere(pattern == UNDECIDED)))] = rng.choice([CLOSED, FIXED])
    assert checked > 50


@pytest.mark.parametrize("variant", ["page", "page+kmedian+connected"])
def test_the_bound_sees_most_of_what_the_limits_cost(variant):
    problem = generate("unit", 5, 60, variant=variant)
    optimum, unlimited = solve(problem).cost, solve(problem.replace(max_clients=None)).cost
    patterns, bound = bound_of(problem)
    reached = bound.evaluate(patterns.root, 1.01 * optimum, Effort(20, 1e9)).bound
    assert unlimited + 0.8 * (optimum - unlimited) < reached <= optimum


def test_seating_moves_clients_to_make_room():
    # Client 0 prefers cache 0, the only one that client 1 reaches.
    problem = Problem([[9, 1, 1]], [[1, 5], [1, math.inf], [1, 1]], [1, 1], max_clients=[1, 2])
    patterns, _ = bound_of(problem)
    undecided = np.isfinite(problem.distance).T.astype(np.int8) * UNDECIDED
    whole = patterns.complete(undecided, np.array([[1.0, 0.1, 0.0], [0.5, 0.0, 0.0]]))
    assert (whole == FIXED).tolist() == [[False, True, False], [True, False, True]]
