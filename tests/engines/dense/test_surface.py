"""The optimum for every capacity vector."""

import math

import numpy as np
import pytest

import fastplace
from fastplace import Problem
from tests.oracles import Model, exhaustive_costs, random_problem


@pytest.mark.parametrize("seed", range(30))
def test_every_entry_against_exhaustive_search(seed):
    problem = random_problem(seed, objects=3)
    problem["length"] *= 1 + seed % 2
    problem["capacity"] = np.random.default_rng(seed).integers(
        0, 40 // len(problem["capacity"]) ** 2 + 2, len(problem["capacity"])
    )
    surface, cost = fastplace.cost_surface(Problem(**problem)), Model(problem).matrix()
    assert surface.shape == tuple(problem["capacity"] + 1) and surface.flags.c_contiguous
    for capacity in np.ndindex(surface.shape):
        assert surface[capacity] == pytest.approx(exhaustive_costs(cost, problem["length"], capacity))


def test_no_objects_cost_nothing_everywhere():
    assert fastplace.cost_surface(Problem(np.zeros((0, 1)), [[1, 1]], [1, 2])).tolist() == [[0] * 3] * 2


def test_an_object_longer_than_any_integer():
    problem = Problem([[1], [0]], [[0]], [2], length=[2, 1e100], origin_distance=1)
    assert fastplace.cost_surface(problem).tolist() == [2, 2, 0]


@pytest.mark.parametrize(("name", "value"), [("length", 1.5), ("capacity", 2.5), ("capacity", math.inf)])
def test_numbers_must_be_whole(name, value):
    with pytest.raises(fastplace.InputError, match=f"^{name}.*whole"):
        fastplace.cost_surface(fastplace.generate().replace(**{name: value}))


@pytest.mark.parametrize("capacity", [1e5, 1e300])
def test_a_surface_beyond_memory_is_refused(capacity):
    with pytest.raises(fastplace.TooLargeError, match=r"^capacity.*memory"):
        fastplace.cost_surface(fastplace.generate().replace(capacity=capacity))
