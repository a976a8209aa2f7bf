"""`current`, `pinned`, `move_cost` and `move_limit`, against exhaustive search and the MILP."""

import math

import numpy as np
import pytest

from fastplace import InputError, Problem, cost_matrix, cost_surface, evaluate, solve, verify
from tests.oracles import (
    FEATURES,
    LENGTHS,
    MOVES,
    SEPARABLE,
    Model,
    assert_optimal,
    assert_valid,
    exhaustive,
    milp,
    placements,
    random_mix,
    random_problem,
)

WITHOUT_LIMIT = (*SEPARABLE, "current", "pins", "move_cost")


@pytest.mark.parametrize("lengths", LENGTHS)
def test_any_mix_is_exact(lengths):
    for seed in range(80):
        problem = random_mix(seed, lengths=lengths)
        assert_optimal(problem, solve(Problem(**problem), gap=0))


@pytest.mark.parametrize(
    "among", [SEPARABLE + MOVES, FEATURES + MOVES, (*MOVES, "origin", "zones", "serve_limit")]
)
def test_an_overhead_for_each_copy_is_exact_and_certified(among):
    for seed in range(50):
        problem = random_mix(seed, among, objects=3, clients=3)
        problem["move_overhead"] = np.random.default_rng(seed).integers(0, 6, len(problem["capacity"]))
        assert_optimal(problem, result := solve(Problem(**problem), gap=0), milp(problem))
        if result.placement is not None:
            verdict = verify(result.problem, result.certificate())
            assert verdict.cost == pytest.approx(result.cost) and verdict.lower_bound <= result.cost * (
                1 + 1e-9
            )


def test_an_overhead_trades_many_small_moves_for_one_larger():
    store = Problem(None, None, [5, 9], length=[1, 1, 1, 1, 5], current=[[1, 0]] * 5, move_cost=1)
    assert [solve(store.replace(move_overhead=extra)).added.sum() for extra in (0, 1)] == [4, 1]
    assert solve(store.replace(move_overhead=1)).move_cost == 6


def test_the_dense_engine_is_exact_without_a_move_limit():
    for seed in range(60):
        problem = random_mix(seed, WITHOUT_LIMIT)
        assert_optimal(problem, solve(Problem(**problem), "dense"))
        np.testing.assert_allclose(cost_matrix(Problem(**problem)), Model(problem).matrix())


def test_ties_need_no_second_dense_table():
    length = [10**9 + 7, 10**9 + 9, 10**9 + 21]
    problem = Problem([[3, 1], [2, 2], [1, 3]], [[0, 1], [1, 0]], 2.5e9, length=length, current={})
    result = solve(problem, "dense", epsilon=0.1, memory_limit="10MB")
    assert_valid(problem, result, exhaustive(problem), epsilon=0.1)
    assert (result.status, result.statistics.method) == ("optimal", "dense")


def test_the_dense_table_refuses_a_move_limit():
    problem = Problem([[1]], [[0]], 1, move_limit=1)
    for call in (lambda: solve(problem, "dense"), lambda: cost_surface(problem)):
        with pytest.raises(InputError, match=r"^move_limit: .*method='auto'"):
            call()


def test_page_placement_is_exact():
    for seed in range(60):
        problem = random_mix(seed, FEATURES + MOVES, objects=3, clients=3) | {"max_clients": 1}
        assert_optimal(problem, solve(Problem(**problem), gap=0))


