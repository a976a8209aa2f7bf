"""Every variant at once, against exhaustive search."""

import functools

import numpy as np
import pytest
from pytest import approx

from fastplace import Problem, load, save, solve
from tests.engines.variants.problems import mixed
from tests.oracles import Model, assert_optimal, assert_valid, exhaustive

SEEDS = range(60)


@functools.cache
def case(seed, lengths, limited):
    problem = mixed(seed, lengths=lengths, limited=limited)
    return problem, exhaustive(problem)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("lengths", ["unit", "blocks", "tenths"])
def test_the_optimum_is_that_of_exhaustive_search(method, lengths, limited):
    statuses = set()
    for seed in SEEDS:
        problem, optimum = case(seed, lengths, limited)
        result = solve(Problem(**problem), method=method, gap=0)
        assert_optimal(problem, result, optimum)
        statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("lengths", ["bytes", "real"])
def test_lengths_too_fine_for_a_table(lengths):
    for seed in SEEDS:
        problem, optimum = case(seed, lengths, True)
        assert_optimal(problem, solve(Problem(**problem), gap=0), optimum)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("lengths", ["unit", "blocks", "real"])
def test_epsilon_beats_the_strict_optimum_within_the_client_limits(method, lengths, limited):
    for seed in SEEDS:
        problem, optimum = case(seed, lengths, limited)
        epsilon = (0.3, 1.2)[seed % 2]
        result = solve(Problem(**problem), method=method, epsilon=epsilon, gap=0)
        assert_valid(problem, result, optimum, epsilon=epsilon, gap=0)
        assert result.status in ("optimal", "augmented", "infeasible")
        assert result.cost <= optimum * (1 + 2e-9)


@pytest.mark.parametrize("limited", [False, True])
def test_sources_links_and_trees_add_up_to_the_cost(limited):
    for seed in SEEDS:
        problem, _ = case(seed, "blocks", limited)
        result, model = solve(Problem(**problem)), Model(problem)
        if result.placement is None:
            continue
        access, links = 0.0, np.zeros_like(result.links)
        for o, j in np.ndindex(model.objects, model.clients):
            sources = result.sources(o, j)
            assert len(set(sources)) == len(sources) == model.redundancy[j] * (model.demand[o][j] > 0)
            distances = [[*model.distance[j], model.origin[j]][i] for i in sources]
            assert distances == sorted(distances)
            access += model.demand[o][j] * model.length[o] * sum(distances)
            caches = [i for i in sources if i >= 0]
            assert result.placement[o, caches].all()
            links[j, caches] = True
        assert access == approx(result.access_cost)
        assert (links == result.links).all()
        assert sum(tree_cost(model, result, o) for o in range(model.objects)) == approx(result.update_cost)


def tree_cost(model, result, o):
    tree = result.update_tree(o)
    if not model.write_rate[o]:
        assert tree == []
        return 0.0
    reached = {model.root[o]}
    for sender, receiver in tree:
        assert sender in reached and receiver not in reached
        reached.add(receiver)
    assert reached >= set(np.flatnonzero(result.placement[o]))
    return model.write_rate[o] * model.length[o] * sum(model.edges[a][b] for a, b in tree)


@pytest.mark.parametrize("name", ["problem.json", "problem.npz"])
def test_every_variant_solves_alike_from_a_file(tmp_path, name):
    for seed in SEEDS[:20]:
        problem, optimum = case(seed, "blocks", True)
        save(Problem(**problem), tmp_path / name)
        assert_optimal(problem, solve(load(tmp_path / name), gap=0), optimum)
