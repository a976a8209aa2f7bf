"""`replay` against plain loops, and against `load` and `solve`."""

import math
import os
import random
import signal
import sys
from collections import OrderedDict
from typing import NamedTuple

import numpy as np
import pytest
from click.testing import CliRunner

import fastplace
from fastplace import InputError, load, replay, solve
from fastplace.cli import main
from fastplace.engines import placing
from fastplace.plot import plot_replay
from fastplace.replays import plans
from fastplace.solver import solve_with
from fastplace.tables.logs import timeline
from tests.cli.test_commands import run, strict_json
from tests.plot.test_sweep import texts
from tests.processes import ROOT
from tests.tables.logs import write

pytestmark = pytest.mark.filterwarnings("ignore::fastplace.files.InputWarning")

START, DAY = 1_740_960_000, 86_400  # 3 March 2025
INF = math.inf
# With ties, a cache as far as the origin, a client with no home, and one with no link.
DISTANCE = [[1, 7, 12], [9, 2, 2], [30, 20, INF], [25, 26, 27], [INF, INF, INF]]
ORIGIN, CAPACITY = [40, 50, 20, 24, 60], [900, 1500, 700]
SPANS = {"every": "1d", "history": "2d"}


class Request(NamedTuple):
    time: int
    object: int
    client: int
    sent: int
    copies: int = 1


def length(o):
    return 101 + 97 * o


def requests(seed, days=5, count=400, partial=0.0):
    """Out of order, and many at the same time."""
    draw, found = random.Random(seed), []
    for _ in range(count):
        o = min(draw.randrange(14), draw.randrange(14))
        time = START + 3600 * draw.randrange(5, 24 * days)
        found.append(Request(time, o, draw.randrange(5), 50 if draw.random() < partial else length(o)))
    return found


def folder(path, log, files=1, caches="", listed=False, **more):
    heading, cell = caches.split("=") if caches else ("note", "")
    tables = {
        "caches.csv": f"cache,capacity,{heading}\n"
        + "".join(f"c{i},{room} B,{cell}\n" for i, room in enumerate(CAPACITY))
    }
    if listed:
        tables["objects.csv"] = "object,length\n" + "".join(f"o{o},{length(o)}\n" for o in range(14))
    for k, part in enumerate(np.array_split(np.array(log).reshape(-1, 5), files)):
        rows = (f"{t},o{o},k{j},{sent},{206 if sent < length(o) else 200},{n}\n" for t, o, j, sent, n in part)
        tables[f"demand/{k}.csv"] = "time,object,client,bytes_sent,status,demand\n" + "".join(rows)
    rows = (f"k{j},{','.join(map(str, row))},{ORIGIN[j]}\n" for j, row in enumerate(DISTANCE))
    return write(path, tables | more, "client,c0,c1,c2,origin\n" + "".join(rows))


def figures(reads, copied=0):
    """From each request's bytes, share, distance and whether it missed."""
    sent, share, far, missed = np.array(reads, float).T
    return {
        "cost": sent @ far,
        "hit_ratio": 1 - share @ missed / share.sum(),
        "byte_hit_ratio": 1 - sent @ missed / sent.sum(),
        "mean_distance": share @ far / share.sum(),
        "from_origin": sent @ missed,
        "copied": copied,
    }


def read_from(request, holders):
    far = min([DISTANCE[request.client][i] for i in holders], default=INF)
    origin = ORIGIN[request.client]
    return request.sent, request.sent / length(request.object), min(far, origin), far > origin


def plain_lru(log, shared):
    held, reads = [OrderedDict() for _ in CAPACITY], []
    for request in (r for r in sorted(log, key=lambda r: r.time) for _ in range(r.copies)):
        o, row = request.object, DISTANCE[request.client]
        home = row.index(min(row))
        if request.time >= START + 2 * DAY:
            reads.append(read_from(request, [i for i in (range(3) if shared else [home]) if o in held[i]]))
        if row[home] <= ORIGIN[request.client] and length(o) <= CAPACITY[home]:
            held[home][o] = None
            held[home].move_to_end(o)
            while sum(map(length, held[home])) > CAPACITY[home]:
                held[home].popitem(last=False)
    return figures(reads)


@pytest.fixture
def solved(monkeypatch):
    """Each result: a plan's, and then the hindsight's."""
    results = []
    monkeypatch.setattr(
        plans, "solve_with", lambda *a, **k: results.append(solve_with(*a, **k)) or results[-1]
    )
    return results


