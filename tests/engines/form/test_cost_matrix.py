"""The cost matrix against the plain reading of the model."""

import tracemalloc

import numpy as np
import pytest

import fastplace
from fastplace import Problem
from tests.oracles import FEATURES, Model, random_problem


@pytest.mark.parametrize("caches", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("feature", [*(f for f in FEATURES if f != "max_clients"), None])
def test_every_entry(feature, caches):
    for seed in range(4):
        problem = random_problem(seed, feature and [feature], lengths="real", caches=caches)
        np.testing.assert_allclose(
            fastplace.cost_matrix(Problem(**problem)), Model(problem).matrix(), rtol=1e-12
        )


def test_bit_i_is_cache_i():
    problem = Problem([[2, 1]], [[1, 5], [7, 3]], [1, 1], length=10, install_cost=[100, 1000])
    assert fastplace.cost_matrix(problem).tolist() == [[np.inf, 90 + 100, 130 + 1000, 50 + 1100]]


def test_rows_are_right_in_every_block():
    problem = fastplace.generate("bytes", 6, 3000, variant="connected+kmedian")
    matrix, model = fastplace.cost_matrix(problem), Model(problem)
    assert matrix.shape == (3000, 64) and matrix.flags.c_contiguous and matrix.flags.writeable
    for o in [*range(0, 3000, 97), 1023, 1024, 2999]:
        assert matrix[o, 5] == pytest.approx(sum(model.parts(o, [0, 2])))


def test_no_temporary_has_a_number_per_object_client_and_configuration():
    rng = np.random.default_rng(0)
    problem = Problem(rng.random((2000, 100)), rng.random((100, 6)), 1)
    size = fastplace.cost_matrix(problem).nbytes
    tracemalloc.start()
    fastplace.cost_matrix(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * size


def test_solving_the_matrix_solves_the_problem(method):
    problem = fastplace.generate("blocks", 3, 30, variant="connected+redundant")
    result = fastplace.solve_costs(
        fastplace.cost_matrix(problem), problem.length, problem.capacity, method=method, gap=0
    )
    assert result.cost == pytest.approx(fastplace.solve(problem, gap=0).cost)


def test_no_objects():
    assert fastplace.cost_matrix(Problem(np.zeros((0, 1)), [[1, 2]], 1)).shape == (0, 4)


@pytest.mark.parametrize("function", [fastplace.cost_matrix, fastplace.cost_surface])
def test_client_limits_have_no_matrix(function):
    with pytest.raises(fastplace.InputError, match=r"^max_clients"):
        function(fastplace.generate(variant="page"))


def test_a_matrix_beyond_memory_is_refused():
    with pytest.raises(fastplace.TooLargeError, match="cost matrix"):
        fastplace.cost_matrix(Problem(np.ones((10**6, 1)), np.ones((1, 20)), 1))
