"""The greedy rival is the textbook rule, and the stored results can be shown."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastplace
from benchmarks import figure, greedy, measure, tables


def plain_greedy(problem):
    """Scores every replica that fits, from scratch, at each step."""

    def cost(placement):
        return fastplace.evaluate(problem, placement, compare=False).cost

    placement = np.zeros((problem.n_objects, problem.n_caches), bool)
    while True:
        before, room, gains = cost(placement), problem.capacity - problem.length @ placement, {}
        for o, cache in np.argwhere(~placement & (problem.length[:, None] <= room)):
            trial = placement.copy()
            trial[o, cache] = True
            gains[o, cache] = (before - cost(trial)) / problem.length[o]
        if max(gains.values(), default=0) <= 0:
            return placement
        placement[max(gains, key=gains.get)] = True


@pytest.mark.parametrize("seed", range(4))
def test_the_lazy_greedy_places_what_the_plain_one_does(seed):
    problem = fastplace.generate("blocks", 3, 8, seed, capacity_share=1.2, clients=5)
    assert (greedy.place(problem) == plain_greedy(problem)).all()


def test_the_page_shows_the_stored_results(tmp_path):
    root = Path(__file__).parents[2]
    results = json.loads((root / "benchmarks/results.json").read_text())
    assert tables.markdown(results) in (root / "docs/benchmarks.md").read_text()
    assert not [text for r in results["cases"] if "ours" in r for text in measure.disagreements(r)]
    assert figure.draw(results["cases"], tmp_path / "race.png")
