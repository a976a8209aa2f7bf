"""What a result tells."""

import json
import math
import pickle

import numpy as np
import pytest

import fastplace
from fastplace import Problem
from tests.oracles import Model, exhaustive, random_problem

NAMED = Problem(
    [[4, 0], [1, 3], [0, 1]],
    [[0, 2], [3, 0]],
    [1, 1],
    origin_distance=10,
    install_cost=1,
    object_names=["a", "b", "c"],
    client_names=["eu", "us"],
    cache_names=["eu", "us\x1b[31m"],
)


def test_sources_by_name_or_index():
    result = fastplace.solve(NAMED)
    assert result.sources("a", "eu") == (0,)
    assert result.sources(1, 0) == (1,)
    assert result.sources("c", "us") == (-1,)
    assert result.sources("a", "us") == ()
    assert result.links.tolist() == [[True, True], [False, True]]
    assert (result.access_cost, result.install_cost, result.update_cost) == (12, 2, 0)


@pytest.mark.parametrize("seed", range(20))
def test_sources_and_trees_add_up_to_the_cost(seed):
    problem = random_problem(seed, ["origin", "redundancy", "updates", "ties"][: 3 + seed % 2], caches=4)
    model, result = Model(problem), fastplace.solve(Problem(**problem))
    if result.placement is None:
        assert exhaustive(problem) == math.inf
        return
    access = update = 0
    for o, length in enumerate(model.length):
        for j, demand in enumerate(model.demand[o]):
            sources = result.sources(o, j)
            assert len(set(sources)) == model.redundancy[j] * (demand > 0)
            assert all(i == -1 or result.placement[o, i] for i in sources)
            access += demand * length * sum([*model.distance[j], model.origin[j]][i] for i in sources)
        if model.write_rate[o]:
            reached = {model.root[o]}
            for sender, receiver in result.update_tree(o):
                assert sender in reached
                reached.add(receiver)
                update += model.write_rate[o] * length * model.edges[sender][receiver]
            assert reached >= set(np.flatnonzero(result.placement[o]))
    assert [result.access_cost, result.update_cost] == pytest.approx([access, update])


@pytest.mark.parametrize("request_", [("d", "eu"), ("a", "asia"), (3, 0), (-1, 0)])
def test_an_unknown_request_is_an_error(request_):
    with pytest.raises(fastplace.InputError, match=r"no (object|client)"):
        fastplace.solve(NAMED).sources(*request_)


def test_sources_need_a_placement_and_clients():
    with pytest.raises(fastplace.InputError, match="no placement"):
        fastplace.solve(NAMED.replace(min_replicas=1)).sources(0, 0)
    with pytest.raises(fastplace.InputError, match="cost matrix"):
        fastplace.solve_costs([[1, 0]], 1, 1).sources(0, 0)


def test_the_summary_has_the_verdict_and_each_cache():
    summary = str(fastplace.solve(NAMED))
    lines = [line.split() for line in summary.splitlines()]
    assert lines[0] == ["status", "optimal"] and ["cost", "14"] in lines
    assert lines[-2][:5] == ["eu", "1", "1", "1", "100.0%"]
    assert "\x1b" not in summary


@pytest.mark.parametrize("options", [{}, {"time_limit": 0}, {"epsilon": 2}])
def test_every_result_prints_and_pickles(method, options):
    problems = [NAMED, NAMED.replace(capacity=[0, math.inf]), NAMED.replace(min_replicas=1)]
    results = [fastplace.solve(problem, method, **options) for problem in problems]
    for result in [*results, fastplace.solve_costs([[1, -1]], 1, 1, method=method, **options)]:
        copy = pickle.loads(pickle.dumps(result))
        assert (copy.summary(), repr(copy), copy.statistics) == (
            result.summary(),
            repr(result),
            result.statistics,
        )
        assert np.array_equal(copy.placement, result.placement)
        assert json.dumps(copy.status) == f'"{result.status}"'


def test_statistics(method):
    statistics = fastplace.solve(fastplace.generate("blocks", 2, 100), method).statistics
    assert statistics.method == method
    assert sum(statistics.phases.values()) == pytest.approx(statistics.seconds)
    assert statistics.memory > 0