@pytest.mark.parametrize("caches", [4, 7, 11])
def test_a_table_that_is_sampled_and_read_in_blocks(tune, caches):
    tune(WHOLE_ENTRIES=64, KEPT_ENTRIES=0, WHOLE_OBJECTS=4, BLOCK_ENTRIES=5 << caches)
    for seed in range(4):
        features = ["origin", "missing_links", "move_cost", "move_limit", "pins"][: 4 + seed % 2]
        problem = random_problem(seed, features, objects=120 // caches, caches=caches, clients=3)
        assert_optimal(problem, solve(Problem(**problem), "core", gap=0), milp(problem))


def test_epsilon_loosens_a_move_limit():
    for seed in range(60):
        problem = random_mix(seed, lengths="bytes")
        result, optimum = solve(Problem(**problem), epsilon=0.5, gap=0), exhaustive(problem)
        assert_valid(problem, result, optimum, epsilon=0.5)
        assert result.cost <= optimum * (1 + 1e-9)
    problem = Problem([[1]], [[0]], 10, length=4, origin_distance=1, move_limit=3)
    assert evaluate(problem, [[1]], compare=False, epsilon=0.25).feasible
    assert evaluate(problem, [[1]], compare=False).violations == (
        "move_limit: cache 0 receives 4, which is 1 over its 3",
    )


def test_evaluate_names_a_missing_pin_and_counts_moves():
    problem = Problem([[1], [1]], [[0]], 2, origin_distance=5, pinned=[[0], [1]], move_cost=2)
    found = evaluate(problem, [[1], [0]], compare=False)
    assert (found.cost, found.violations) == (7, ("pinned: object 1 is pinned in cache 0, but is not there",))


def tied(seed, *more, **shape):
    features = ["ties", "current", *more, *np.random.default_rng(seed).choice(SEPARABLE, 2), "origin"]
    return random_problem(seed, features, **shape)


@pytest.mark.parametrize("more", [(), ("pins",), ("max_clients",)])
def test_solving_again_from_any_optimum_moves_nothing(more):
    for seed in range(40):
        problem = tied(seed, *more, objects=3)
        optimum = exhaustive(problem)
        for held in [held for cost, held in placements(problem) if cost == optimum][-2:]:
            current = [[i in caches for i in range(len(problem["capacity"]))] for caches in held]
            assert solve(Problem(**problem | {"current": current})).placement.tolist() == current, seed


@pytest.mark.parametrize("more", [(), ("move_cost",), ("move_limit",)])
def test_of_the_cheapest_placements_one_that_copies_least_is_taken(more):
    for seed in range(60):
        problem = tied(seed, *more)
        length, current, result = problem["length"], problem["current"], solve(Problem(**problem))
        cheapest = [held for cost, held in placements(problem) if cost == result.cost]
        if result.placement is None:
            continue
        copied = [
            sum(length[o] for o, row in enumerate(held) for i in row if not current[o, i])
            for held in cheapest
        ]
        assert (length @ (result.placement & ~current)).sum() == min(copied), seed
        for o, i in np.argwhere(result.placement != current):
            undone = result.placement.copy()
            undone[o, i] ^= True
            assert [np.flatnonzero(row).tolist() for row in undone] not in cheapest, seed


def test_tied_objects_stay_where_they_are_in_a_large_problem():
    rng = np.random.default_rng(0)
    demand, current = np.ones((6000, 1)), rng.permutation(6000)[:, None] < 1000
    demand[rng.choice(np.flatnonzero(~current), 7, replace=False)] = 2
    result = solve(Problem(demand, [[0]], 1000, origin_distance=1, current=current))
    assert (result.cost, np.count_nonzero(result.placement != current)) == (5000, 14)


def test_alike_caches_keep_their_contents(tune):
    tune(TIE_WORK=-1)
    problem = Problem(np.ones((4, 1)), [[1, 1, 1]], [9, 9, 9], length=[9, 5, 4, 8], max_replicas=1)
    for order in ([0, 1, 2], [2, 0, 1], [1, 2, 0]):
        current = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1]], bool)[:, order]
        assert np.count_nonzero(solve(problem.replace(current=current)).placement != current) == 1


@pytest.mark.parametrize(("current", "first"), [([[0, 1], [1, 0]], 1 + 2 * 5), ([[1, 0], [1, 0]], math.inf)])
def test_current_is_the_first_incumbent_if_it_keeps_the_rules(current, first):
    problem, seen = Problem([[5], [1]], [[1, 2]], 1, current=current), []
    result = solve(problem, progress=lambda cost, *_: seen.append(cost) or True)
    assert seen[0] == first and result.cost <= first
    assert_valid(problem, result, 5 + 2)
