"""Algorithm 1: exact floors, and the paper's lemmas."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import fastplace
from fastplace.engines.dense.rounding import round_down
from tests.oracles import LENGTHS, Model, exhaustive_costs, random_problem
from tests.oracles.model import fits


def floors(length, capacity, epsilon):
    alpha = Fraction(epsilon) * Fraction(max(length)) / len(length)
    return [Fraction(x) // alpha for x in length], [Fraction(c) // alpha for c in capacity]


@pytest.mark.parametrize("epsilon", [0.1, 0.3, 1 / 3, 0.5, 0.7, 1, 2.5])
def test_floors_are_exact_where_float_division_is_not(epsilon):
    for objects, longest in itertools.product(range(2, 30), [3, 7, 10, 49, 2**40 + 1]):
        length = np.minimum(np.arange(1.0, objects + 1), longest)
        length[-1] = longest
        capacity = np.array([longest, length.sum() // 2])
        rounded = round_down(length, capacity, epsilon)
        assert tuple(part.tolist() for part in rounded) == floors(length, capacity, epsilon)


@pytest.mark.parametrize("lengths", LENGTHS)
@pytest.mark.parametrize("epsilon", [0.1, 0.25, 0.5, 1, 1.5])
def test_lemmas_one_and_two_hold_for_every_subset(lengths, epsilon):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        length = LENGTHS[lengths](rng, int(rng.integers(2, 7)))
        capacity = np.round(length[rng.random(len(length)) < 0.6].sum(keepdims=True), 1)
        whole, (room,) = round_down(length, capacity, epsilon)
        for held in map(np.array, itertools.product([False, True], repeat=len(length))):
            if whole[held].sum() <= room:
                assert fits(length[held], capacity[0] + epsilon * length.max())
            else:
                assert not fits(length[held], capacity[0])


@pytest.mark.parametrize("epsilon", [1, 0.5, 0.25, 2**-10])
def test_a_tenth_and_two_tenths_still_fit_in_three_tenths(epsilon):
    # Here alpha divides both lengths exactly, and the float 0.3 is just below their sum.
    result = fastplace.solve_costs([[1, 0], [1, 0]], [0.1, 0.2], [0.3], method="dense", epsilon=epsilon)
    assert (result.status, result.cost) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(40))
def test_the_cost_is_the_optimum_of_the_rounded_problem(seed):
    problem, epsilon = random_problem(seed, lengths="bytes", caches=2), [0.2, 0.5, 1, 3][seed % 4]
    capacity = np.minimum(problem["capacity"], 1e9)
    rounded = (
        floors(problem["length"], capacity, epsilon)
        if problem["length"].any()
        else (problem["length"], capacity)
    )
    result = fastplace.solve(fastplace.Problem(**problem), "dense", epsilon)
    assert result.cost == pytest.approx(exhaustive_costs(Model(problem).matrix(), *rounded))


def test_objects_rounded_to_nothing_take_their_cheapest_configuration():
    problem = fastplace.Problem(
        [[1, 1], [1, 1]], [[0, 1], [1, 0]], [100, 100], length=[100, 1], install_cost=[[0, 0], [0, 5]]
    )
    assert fastplace.solve(problem, "dense", 0.5).placement.tolist() == [[True, True], [True, False]]


@pytest.mark.parametrize("objects", [3, 4, 10, 50, 400])
@pytest.mark.parametrize("epsilon", [0.5, 0.1, 0.3])
def test_the_tightness_example_overflows_by_one_minus_two_over_n(objects, epsilon):
    small = (1 - 1 / (objects - 1)) / objects
    problem = fastplace.Problem(
        [[1, 1]] * (objects - 1) + [[0, objects]],
        [[0, 1], [1, 0]],
        [1, 1 / epsilon],
        length=[small] * (objects - 1) + [1 / epsilon],
    )
    result = fastplace.solve(problem, "dense", epsilon)
    assert (result.status, result.cost) == ("augmented", 0)
    assert result.overflow.tolist() == pytest.approx([0, 1 - 2 / objects])


def test_unlimited_and_huge_capacities_do_not_overflow_the_integers():
    whole, room = round_down(np.array([1.5, 2.5]), np.array([math.inf, 1e300, 0]), 0.1)
    assert (room >= whole.sum()).tolist() == [True, True, False]
