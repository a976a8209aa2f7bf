"""Fair amounts against linear programs, and balanced placements against exhaustive search."""

import collections
import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import fastplace
from fastplace import InputError, Problem, balance, verify
from fastplace.plot import plot_placement
from tests.cli.test_commands import run
from tests.oracles import Model, exhaustive, placements, random_mix
from tests.plot.test_sweep import legend


def levelled(amounts, size, most, equal, bounds):
    """`amounts` @ x over `size`, the highest as low as it can be and so on, where `most` and `equal` hold."""
    fill, free = np.zeros(len(size)), size > 0

    def lowest(target, level):
        rows = np.vstack([np.c_[amounts, -size * free], np.c_[most[0], np.zeros(len(most[0]))]])
        limits, sums = np.r_[fill * size * ~free + 1e-9, most[1]], np.c_[equal[0], np.zeros(len(equal[0]))]
        return linprog(target, rows, limits, sums, equal[1], [*bounds, (0, level)]).fun

    while free.any():
        if (level := lowest(np.eye(len(bounds) + 1)[-1], None)) is None:
            return None
        stuck = [
            i for i in np.flatnonzero(free) if lowest(np.r_[amounts[i], 0], level) > level * size[i] - 1e-6
        ]
        fill[stuck], free[stuck] = level, False
    return fill * size


def store(seed):
    """A variable for each replica, and one for each object's presence in each zone."""
    rng, (n, m, zones) = np.random.default_rng(seed), (4, 5, 3)
    zone, length, wanted = rng.permutation(m) % zones, rng.integers(1, 9, n), rng.integers(0, 3, n)
    pinned = np.eye(m, dtype=bool)[rng.integers(m, size=n)] & (rng.random((n, 1)) < 0.3)
    forbidden, copies = (
        (rng.random((n, m)) < 0.2) & ~pinned,
        np.maximum(wanted, 1) + rng.integers(0, 2, n) + pinned.any(axis=1),
    )
    capacity = rng.integers(1, 4, m) * 20.0 * (pinned.any(axis=0) | (rng.random(m) < 0.9))
    problem = {
        "demand": np.zeros((n, 1)),
        "distance": np.zeros((1, m)),
        "capacity": capacity,
        "length": length,
    }
    problem |= {"zone": zone, "min_zones": wanted, "min_replicas": copies, "pinned": pinned}
    problem |= {
        "install_cost": np.where(forbidden, np.inf, 0),
        "current": rng.random((n, m)) < 0.4,
        "move_cost": 1,
    }
    each, nothing = np.eye(n), np.zeros((n, n * zones))
    presence = np.c_[-np.kron(each, np.arange(zones)[:, None] == zone), np.eye(n * zones)]
    most = (
        np.r_[presence, np.c_[np.zeros((n, n * m)), -np.kron(each, np.ones(zones))]],
        np.r_[np.zeros(n * zones), -wanted],
    )
    equal = np.c_[np.kron(each, np.ones(m)), nothing], copies
    bounds = [*zip(pinned.ravel() * 1, 1 - forbidden.ravel(), strict=True), *[(0, 1)] * (n * zones)]
    return problem, levelled(
        np.c_[np.kron(length, np.eye(m)), np.zeros((m, n * zones))], capacity, most, equal, bounds
    )


def test_loads_are_fair_and_the_answer_is_the_cheapest_at_the_least_factor():
    seen = collections.Counter()
    for seed in range(20):
        problem, fair = store(seed)
        result = balance(Problem(**problem), tolerance=0.2, gap=0)
        if fair is None:
            assert result.status == "infeasible"
            continue
        np.testing.assert_allclose(result.fair, fair, atol=1e-5)
        loads = (
            np.array([[i in held for held in chosen] for i in range(5)]) @ problem["length"]
            for _, chosen in placements(problem)
        )
        least = min(max(load[load > 0] / result.fair[load > 0]) for load in loads)
        assert result.factor == pytest.approx(max(least, 1.2)) and result.factor_bound <= least * (1 + 1e-9)
        assert result.factor == 1.2 or result.factor_bound == pytest.approx(least, 1e-5)
        limits = np.minimum(np.floor(result.factor * fair + 1e-4), problem["capacity"])
        assert (result.status, result.cost) == ("optimal", exhaustive(problem | {"capacity": limits}))
        assert verify(result.problem, result.certificate()).cost == result.cost
        seen[result.factor > 1.2] += 1
    assert min(seen[True], seen[False]) > 3