@pytest.mark.parametrize("seed", range(6))
def test_lru_against_a_plain_loop(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "_FEWEST_ROWS", 16)
    monkeypatch.setattr(timeline, "_SAMPLE_STEP", 4)
    log = [r._replace(copies=k % 4 if seed > 3 else 1) for k, r in enumerate(requests(seed, partial=0.2))]
    found = replay(folder(tmp_path, log, files=1 + seed, listed=True), **SPANS).to_dict()
    assert found["lru"] == pytest.approx(plain_lru(log, shared=False))
    assert found["shared-lru"] == pytest.approx(plain_lru(log, shared=True))


@pytest.mark.parametrize(
    ("caches", "options"),
    [
        ("", {}),
        ("", {"half_life": "10h", "current": {"c0": ["o9"], "c2": ["o0"]}}),
        ("move_cost=30", {}),
        ("", {"move_limit": 500}),
    ],
)
def test_each_plan_is_that_of_its_history_and_is_scored_on_its_period(caches, options, tmp_path, solved):
    log = requests(7, partial=0.2)
    folder(tmp_path, log, 3, caches, listed=True, **{"pinned.csv": "object,cache\no3,c1\n"})
    frame = replay(tmp_path, **SPANS, **options).to_frame().set_index(["policy", "period"])
    current = options.get("current", {})
    for day, plan, best in zip((2, 3, 4), solved[::2], solved[1::2], strict=True):
        start = START + day * DAY
        history = load(tmp_path, **options | {"current": current}, since=start - 2 * DAY, until=start)
        assert fastplace.evaluate(history, plan.to_dict()).gap == pytest.approx(0, abs=1e-9)
        assert plan.cost == pytest.approx(solve(history).cost) and "o3" in plan.to_dict()["c1"]
        held, period = plan.to_dict(), [r for r in log if start <= r.time < start + DAY]
        copied = sum(length(int(name[1:])) for c in held for name in set(held[c]) - set(current.get(c, ())))
        reads = [read_from(r, [i for i in range(3) if f"o{r.object}" in held[f"c{i}"]]) for r in period]
        assert frame.loc["plan"].iloc[day - 2].to_dict() == pytest.approx(figures(reads, copied))
        own = load(tmp_path, since=start, until=start + DAY).replace(move_cost=None)
        assert frame.loc["hindsight"].cost.iloc[day - 2] == pytest.approx(solve(own).cost) == best.cost
        current = held


@pytest.mark.parametrize("rule", ["popular", "greedy"])
def test_the_baselines_are_those_of_the_history(rule, tmp_path):
    # Counts that differ leave no ties.
    log = [r._replace(copies=1000 + k * k) for k, r in enumerate(requests(8, days=3))]
    found = replay(folder(tmp_path, log, listed=True), **SPANS).to_dict()[rule]
    placement = fastplace.baseline(load(tmp_path, until=START + 2 * DAY), rule)
    scored = fastplace.evaluate(load(tmp_path, since=START + 2 * DAY), placement, compare=False)
    assert (found["cost"], found["copied"]) == pytest.approx((scored.cost, scored.load.sum()))


@pytest.mark.parametrize(
    "options", [{}, {"half_life": "1d"}, {"serve_limit": "0.02 B/s"}, {"min_replicas": 1}]
)
def test_a_plan_sees_nothing_of_later_requests(options, tmp_path, solved):
    past = [r for r in requests(9, days=3, partial=0.3) if r.object < 5] + [Request(START + DAY, 13, 0, 50)]
    # These come first in the files, in another order, and show new objects and longer ones.
    later = [Request(START + 3 * DAY + o, o, 0, length(o)) for o in (13, 6, 4, 3, 2, 1, 0)]
    seen = []
    for name, future in (("a", later[-1:]), ("b", later)):
        replay(folder(tmp_path / name, future + past), **SPANS, **options, accept=["lengths"])
        arrays = ("object_names", "length", "demand", "current", "serve_limit")
        seen.append([[getattr(plan.problem, a) for a in arrays] + [plan.placement] for plan in solved[::2]])
        solved.clear()
    assert len(seen[0]) == 2 and "o6" not in seen[1][1][0]
    np.testing.assert_equal(*seen)


def test_an_unseen_object_comes_from_the_origin_and_one_that_grew_is_noted(tmp_path):
    log = [
        Request(START, 13, 0, 50),
        Request(START + 2 * DAY, 13, 0, length(13)),
        Request(START + 2 * DAY, 1, 0, 198),
    ]
    found = replay(folder(tmp_path, log), **SPANS)
    assert found.to_dict()["plan"]["from_origin"] == pytest.approx(198)
    assert "longer than a plan had seen, so it fills a cache to 151%" in str(found)


def test_a_reply_that_rounds_to_no_demand_enters_no_cache(tmp_path):
    rows = [f"{START + DAY * (k % 3)},a,k0,600\n" for k in range(300)] + [f"{START + 2 * DAY},a,k1,1\n"] * 2
    folder(tmp_path, [], **{"demand/0.csv": "time,object,client,bytes_sent\n" + "".join(rows)})
    assert replay(tmp_path, **SPANS).to_dict()["lru"]["hit_ratio"] == pytest.approx(100 / 102)


