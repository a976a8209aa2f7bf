"""The link bound on its own, against the exact cost of every pattern that it speaks for."""

import itertools
import math

import numpy as np
import pytest

from fastplace import Problem, generate, solve
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.pages import search
from fastplace.engines.pages.bound.contenders import contenders
from fastplace.engines.pages.bound.links import LinkBound
from fastplace.engines.pages.bound.relaxation import relax
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.engines.search.jobs import Ledger, finish
from fastplace.runtime.budget import Budget
from tests.engines.variants.problems import crowded, mixed
from tests.oracles import Model, exhaustive_costs


def bound_of(problem, price=0.0):
    form, rows = form_of(problem), rows_of(problem.length, limits_of(problem))
    patterns = Patterns(form, rows)
    if not patterns.possible:
        return patterns, None
    relaxation = relax(form, rows, patterns, np.full(len(rows.capacity), price * rows.unit), Budget())
    return patterns, LinkBound(relaxation, patterns)


def evaluate(bound, pattern, cutoff, plan, replicas=(), ledger=None):
    return finish(bound.evaluate(pattern, replicas, 0.0, cutoff, plan, ledger or Ledger()))


def completions(patterns, pattern):
    rows = []
    for links, slots in zip(pattern, patterns.slots(pattern), strict=True):
        undecided = np.flatnonzero(links == UNDECIDED)
        chosen = itertools.combinations(undecided, min(slots, len(undecided)))
        rows.append([(links == FIXED) | np.isin(np.arange(len(links)), some) for some in chosen])
    return np.array(list(itertools.product(*rows)))


def optimum_with(model, links, replicas):
    cost = np.array(model.matrix(links.T))
    for i, o, held in replicas:
        cost[o, np.arange(cost.shape[1]) >> i & 1 != held] = math.inf
    return exhaustive_costs(cost, model.length, model.capacity)


@pytest.mark.parametrize("lengths", ["unit", "real"])
def test_no_pattern_costs_less_than_its_bounds(bound_mode, lengths):
    checked = 0
    for seed in range(60):
        problem = mixed(seed, lengths=lengths, clients=5, caches=2, objects=3)
        price = 3.0 * (seed % 4 == 1) * (1 + seed % 7)
        model, (patterns, bound) = Model(problem), bound_of(Problem(**problem), price)
        pattern, replicas, rng = patterns.root.copy(), (), np.random.default_rng(seed)
        while patterns.settle(pattern) and (pattern == UNDECIDED).any():
            wholes = completions(patterns, pattern)
            costs = np.array([optimum_with(model, links, replicas) for links in wholes])
            cutoff = rng.choice([math.inf, 1.001 * costs.min(), 1.1 * costs.min()]) or math.inf
            verdict = evaluate(bound, pattern, cutoff, search.ROOT_CLIMB, replicas, ledger := Ledger())
            claims = np.where(wholes, verdict.if_fixed, verdict.if_closed).max(axis=(1, 2))
            assert ledger.proven <= costs.min(), seed
            assert (np.minimum(np.maximum(claims, verdict.bound), verdict.discarded) <= costs).all(), seed
            checked += math.isfinite(costs.min())
            halves = np.argwhere(np.abs(verdict.held[:, :3] - 0.5) < 0.49)
            if len(halves) and not price and rng.random() < 0.5:
                replicas = (*replicas, (*rng.choice(halves).tolist(), rng.random() < 0.5))
            else:
                pattern[tuple(rng.choice(np.argwhere(pattern == UNDECIDED)))] = rng.choice([CLOSED, FIXED])
    assert checked > 40


@pytest.mark.parametrize("variant", ["page", "page+kmedian+connected"])
def test_the_bound_sees_most_of_what_the_limits_cost(variant):
    problem = generate("unit", 5, 60, variant=variant)
    optimum, unlimited = solve(problem).cost, solve(problem.replace(max_clients=None)).cost
    patterns, bound = bound_of(problem)
    reached = evaluate(bound, patterns.root, 1.01 * optimum, search.CROWD_ROOT_CLIMB).bound
    assert unlimited + 0.8 * (optimum - unlimited) < reached <= optimum


def test_a_sample_leads_all_objects_nearly_as_high_as_their_own_climb(tune):
    problem = generate("unit", 5, 4000, variant="page")
    optimum, (patterns, bound) = solve(problem).cost, bound_of(problem)
    own = evaluate(bound, patterns.root, math.inf, search.ROOT_CLIMB).bound
    tune(FOLLOWED_OBJECTS=0)
    tune(SAMPLED_OBJECTS=1000)
    tune(FOLLOWING_WORK=100_000)
    verdict = evaluate(bound_of(problem)[1], patterns.root, math.inf, search.ROOT_CLIMB)
    assert verdict.held.shape[1] < 1100 and 0.99 * own < verdict.bound <= optimum


def test_a_price_floor_leaves_out_the_long_tail_and_keeps_the_bound():
    problem = crowded(objects=400, clients=20, limit=4, capacity=[6] * 5)
    verdicts = []
    for price in (0.0, 0.5 * solve(problem.replace(max_clients=None)).prices.min()):
        patterns, bound = bound_of(problem, price)
        verdicts.append(evaluate(bound, patterns.root, math.inf, search.CROWD_ROOT_CLIMB._replace(repeats=1)))
    whole, cut = verdicts
    assert cut.held.shape[1] < 200 and cut.bound == pytest.approx(whole.bound, rel=2e-3)


@pytest.mark.parametrize("rule", ["move_cost", "pinned", "move_limit"])
def test_a_bound_that_counts_moves_and_pins_keeps_the_tree_small(rule):
    plain = generate("unit", 4, 80, variant="page")
    pinned = np.arange(80)[:, None] % 16 == np.arange(4)
    problem = plain.replace(**{rule: {"move_cost": 3000, "pinned": pinned, "move_limit": 4}[rule]})
    before, result = solve(plain), solve(problem)
    assert result.cost > 1.05 * before.cost
    assert result.statistics.nodes < 30


@pytest.mark.parametrize("limit", [0, 1, 3, 9])
def test_the_contenders_are_the_objects_that_some_set_of_clients_pays_for(limit):
    problem = crowded(objects=300, clients=6, caches=3, limit=limit, install_cost=[0, 5, 9])
    form, rows = form_of(problem), rows_of(problem.length, limits_of(problem))
    kept, rest = contenders(form, rows, Patterns(form, rows), np.full(3, 12.0), Budget())
    savings = problem.demand[:, :, None] * (problem.origin_distance[:, None] - problem.distance)
    pays = (-np.sort(-savings, axis=1)[:, :limit].sum(axis=1) > 12 + problem.install_cost).any(axis=1)
    assert kept.tolist() == np.flatnonzero(pays).tolist() and not pays.all()
    assert rest == pytest.approx((problem.demand[~pays] @ problem.origin_distance).sum())


def test_seating_moves_clients_to_make_room():
    # Client 0 prefers cache 0, the only one that client 1 reaches.
    problem = Problem([[9, 1, 1]], [[1, 5], [1, math.inf], [1, 1]], [1, 1], max_clients=[1, 2])
    patterns, _ = bound_of(problem)
    undecided = np.isfinite(problem.distance).T.astype(np.int8) * UNDECIDED
    whole = patterns.complete(undecided, np.array([[1.0, 0.1, 0.0], [0.5, 0.0, 0.0]]))
    assert (whole == FIXED).tolist() == [[False, True, False], [True, False, True]]