def test_traffic_is_fair_over_the_links():
    checked = 0
    for seed in range(40):
        problem = random_mix(seed, ("redundancy", "current"), objects=3, caches=4, clients=4)
        rng = np.random.default_rng(seed)
        problem["distance"] = np.where(
            (rng.random((4, 4)) < 0.5) | np.eye(4, dtype=bool), problem["distance"], np.inf
        )
        problem |= {"capacity": np.full(4, np.inf), "serve_limit": rng.integers(1, 4, 4) * 1e4}
        model, linked = Model(problem), np.isfinite(problem["distance"])
        volume = problem["length"] @ problem["demand"]
        equal = np.kron(np.eye(4), np.ones(4)), model.redundancy * (volume > 0)
        bounds = [(0, int(link)) for link in linked.ravel()]
        fair = levelled(
            np.kron(volume, np.eye(4)), problem["serve_limit"], (np.zeros((0, 16)), []), equal, bounds
        )
        if fair is not None and volume.any():
            result = balance(Problem(**problem), "served", tolerance=0)
            np.testing.assert_allclose(result.fair, fair, atol=1e-4)
            np.testing.assert_allclose(result.served, fair, atol=1e-4)
            checked += 1
    assert checked > 15


@pytest.mark.parametrize(("machines", "slots"), [(4, 5), (10, 2), (24, 1)])
def test_no_machine_is_busier_than_by_replicating_and_packing_even_with_no_time(machines, slots):
    demand = np.ceil(100 * np.random.default_rng(slots).lognormal(0, 1, 16))
    copies, sent, room = np.ones(16), np.zeros(machines), np.full(machines, slots)
    for _ in range(machines * slots - 16):
        copies[(demand / copies).argmax()] += 1
    for share in sorted((demand / copies).repeat(copies.astype(int)), reverse=True):
        i = np.where(room > 0, sent, np.inf).argmin()
        sent[i], room[i] = sent[i] + share, room[i] - 1
    problem = Problem(demand[:, None], np.zeros((1, machines)), slots)
    for options in ({"time_limit": 0}, {"time_limit": 0.3}, {"progress": lambda *_: True}):
        result = balance(problem, "served", 0, **options)
        assert result.served.max() <= min(sent.max(), result.factor * sent.mean()) * (1 + 1e-9)


def racks(**changes):
    """Six machines in three racks, with 90 shards in each rack."""
    rng, current = np.random.default_rng(0), np.zeros((90, 6), bool)
    current[np.arange(90)[:, None], 3 * (rng.random((90, 3)) < 0.3) + np.arange(3)] = True
    names = {"object_names": [f"s{o}" for o in range(90)], "cache_names": list("abcdef")}
    return Problem(None, None, np.full(6, 100), zone=np.arange(6) % 3, current=current, **names | changes)


def test_a_drain_keeps_the_replicas_and_reads_from_all_that_have_them():
    result = balance(racks().replace(capacity={"a": 0}))
    assert (
        result.fair.tolist() == pytest.approx([0, 45, 45, 90, 45, 45])
        and (result.placement.sum(axis=1) == 3).all()
    )
    sources = collections.Counter(move.source for move in result.moves() if move.action == "add")
    assert len(sources) > 3 and sources["a"] < sources.total() / 3


def test_moves_may_use_the_real_room():
    swap = Problem([[9, 0], [0, 9]], [[1, 9], [9, 1]], 2, current=[[0, 1], [1, 0]])
    result = balance(swap)
    assert result.problem.capacity.tolist() == [1, 1] and result.added.sum() == 2
    assert [move.unsafe for move in result.moves()] == [False] * 4
    with pytest.raises(InputError, match="last copy"):
        fastplace.solve(result.problem).moves()


def test_the_summary_the_file_and_the_plot_show_the_fills(tmp_path):
    fastplace.save(racks(), tmp_path / "p")
    printed = run("balance", tmp_path / "p", "--tolerance", 0, "-o", tmp_path / "r.json").stdout
    held = racks().current[:, 0].sum()
    assert "fill before  fill after  fair fill" in printed and f"{held}.0%       45.0%      45.0%" in printed
    stored = json.loads((tmp_path / "r.json").read_text())
    assert (stored["caches"]["a"]["fair"], stored["factor"], stored["factor_bound"]) == (45, 1, 1)
    (axes,) = (figure := plot_placement(balance(racks(), tolerance=0))).axes
    assert sorted(legend(figure)) == ["after", "before", "fair"]
    assert [line.get_xdata()[0] for line in axes.lines] == pytest.approx([held, 45])


ORIGIN = Problem([[1]], [[1, 2]], 1, origin_distance=9)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (ORIGIN, {}, "the origin could take everything"),
        (ORIGIN, {"by": "served"}, "the origin could take everything"),
        (racks(), {"by": "served"}, "nothing to spread"),
        (racks().replace(capacity={"a": math.inf}), {}, "^capacity: is inf for only some"),
        (racks(), {"by": "disk"}, "^by"),
        (racks(), {"epsilon": 0.1}, "^epsilon"),
        *((racks(), {"tolerance": wrong}, "^tolerance") for wrong in (-1, math.nan, "2%")),
    ],
)
def test_what_cannot_be_balanced_is_refused(problem, options, message):
    with pytest.raises(InputError, match=message):
        balance(problem, **options)
