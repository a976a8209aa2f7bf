"""What results and evaluations share: figures, plans, names and summaries."""

import csv
import math
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import fastplace
from fastplace import InputError, Problem, evaluate, solve
from fastplace.files import InputWarning
from fastplace.files.results import write_moves
from fastplace.model.demand import Demand
from fastplace.plot import plot_placement
from fastplace.report.answer import plan_of
from tests.oracles import random_mix

SHOP = Problem(
    [[6, 0], [1, 3], [0, 2]],
    [[0, 4], [4, 0]],
    [3e9, 1e9],
    length=[3e9, 1e9, 1e9],
    origin_distance=10,
    current=[[0, 0], [1, 0], [0, 1]],
    object_names=["film", "news", "map"],
    cache_names=["eu", "us"],
    in_bytes=True,
)


def plain_figures(given, placement):
    """Hit ratio, byte hit ratio and mean distance, a request at a time."""
    rows = []
    for (o, j), count in np.ndenumerate(given["demand"]):
        cache = min(given["distance"][j, placement[o]], default=math.inf)
        origin = given["origin_distance"][j] if "origin_distance" in given else math.inf
        if count:
            rows.append(
                (count, count * given["length"][o], cache <= origin and cache < math.inf, min(cache, origin))
            )
    count, volume, hit, distance = np.array(rows).reshape(-1, 4).T
    with np.errstate(invalid="ignore"):
        return count @ hit / count.sum(), volume @ hit / volume.sum(), (count * distance).sum() / count.sum()


@pytest.mark.parametrize("caches", [3, 70])
def test_figures_before_and_after(caches):
    for seed in range(40):
        given = random_mix(
            seed, ["origin", "missing_links", "zero_lengths", "redundancy", "ties"], caches=caches
        )
        current, placement = (
            np.random.default_rng(seed).random((2, len(given["length"]), caches)) < 1.5 / caches
        )
        found = evaluate(Problem(**given, current=current), placement, compare=False)
        after = found.hit_ratio, found.byte_hit_ratio, found.mean_distance
        assert after == pytest.approx(plain_figures(given, placement), nan_ok=True), seed
        assert found.before[1:] == pytest.approx(plain_figures(given, current), nan_ok=True), seed


def test_figures_follow_the_links_that_client_limits_leave():
    result = solve(Problem([[1, 3]], [[1], [1]], 1, origin_distance=5, max_clients=1))
    assert (result.hit_ratio, result.mean_distance) == (0.75, 2)


def test_the_summary_of_a_plan():
    result = solve(SHOP)
    assert result.added.tolist() == [[True, False], [False, True], [False, False]]
    assert result.dropped.tolist() == [[False, False], [True, False], [False, True]]
    assert [" ".join(line.split()) for line in str(result).splitlines()[2:]] == [
        "before after",
        "hit ratio 50.0% 83.3%",
        "byte hit ratio 25.0% 91.7%",
        "mean distance 6 2",
        "cost 192 GB x distance 24 GB x distance",
        "",
        "cache objects load capacity fill sends adds drops to copy",
        "eu 1 3 GB 3 GB 100.0% 18 GB 1 1 3 GB",
        "us 1 1 GB 1 GB 100.0% 4 GB 1 1 1 GB",
        "(all) 2 4 GB 4 GB 100.0% 22 GB 2 2 4 GB",
    ]
    assert solve(SHOP.replace(move_cost=[0.5, 1])).move_cost == 2.5e9
    assert "breaks a rule" in str(solve(SHOP.replace(current=np.ones((3, 2)))))


def test_without_current_there_is_no_plan():
    result = solve(SHOP.replace(current=None))
    assert result.added is result.dropped is result.before is None and "to copy" not in str(result)
    with pytest.raises(InputError, match="no current"):
        result.moves()
    assert result.moves(SHOP.current) == solve(SHOP).moves()


def test_following_the_moves_never_overfills_a_cache():
    for seed in range(40):
        problem = Problem(
            **random_mix(seed, ["origin", "pins", "move_limit", "move_cost"], objects=6, caches=3)
        )
        if problem.current is None or (result := solve(problem)).placement is None:
            continue
        held = problem.current.copy()
        for move in result.moves():
            assert held[move.object, move.cache] == (move.action == "drop")
            held[move.object, move.cache] = move.action == "add"
            assert move.action == "drop" or (problem.length @ held <= problem.capacity)[move.cache]
        assert (held == result.placement).all()


