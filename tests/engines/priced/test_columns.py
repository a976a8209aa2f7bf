"""The simplex on listed columns, beside a linear program with every load written out."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from fastplace.engines.form.rows import Rows
from fastplace.engines.priced.columns import Columns
from fastplace.engines.tools import simplex


@pytest.mark.parametrize("seed", range(12))
def test_the_simplex_reaches_the_optimum_over_capacities_moves_and_serving_limits(seed):
    rng, objects, caches = np.random.default_rng(seed), 25, (1, 5, 70)[seed % 3]
    owner = np.repeat(np.arange(objects), rng.integers(2, 7, objects))
    held = (rng.random((len(owner), caches)) < 0.5 / caches**0.5) & (np.diff(owner, prepend=-1) == 0)[:, None]
    length, exempt = rng.integers(1, 9, objects), rng.random((objects, 1, caches)) < 0.3
    cost, sent = rng.uniform(0, 50, len(owner)) + 50 * ~held.any(axis=1), held * rng.uniform(1, 9, held.shape)
    stored = held * length[owner, None]
    loads = np.hstack([stored, stored * ~exempt[owner, 0], sent])
    room = np.ceil(loads.sum(axis=0) * rng.uniform(0.05, 0.4, 3 * caches))
    best = linprog(cost, loads.T, room, owner == np.arange(objects)[:, None], np.ones(objects))

    capacity = room[: 2 * caches].astype(np.int64)
    rows = Rows(length, capacity, capacity, 1.0, np.arange(2 * caches).reshape(2, caches), exempt)
    bits = Columns.of(np.arange(len(owner)), held, cost).bits
    program, prices = Columns(owner, cost, bits, sent[held]).program(rows, len(room)), np.zeros(len(room))
    lp = simplex.workspace(program.choices, len(room))
    bound, _ = simplex.maximise(program.choices, room, prices, math.inf, (0, 10_000), lp, program.lists)

    assert prices.any()
    assert bound == pytest.approx(best.fun, rel=1e-8)
    least = np.minimum.reduceat(cost + loads @ prices, program.choices.start[:-1])
    assert least.sum() - room @ prices == pytest.approx(best.fun, rel=1e-8)
