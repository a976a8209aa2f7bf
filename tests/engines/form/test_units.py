"""Whole-number units must admit every load that fits, and cautious ones no load that does not."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fastplace
from fastplace.engines.form.units import MAX_TOTAL, to_units
from tests.oracles import exhaustive_costs
from tests.oracles.model import fits

LENGTH_KINDS = {
    "small whole": st.integers(0, 12).map(float),
    "whole to 2^53": st.one_of(
        st.integers(0, 2**53), st.integers(2**52 - 3, 2**52 + 3), st.integers(0, 3)
    ).map(float),
    "beyond 2^53": st.integers(0, 2**70).map(float),
    "cents": st.integers(0, 999).map(lambda x: x / 100),
    "thirds": st.integers(0, 30).map(lambda x: x / 3),
    "times 1e-9": st.integers(0, 10**6).map(lambda x: x * 1e-9),
    "tenths times 1e9": st.integers(0, 99).map(lambda x: x * 0.1 * 1e9),
    "roots": st.integers(0, 50).map(math.sqrt),
    "neighbours": st.integers(-6, 6).map(lambda x: 0.7 + x * 2.0**-53),
    "wild": st.builds(lambda digit, power: digit * 10.0**power, st.integers(0, 9), st.integers(-200, 200)),
    "subnormal": st.integers(0, 40).map(lambda x: x * 5e-324),
}

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None, phases=[Phase.generate])


@st.composite
def knapsacks(draw, kind):
    """Lengths, and a capacity within a few bits of some of them together."""
    length = draw(st.lists(LENGTH_KINDS[kind], min_size=1, max_size=5))
    capacity = math.fsum(x for x in length if draw(st.booleans()))
    capacity += draw(st.sampled_from([0, 0, 0, -1, 1, -2, -20, 20])) * max(
        math.ulp(capacity), kind == "whole to 2^53"
    )
    return np.array(length), max(capacity, 0.0)


def subsets(count):
    return map(np.array, itertools.product([False, True], repeat=count))


def surely_fits(lengths, capacity):
    """Whole numbers are exact. Others must get at least the one last bit that 0.1 + 0.2 needs."""
    whole = all(x.is_integer() for x in lengths)
    return math.fsum([*lengths, -capacity]) <= (0 if whole else min(math.ulp(capacity), capacity * 2**-52))


@pytest.mark.parametrize("kind", LENGTH_KINDS)
@seeded
@given(data=st.data())
def test_units_lose_no_load_that_fits(kind, data):
    length, capacity = data.draw(knapsacks(kind))
    units = to_units(length, np.array([capacity]))
    assert units.length.min() >= 0 and 0 <= units.capacity[0] <= sum(units.length.tolist()) <= 2 * MAX_TOTAL
    for held in subsets(len(length)):
        if surely_fits(length[held].tolist(), capacity):
            assert units.length[held].sum() <= units.capacity[0]


@pytest.mark.parametrize("kind", LENGTH_KINDS)
@seeded
@given(data=st.data(), epsilon=st.sampled_from([0, 0.1, 1]))
def test_cautious_units_admit_no_load_that_is_over(kind, data, epsilon):
    length, capacity = data.draw(knapsacks(kind))
    units = to_units(length, np.array([capacity]), epsilon, cautious=True)
    for held in subsets(len(length)):
        if units.length[held].sum() <= units.room[0]:
            assert fits(length[held], capacity + epsilon * length.max())


@pytest.mark.parametrize("kind", LENGTH_KINDS)
@seeded
@given(data=st.data())
def test_a_knapsack_on_the_edge_is_solved(kind, data):
    length, capacity = data.draw(knapsacks(kind))
    cost = np.c_[data.draw(st.permutations(2.0 ** np.arange(len(length)))), np.zeros(len(length))]
    result = fastplace.solve_costs(cost, length, [capacity], gap=0)
    surely = min(
        cost[~held, 0].sum() for held in subsets(len(length)) if surely_fits(length[held].tolist(), capacity)
    )
    assert result.status == "optimal"
    assert exhaustive_costs(cost, length, [capacity]) <= result.cost <= surely


@pytest.mark.parametrize("capacity", [5e-324, 1e-323])
def test_a_capacity_of_a_few_last_bits_holds_nothing_long(capacity):
    result = fastplace.solve_costs([[4, 0], [2, 0], [1, 0]], [2549, 2.0**61, 15], [capacity], gap=0)
    assert (result.status, result.cost) == ("optimal", 7)


@pytest.mark.parametrize("scale", [1, 7, 0.1, 1 / 3, 1e-9, 1e9, math.pi, 2.0**-600, 1e100])
def test_multiples_of_any_number_become_small_whole_numbers(scale):
    units = to_units(np.array([6, 10, 15, 0]) * scale, np.array([16, 20.5, 0, math.inf]) * scale)
    assert units.length.tolist() == [6, 10, 15, 0]
    assert units.capacity.tolist() == [16, 20, 0, 31]
    assert units.unit == pytest.approx(scale, rel=1e-12, abs=0)


def test_epsilon_adds_room_but_no_capacity():
    units = to_units(np.array([10.0, 20, 40]), np.array([25.0, 60]), 0.25)
    assert (units.capacity.tolist(), units.room.tolist()) == ([2, 6], [3, 7])


def test_many_huge_whole_lengths_stay_within_the_integers():
    length = 2.0**53 - np.arange(3000)
    units = to_units(length, np.array([2.0**53, length.sum() / 2]))
    assert 0 < sum(units.length.tolist()) <= 2 * MAX_TOTAL
    assert units.length.max() <= units.capacity[0] < 2 * units.length.min()


def test_lengths_that_share_a_unit_by_chance_still_fit_their_sum():
    length = [0.010019901291870897, 0.11729071052286896]
    result = fastplace.solve_costs([[1, 0], [1, 0]], length, [math.fsum(length)])
    assert result.status == "optimal" and result.cost == 0


@pytest.mark.parametrize("ulps_short", range(16))
def test_a_capacity_some_bits_short_of_a_sum_of_decimals_gets_a_proof(ulps_short):
    capacity = 0.6 - ulps_short * math.ulp(0.6)
    result = fastplace.solve_costs([[1, 0], [2, 0], [3, 0]], [0.1, 0.2, 0.3], [capacity])
    assert result.status == "optimal"
    assert result.cost in ([0] if ulps_short <= 1 else [1] if ulps_short > 4 else [0, 1])
