"""A kind of limit that the model does not have is one more entry, for every search that takes rows."""

import math

import numpy as np
import pytest

import fastplace
from fastplace.engines import placing
from fastplace.engines.form.rows import Limit, limits_of
from tests.oracles import placements, random_problem

SEARCHES = {
    "listed": {},
    "listed in blocks": {"WHOLE_ENTRIES": 0, "WHOLE_OBJECTS": 0, "KEPT_ENTRIES": 0},
    "priced": {"LISTED_CACHES": 0, "Handover.table_entries": -1},
    "pages": {"FLOOR_ENTRIES": 0},
}


@pytest.mark.parametrize("search", SEARCHES)
def test_a_further_limit_gives_the_optimum_of_exhaustive_search(search, tune, monkeypatch):
    tune(**SEARCHES[search])
    binding = 0
    for seed in range(25):
        features = ["origin", "install", "move_limit"][: 2 + seed % 2] + ["max_clients"] * (search == "pages")
        arguments = random_problem(seed, features, objects=5, caches=2, clients=3)
        arguments.pop("current", None)  # today's placement is held only to the model's own limits
        rng, length = np.random.default_rng(seed), arguments["length"]
        further = Limit(rng.integers(1, 6, 2).astype(float), exempt=rng.random((5, 2)) < 0.4)
        monkeypatch.setattr(
            placing, "limits_of", lambda problem, further=further: [*limits_of(problem), further]
        )
        costs = {True: math.inf, False: math.inf}
        for cost, chosen in placements(arguments):
            held = np.array([[i in caches for i in range(2)] for caches in chosen])
            keeps = bool((length @ (held & ~further.exempt) <= further.most).all())
            costs[keeps] = min(costs[keeps], cost)
        result = fastplace.solve(fastplace.Problem(**arguments), gap=0)
        assert result.status == "optimal" and result.cost == pytest.approx(costs[True], rel=1e-9), seed
        binding += costs[False] < costs[True]
    assert binding > 5
