"""What more room saves, against exhaustive search."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fastplace
from fastplace import InputError, Problem, room_savings
from tests.oracles import exhaustive, random_mix
from tests.processes import EXAMPLE


def test_random_problems():
    seen = set()
    for seed in range(40):
        given = random_mix(seed, caches=2, objects=4)
        before = exhaustive(given)
        after = [exhaustive(given | {"capacity": given["capacity"] + 2 * more}) for more in np.eye(2)]
        expected = [before - cost if cost < before else 0 for cost in after]
        found = room_savings(Problem(**given), 2, gap=0)
        for values in (found.saving, found.at_least, found.at_most):
            assert values == pytest.approx(expected, abs=1e-5), seed
        assert "at most" not in str(found)
        seen |= {value if value in (0, math.inf) else 1 for value in expected}
    assert seen == {0, 1, math.inf}


def test_prices_do_not_rank_the_caches_of_the_example():
    found = room_savings(fastplace.load(EXAMPLE), "1 GB")
    saving, (_, virginia, singapore) = found.to_dict(), found.base.prices
    assert singapore > virginia and saving["virginia"] == pytest.approx(3.6 * saving["singapore"], rel=0.01)


@pytest.mark.parametrize("options", [{"gap": 0.2}, {"time_limit": 0}, {"progress": lambda *_: True}])
def test_an_unproven_saving_has_a_range_that_holds_the_true_one(options):
    problem = fastplace.load(EXAMPLE)
    exact, rough = room_savings(problem, 1e9).saving, room_savings(problem, 1e9, **options)
    assert (rough.at_least <= exact * (1 + 1e-6)).all() and (exact <= rough.at_most * (1 + 1e-6)).all()
    assert "at most" in str(rough)


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [("lots", {}, "extra: 'lots' is not"), (-1, {}, "extra"), (1, {"epsilon": 0.5}, "epsilon")],
)
def test_bad_arguments(extra, options, message):
    with pytest.raises(InputError, match=message):
        room_savings(Problem([[1]], [[1]], 1), extra, **options)


def test_a_cache_that_a_stop_came_before_has_no_saving(monkeypatch):
    statuses = iter(["optimal", "optimal", "stopped"])
    monkeypatch.setattr(
        "fastplace.evaluation.room.solve",
        lambda problem, **_: replace(fastplace.solve(problem), status=fastplace.Status(next(statuses))),
    )
    found = room_savings(fastplace.load(EXAMPLE), 1e9)
    assert np.isnan(found.saving).tolist() == [False, True, True]
    assert str(found).count("not solved  ") == 2 and "stopped: 2 of 3 caches were not solved" in str(found)