def test_lru_wins_where_popularity_shifts_within_each_period(tmp_path):
    log = [Request(START + 600 * k, k // 24 % 14, 0, length(k // 24 % 14)) for k in range(5 * 144)]
    found = replay(folder(tmp_path, log), **SPANS)
    costs = {name: figures["cost"] for name, figures in found.to_dict().items()}
    saving = 1 - costs["lru"] / costs["plan"]
    assert (
        saving > 0
        and f"LRU wins: data is served {saving:.1%} nearer than with the plan" in str(found).split("\n")[0]
    )


@pytest.mark.parametrize("limit", ["0.01 B/s", 0.01 * 2 * DAY])
def test_a_period_has_its_share_of_a_serving_limit(limit, tmp_path):
    """Each of three caches may send 864 bytes a day. The last period is half a day."""
    log = [Request(START + 600 * k, 0, 1, 101) for k in range(3 * 144 + 73)]
    found = replay(folder(tmp_path, log), **SPANS, serve_limit=limit)
    plan = found.to_frame().query("policy == 'plan'")
    assert plan.from_origin.tolist() == pytest.approx([144 * 101 - 3 * 864, 73 * 101 - 3 * 432])
    assert "LRU policies ignore serve_limit" in str(
        found
    ) and "is for 2 days, and each period of 1 day" in str(found)


@pytest.mark.parametrize(
    ("caches", "objects"),
    [
        ("max_clients=1", "note\n"),
        ("zone=z", "min_zones\no0,,1\n"),
        ("install_cost=500", "max_replicas\no0,,1\n"),
    ],
)
def test_other_rules_are_kept_and_named(caches, objects, tmp_path, solved):
    folder(tmp_path, requests(10, days=3), caches=caches, **{"objects.csv": f"object,length,{objects}"})
    found = replay(tmp_path, **SPANS)
    assert solved[0].cost == pytest.approx(solve(load(tmp_path, until=START + 2 * DAY)).cost)
    assert found.periods[0].promised.cost == pytest.approx(solved[0].access_cost)
    assert found.to_dict()["hindsight"]["cost"] == pytest.approx(solved[1].access_cost)
    assert f"ignore {objects.split()[0].replace('note', 'max_clients')}" in str(found)


def test_under_redundancy_an_unseen_object_still_has_a_cost(tmp_path):
    log = [Request(START + 2 * DAY * k, o, 0, length(o)) for k, o in [(0, 0), (1, 0), (1, 1)]]
    distance = "client,c0,c1,c2,origin,redundancy\nk0,1,7,12,40,2\n"
    found = replay(folder(tmp_path, log, **{"distance.csv": distance}), **SPANS)
    plan = found.to_dict()["plan"]
    assert (plan["cost"], plan["copied"]) == (101 + 198 * 40, 2 * 101) and "for one source" in str(found)


def test_periods_count_from_midnight_and_may_be_empty(tmp_path):
    log = [Request(START + hour * 3600, 0, 0, 101) for hour in (20, 61)]
    frame = replay(folder(tmp_path, log), every="12h", history="5h").to_frame()
    plan = frame[frame.policy == "plan"]
    assert [t.timestamp() for t in plan.period] == [START + k * DAY / 2 for k in range(1, 6)] and len(
        frame
    ) == 30
    assert plan.cost.tolist() == [101 * 40, 0, 0, 0, 101] and plan.hit_ratio.isna().sum() == 3


def test_a_large_problem_settles_at_once(tmp_path, monkeypatch):
    usual = replay(folder(tmp_path, requests(11)), **SPANS).to_dict()["hindsight"]["cost"]
    gaps, search = set(), placing.solve_goal
    monkeypatch.setattr(plans, "_LARGE", 0)
    monkeypatch.setattr(
        placing, "solve_goal", lambda goal, method: gaps.add(goal.gap) or search(goal, method)
    )
    assert replay(tmp_path, **SPANS).to_dict()["hindsight"]["cost"] == pytest.approx(usual, rel=1e-4)
    assert 1e-4 in gaps
    assert "not proven best" in str(replay(tmp_path, **SPANS, time_limit=0))


@pytest.mark.parametrize(
    ("options", "files", "message"),
    [
        ({"history": "5d"}, {}, "runs from 2025-03-03 .* too short for one period"),
        ({"every": "1s"}, {}, "periods. Give a longer --every"),
        ({"every": "daily"}, {}, "every: is 'daily'"),
        ({"min_replicas": 3}, {}, "no plan for 2025-03-05 00:00:00 UTC .infeasible"),
        ({}, {"demand/0.csv": "object,client\na,k0\n"}, "a replay needs .* has no times"),
        ({}, {"demand/0.csv": "time,object,client\n"}, "there is no demand"),
        (
            {},
            {"distance.csv": "client,c0,c1,c2\n" + "".join(f"k{j},1,2,3\n" for j in range(5))},
            "needs an origin",
        ),
    ],
)
def test_what_cannot_be_replayed_is_refused(options, files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        replay(folder(tmp_path, requests(12), **files), **SPANS | options)


@pytest.fixture
def ctrl_c_in_the_third_period(monkeypatch, solved):
    spy = plans.solve_with

    def pressing(*arguments, **options):
        if len(solved) % 5 == 4:
            os.kill(os.getpid(), signal.SIGINT)
        return spy(*arguments, **options)

    monkeypatch.setattr(plans, "solve_with", pressing)


def test_ctrl_c_keeps_the_periods_that_are_done(tmp_path, ctrl_c_in_the_third_period):
    log = requests(13)
    with pytest.raises(KeyboardInterrupt) as caught:
        replay(folder(tmp_path, log), **SPANS)
    found = caught.value.result
    assert found.stopped and "stopped after 2 of 3 periods" in str(found)
    assert found.to_dict()["lru"] == pytest.approx(
        plain_lru([r for r in log if r.time < START + 4 * DAY], False)
    )


def test_ctrl_c_in_the_command(tmp_path, ctrl_c_in_the_third_period):
    answer = strict_json(run("replay", folder(tmp_path, requests(13)), "--history", "2d", "--json").stdout)
    assert answer["stopped"] and len(answer["periods"]) == 2


def test_the_command_the_bar_and_the_plot(tmp_path, capsys):
    found = replay(path := folder(tmp_path / "p", requests(14)), **SPANS, progress=True)
    assert "3/3" in capsys.readouterr().err
    answer = strict_json(
        run("replay", path, "--history", "2d", "--json", "--plot", tmp_path / "r.svg").stdout
    )
    assert (answer["format"], answer["version"], answer["policies"]) == (
        "fastplace-replay",
        1,
        found.to_dict(),
    )
    assert answer["periods"][0]["start"] == "2025-03-05T00:00:00+00:00"
    assert set(answer["policies"]) <= set(texts(tmp_path / "r.svg"))
    assert run("replay", path, "--history", "2d").stdout == f"{found}\n"
    hits = plot_replay(found).axes[1].lines[1].get_ydata()
    assert hits == pytest.approx(100 * found.to_frame().query("policy == 'lru'").byte_hit_ratio)


FORTNIGHT = ROOT / "examples/fortnight"


def test_an_own_policy_gets_the_plans_problem_and_is_scored_like_ours(monkeypatch, tmp_path):
    given, planned = [], []

    def mine(problem):
        given.append((problem, fastplace.baseline(problem, "greedy")))
        return given[-1][1]

    monkeypatch.setattr(
        plans, "solve_with", lambda problem, options: planned.append(problem) or solve_with(problem, options)
    )
    found = replay(FORTNIGHT, history="11d", policies={"$mine": mine}, gap=1e-2)
    assert found.to_dict()["$mine"] == found.to_dict()["greedy"] and len(given) == len(found.periods) > 1
    for (problem, _), plan in zip(given, planned[::2], strict=True):
        assert problem.object_names == plan.object_names and (problem.demand == plan.demand).all()
    (before, placed), (after, _) = given[:2]
    for i in range(after.n_caches):
        held = [np.array(p.object_names)[m[:, i]] for p, m in ((before, placed), (after, after.current))]
        assert set(held[0]) == set(held[1])
    plot_replay(found, tmp_path / "replay.svg")
    assert "vs $mine" in found.summary() and "$mine" in texts(tmp_path / "replay.svg")


@pytest.mark.parametrize(
    ("policies", "cause"),
    [
        ({"lru": len}, "cannot name one"),
        ({"mine": "absent:place"}, "cannot be imported"),
        ({"mine": lambda problem: 1 / 0}, "'mine', for .* failed: ZeroDivisionError"),
        ({"mine": lambda problem: np.ones_like(problem.current)}, "breaks a rule"),
    ],
)
def test_an_own_policy_that_cannot_be_scored_is_an_error(policies, cause, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(InputError, match=cause):
        replay(FORTNIGHT, history="13d", policies=policies, gap=1e-2)


def test_the_command_finds_a_policy_in_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "still.py").write_text("def keep(problem):\n    return problem.current\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    arguments = ["replay", str(FORTNIGHT), "--history", "13d", "--json", "--policy", "mine=still:keep"]
    policies = strict_json(CliRunner().invoke(main, arguments).stdout)["policies"]
    assert policies["mine"]["copied"] == 0 and policies["mine"]["cost"] > policies["plan"]["cost"]
