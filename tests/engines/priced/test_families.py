"""Objects that are asked for in the same proportions, and the anchors that stand for them."""

import numpy as np
import pytest

import fastplace
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.priced.families import find_families
from fastplace.engines.priced.finder import PriceFinding
from fastplace.engines.priced.network import network_of
from tests.engines.priced.networks import ANCHORED, one_taste
from tests.oracles import assert_optimal, milp


def families_of(problem):
    return find_families(network_of(form_of(problem), rows_of(problem.length, limits_of(problem))))


@pytest.mark.parametrize("seed", range(42))
def test_a_search_through_anchors_matches_the_table(seed, tune):
    arguments = one_taste(seed)
    problem = fastplace.Problem(**arguments)
    listed = fastplace.solve(problem, gap=0)
    tune(**ANCHORED)
    assert len(families_of(problem).family) < problem.n_objects or "install_cost" in arguments
    assert_optimal(arguments, fastplace.solve(problem, gap=0, method="core"), listed.cost)


def test_one_taste_needs_few_anchors_and_many_tastes_get_none():
    problem = fastplace.generate("bytes", 20, 4000, 1, shape="globe", taste="same")
    families = families_of(problem)
    assert len(families.family) < 200
    assert families.anchors.rows.length.sum() == families.units * problem.length.sum()
    noise = np.random.default_rng(0).uniform(1, 1 + 1e-9, problem.demand.shape)
    assert families_of(problem.replace(demand=problem.demand * noise)) is None


@pytest.mark.parametrize(("family", "shape"), [("unit", "globe"), ("blocks", "tree"), ("bytes", "cells")])
def test_anchors_and_objects_bound_each_others_cost(family, shape, tune):
    problem = fastplace.generate(family, 16, 2500, 2, shape=shape, taste="same")
    tune(PriceFinding(sampled_requests=1000), ANCHORED_REQUESTS=0)
    anchored = fastplace.solve(problem, gap=5e-4)
    tune(ANCHORED_REQUESTS=np.inf)
    plain = fastplace.solve(problem, gap=5e-4)
    assert max(anchored.gap, plain.gap) <= 5e-4
    assert anchored.lower_bound <= plain.cost and plain.lower_bound <= anchored.cost


@pytest.mark.parametrize("seed", range(14))
def test_smoothed_anchors_lead_to_the_optimum(seed, tune):
    tune(PriceFinding(failures_to_smooth=0, stuck_gap=-1), **ANCHORED)
    problem = one_taste(seed)
    assert_optimal(problem, fastplace.solve(fastplace.Problem(**problem), gap=0), milp(problem))
