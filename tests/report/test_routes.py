"""What each cache sends, the routes, and the figures that follow them."""

import csv
import math
from collections import defaultdict

import numpy as np
import pytest

import fastplace
from fastplace import Problem, evaluate
from fastplace.files.results import write_routes
from fastplace.plot import plot_placement
from fastplace.plot.placement import served_requests
from tests.oracles import random_mix

BUSY = Problem(
    [[8]],
    [[1, 3]],
    1,
    origin_distance=10,
    serve_limit=[4, 2],
    zone=["$a$\x1b", "b"],
    current=[[1, 0]],
    object_names=["=film"],
    client_names=["oslo"],
    cache_names=["eu", "us"],
)


def shares_of(problem, placement, routes):
    """Each request's (distance, source, share), nearest first, with -1 for the origin."""
    routed, origin = defaultdict(dict), problem.origin_distance
    for o, j, i, share in routes:
        routed[o, j][i] = share
    for o, j in np.argwhere(problem.demand).tolist():
        far = {i: problem.distance[j, i] for i in np.flatnonzero(placement[o]).tolist()} | {-1: origin[j]}
        nearest = sorted(far, key=far.get)
        shares = routed.get((o, j)) or dict.fromkeys(nearest[: problem.redundancy[j]], 1.0)
        yield o, j, [(far[i], i, shares[i]) for i in nearest if i in shares]


@pytest.mark.parametrize("limited", [False, True])
def test_every_figure_follows_the_routes(limited, monkeypatch):
    monkeypatch.setattr("fastplace.report.routes._ROUTES_PER_BLOCK", 9)
    checked = split = 0
    for seed in range(80):
        given = random_mix(seed, ["zero_lengths", "redundancy", "ties"], objects=6, caches=4)
        random = np.random.default_rng(seed)
        placement = random.random((6, 4)) < 0.8
        problem = Problem(**given, origin_distance=np.median(given["distance"]) + 1, current=placement)
        if limited:
            usual = evaluate(problem, placement, compare=False).served
            problem = problem.replace(serve_limit=usual * random.uniform(0.6, 1.3, 4))
        if (found := evaluate(problem, placement, compare=False)).cost == math.inf:
            continue
        sent, reads, sums = np.zeros(5), np.zeros((problem.n_clients, 5)), np.zeros(4)
        for o, j, shares in shares_of(problem, placement, found.routes()):
            assert found.sources(o, j) == tuple(i for _, i, _ in shares)
            count, length, left = problem.demand[o, j], problem.length[o], 1.0
            for far, i, share in shares:
                sent[i] += count * length * share
                reads[j, i] += count * share
                first, left = min(share, left), max(left - share, 0)
                sums += count * np.array(
                    [first * (i >= 0), first * length * (i >= 0), first * far, share * length * far]
                )
        requests, volume = problem.demand.sum(), problem.length @ problem.demand.sum(axis=1)
        figures = found.hit_ratio, found.byte_hit_ratio, found.mean_distance
        assert (*figures, found.access_cost) == pytest.approx(
            sums / [requests, volume or np.nan, requests, 1], nan_ok=True
        )
        assert found.before[1:] == pytest.approx(figures, nan_ok=True)
        assert found.served == pytest.approx(sent[:-1])
        assert served_requests(problem, found) == pytest.approx(reads)
        checked, split = checked + 1, split + bool(found.routes())
    assert checked > 40 and (split > 30 if limited else split == 0)


def test_routes_by_name_and_in_a_file(tmp_path):
    found = evaluate(BUSY, [[1, 1]], compare=False)
    assert found.routes() == [
        ("=film", "oslo", cache, share) for cache, share in (("eu", 0.5), ("us", 0.25), (-1, 0.25))
    ]
    assert (found.hit_ratio, found.mean_distance, found.before.hit_ratio) == (0.75, 3.75, 0.5)
    write_routes(found, tmp_path / "routes.csv")
    rows = list(csv.reader((tmp_path / "routes.csv").read_text().splitlines()))
    assert rows[::3] == [["object", "client", "cache", "share"], ["'=film", "oslo", "origin", "0.25"]]


def test_the_summary_and_the_plot_show_traffic_limits_and_zones():
    found = evaluate(BUSY.replace(current=None, serve_limit=[4, math.inf]), [[1, 1]], compare=False)
    assert [" ".join(line.split()) for line in str(found).splitlines()[-3:]] == [
        "cache zone objects load capacity fill sends limit",
        "eu $a$\\x1b 1 1 1 100.0% 4 4",
        "us b 1 1 1 100.0% 4 inf",
    ]
    fill, *_, sent = plot_placement(found).axes
    assert fill.get_yticklabels()[0].get_text() == "eu (\\$a\\$\\x1b)"
    assert [bar.get_width() for bar in sent.patches] == [4, 4] and sent.lines[0].get_xdata()[0] == 4


def test_without_a_placement_or_without_clients():
    assert fastplace.solve(BUSY.replace(min_replicas=3)).served.tolist() == [0, 0]
    assert np.isnan(fastplace.solve_costs([[1, 0]], 1, [1]).served).all()