def test_objects_that_are_gone_are_dropped_first(tmp_path):
    with pytest.warns(InputWarning, match="1 object"):
        result = solve(SHOP.replace(current={"eu": ["film"], "us": ["=old"]}))
    write_moves(plan_of(result), tmp_path / "moves.csv")
    assert list(csv.reader((tmp_path / "moves.csv").read_text().splitlines())) == [
        ["action", "object", "cache", "length", "source", "unsafe"],
        ["drop", "'=old", "us", "", "", ""],
        ["add", "news", "us", "1000000000", "origin", ""],
    ]
    assert plan_of(result).changes().drops.tolist() == [0, 1]


def test_by_name_or_by_position():
    result = solve(SHOP)
    for answer in (result, evaluate(SHOP, result.to_frame()), evaluate(SHOP, result.to_dict())):
        assert answer.to_dict() == {"eu": ["film"], "us": ["news"]}
        assert answer.to_frame().to_numpy().tolist() == [["film", "eu", 3e9, True], ["news", "us", 1e9, True]]
    bare = fastplace.solve_costs([[1, 0, 5, 5], [0, 1, 1, 1]], 1, [1, 1])
    assert bare.to_dict() == {0: [0], 1: []} and list(bare.to_frame()) == ["object", "cache"]
    assert math.isnan(bare.hit_ratio)
    with pytest.raises(InputError, match="infeasible"):
        solve(SHOP.replace(min_replicas=2)).to_dict()


def test_names_are_escaped_in_html():
    problem = SHOP.replace(cache_names=["<script>&", "$x$\x1b"])
    for answer in (solve(problem), evaluate(problem, np.ones((3, 2))), fastplace.room_savings(problem, 1)):
        page = ElementTree.fromstring(answer._repr_html_())
        assert {"<script>&", "$x$\\x1b"} <= {cell.text for cell in page.iter("th")}
        assert page.find(".//script") is None


def test_wide_characters_line_up():
    lines = str(solve(SHOP.replace(cache_names=["東京都港区", "Zu\u0308rich"]))).splitlines()[-4:]
    assert [len(line) - len(lines[0]) for line in lines] == [0, -5, 1, 0]


def test_a_thousand_caches_with_sparse_demand(monkeypatch):
    caches = np.arange(1000)
    distance = np.where(np.eye(1000), 1.0, np.inf)
    problem = Problem(Demand.from_pairs(caches, caches, 1, (1000, 1000)), distance, 1, origin_distance=5)
    monkeypatch.setattr(Demand, "dense", pytest.fail)
    found = evaluate(problem, np.diag(caches >= 900), compare=False)
    assert (found.cost, found.hit_ratio, found.sources(999, 999), found.sources(0, 0)) == (
        4600,
        0.1,
        (999,),
        (-1,),
    )
    lines = [line.split() for line in str(found).splitlines()]
    assert len(lines) == 30 and lines[8][0] == "900"
    assert lines[-2:] == [
        ["(980", "others)", "80", "80", "980", "8.2%", "80"],
        ["(all)", "100", "100", "1,000", "10.0%", "100"],
    ]
    assert len(found.summary(all_caches=True).splitlines()) == 1008
    reads = plot_placement(found).axes[2]
    assert [label.get_text() for label in reads.get_xticklabels()[-2:]] == ["981 others", "origin"]


def test_what_the_first_release_pickled_still_prints():
    evaluation = pickle.loads((Path(__file__).parent / "fixtures/evaluation-0.1.0.pickle").read_bytes())
    assert isinstance(evaluation, fastplace.Evaluation) and "ours saves   20 " in str(evaluation)
    result = evaluation.best
    assert "optimal" in str(result)
    assert (result.to_dict(), result.hit_ratio, result.added) == ({"eu": ["a"]}, 5 / 8, None)
    assert b"fastplace.report" not in pickle.dumps(result)
