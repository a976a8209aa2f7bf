"""The random sample is repeatable and varied, and its summary counts losses and skipped models."""

import math

from benchmarks import figure, measure, sample, tables
from benchmarks.models import assignment
from benchmarks.peers import HIGHS

RECIPES = [sample.draw(seed) for seed in range(sample.SIZE)]


def test_the_sample_has_every_kind_of_problem():
    words = {
        word for recipe in RECIPES for word in (recipe.shape, recipe.family, recipe.taste, *recipe.traits)
    }
    assert words == {*sample.SHAPES, *sample.FAMILIES, *sample.TASTES, *sample.CHANCES}
    assert min(recipe.caches for recipe in RECIPES) == 2 and max(recipe.caches for recipe in RECIPES) > 150


def test_a_seed_gives_one_problem_and_highs_has_a_model_of_it():
    small = [recipe for recipe in RECIPES if recipe.caches * recipe.objects < 2000]
    assert {trait for recipe in small for trait in recipe.traits} == set(sample.CHANCES)
    for recipe in small:
        problem = sample.make(recipe)
        assert measure.checksum(problem) == measure.checksum(sample.make(sample.draw(recipe.seed)))
        assert assignment(problem) is not None


def record(name, our_seconds, our_gap, peer_seconds, peer_gap):
    status = "time_limit" if our_gap else "optimal"
    ours = {"seconds": our_seconds, "status": status, "cost": 1, "bound": 1 - our_gap}
    peer = {"seconds": peer_seconds, "finished": not peer_gap, "cost": 1, "bound": 1 - peer_gap}
    if not peer_seconds:
        peer |= {"variables": 4_000_000, "cost": math.inf}
    return {"tier": "random", "name": name, "gap": sample.GAP, "ours": ours, "peers": {HIGHS: peer}}


def test_the_summary_counts_every_problem_for_both_sides(tmp_path):
    records = [
        record("won", 0.01, 0, 2, 0),
        record("slower", 2, 0, 1, 0),
        record("wider", 3, 5e-3, 3, 5e-4),
        record("narrower", 3, 5e-4, 3, 0.5),
        record("skipped", 1, 0, 0, math.inf),
    ]
    page = tables.markdown({"machine": "a machine", "cases": records})
    assert "| fastplace | 60% | 80% | 100% |\n| HiGHS | 40% | 60% | 60% |" in page
    assert "speed-up is 10x" in page and "not run on 1, which count as unproven" in page
    assert [r["name"] for r in records if f"| {r['name']} |" in page] == ["slower", "wider"]
    assert figure.draw_sample(records, tmp_path / "sample.png") and not figure.draw(
        records, tmp_path / "a.png"
    )
