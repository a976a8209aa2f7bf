"""With no origin the caches hold the only copies, and no plan drops the last one unless the user says so."""

import csv
import functools
import pickle
import warnings

import numpy as np
import pytest

from fastplace import InputError, Problem, evaluate, load, room_savings, save, solve
from fastplace.report import plan, playback
from fastplace.report.answer import plan_of
from fastplace.report.ordering import ADD, DROP
from tests.cli.test_commands import run, strict_json
from tests.tables.logs import DISTANCE, OSLO, doubted, line, write

pytestmark = pytest.mark.filterwarnings("ignore::fastplace.files.InputWarning")

CLUSTER = {
    "caches": "cache,capacity,zone,move_cost\nold,0,x,1\nnew,9 GB,x,1\nfar,9 GB,y,1\nfarther,9 GB,z,1\n",
    "objects": "object,length\nmaps,2 GB\nmusic,3 GB\n",
    "current": "object,cache\nmaps,old\nmaps,far\nmusic,old\nmusic,far\nmusic,farther\n",
}


def folder(path, **tables):
    for name, text in (CLUSTER | tables).items():
        (path / f"{name}.csv").write_text(text)
    return path


def lost_by(today, moves):
    """Carries out the moves on sets of names."""
    held = {cache: set(names) for cache, names in today.items()}
    for move in moves:
        if move.action == "drop":
            held[move.cache].remove(move.object)
        elif move.object in held.get(move.source, ()):
            held[move.cache].add(move.object)
    return set().union(*today.values()) - set().union(*held.values())


@pytest.mark.parametrize("name", ["ledger", "Music"])
def test_a_held_object_that_the_problem_lacks_stops_the_moves(name, tmp_path):
    folder(tmp_path, current=CLUSTER["current"] + f"{name},new\n{name},far\n")
    outputs = ["--moves", tmp_path / "moves.csv", "-o", tmp_path / "result.csv"]
    assert f"last copy of '{name}'" in run("solve", tmp_path, *outputs, code=2).stderr
    assert "--accept loss" in run("evaluate", tmp_path, *outputs, code=2).stderr
    assert not any(path.exists() for path in outputs[1::2])
    assert strict_json(run("solve", tmp_path, "--json").stdout)["lost"] == [name]
    with doubted("loss"):
        solve(load(tmp_path)).moves()
    assert solve(load(tmp_path, accept=["loss"])).moves()[1] == ("drop", name, "far", None)
    rows = list(csv.reader(run("solve", tmp_path, "--moves", "-", "--accept", "loss").stdout.splitlines()))
    assert [row[-1] for row in rows[1:3]] == ["", "yes"]


@pytest.mark.parametrize("name", ["p.json", "p.npz", "p"])
def test_a_saved_problem_accepts_nothing(name, tmp_path):
    save(load(folder(tmp_path, current=CLUSTER["current"] + "ledger,far\n"), accept="loss"), tmp_path / name)
    with doubted("loss"):
        solve(load(tmp_path / name)).moves()
    assert solve(load(tmp_path / name, accept="loss")).moves()[0].unsafe


@pytest.mark.parametrize(
    "rules", [{"min_replicas": 0}, {"max_replicas": 0, "min_replicas": 0}, {"origin_distance": np.inf}]
)
def test_no_rule_lets_a_last_copy_go_in_silence(rules):
    problem = Problem([[0], [1]], [[1]], 1, current=[[1], [0]], **rules)
    with doubted("loss", "has no replica of it"):
        evaluate(problem, [[0], [1]], compare=False).moves()


def logged(path, late, **tables):
    lines = line("/early", 300) + line("/brief", 100, 206) + line("/never held", 500) + line("/late", 750)
    files = {"demand.log": lines + late.replace("01/Jan", "02/Jan")}
    files |= {f"{name}.csv": text for name, text in tables.items()}
    return write(
        path, files, DISTANCE.format("198.51.100.0/24", OSLO[1]).replace(",origin", "").replace(",50", "")
    )


def test_what_is_held_and_only_asked_for_at_other_times_is_kept(tmp_path):
    logged(
        tmp_path, line("/late", 400) + line("/early", 0, 304), current="object,cache\nearly,far\n/late,far\n"
    )
    problem = load(tmp_path, since="2025-01-02", min_replicas=2)
    assert dict(zip(problem.object_names, problem.length, strict=True)) == {"/late": 400, "early": 300}
    assert sorted(solve(problem).moves()) == [("add", "/late", "near", 400), ("add", "early", "near", 300)]


@pytest.mark.parametrize("name", ["/brief", "/revalidated"])
def test_an_object_of_unknown_length_cannot_be_kept(name, tmp_path):
    logged(
        tmp_path,
        line("/late") + line("/revalidated", 0, 304),
        current=f"object,cache\n{name},far\n/late,far\n",
    )
    with doubted("loss", name):
        solve(load(tmp_path, since="2025-01-02")).moves()


def test_a_drain_keeps_todays_replicas_and_zones(tmp_path):
    result = solve(load(folder(tmp_path)))
    assert result.cost == 5e9 and result.placement.sum(axis=1).tolist() == [2, 3]
    assert (result.problem.min_zones.tolist(), result.placement[:, 0].any()) == ([2, 3], False)
    assert solve(load(tmp_path, min_replicas=1, min_zones=0)).cost == 0
    partly = "object,length,min_replicas,max_replicas\nmaps,2 GB,3,\nmusic,3 GB,,2\n"
    problem = load(folder(tmp_path, objects=partly))
    assert (problem.min_replicas.tolist(), problem.min_zones.tolist()) == ([3, 2], [2, 2])


@pytest.mark.parametrize("name", ["p.json", "p.npz", "p", "pickle"])
def test_those_defaults_follow_every_change_and_stated_rules_do_not(name, tmp_path):
    def stored(problem):
        if name == "pickle":
            return pickle.loads(pickle.dumps(problem))
        save(problem, tmp_path / name)
        return load(tmp_path / name)

    empty = Problem(None, None, [5, 5, 5], length=[1, 1], zone=[1, 2, 2], cache_names=list("abc"))
    full = stored(stored(empty).replace(current=[[1, 1, 1], [0, 0, 0]]))
    assert (full.min_replicas.tolist(), full.min_zones.tolist()) == ([3, 1], [2, 0])
    drained = full.replace(capacity={"a": 0})
    assert (drained.min_replicas.tolist(), drained.min_zones.tolist()) == ([2, 1], [1, 0])
    stated = stored(empty.replace(min_replicas=1, min_zones=0)).replace(current=full.current)
    assert (stated.min_replicas.tolist(), stated.min_zones.tolist()) == ([1, 1], [0, 0])


def test_comparisons_keep_the_rules_of_their_problem():
    store = Problem(None, None, [1, 1, 0], length=[1], install_cost=1)
    assert evaluate(store, [[1, 1, 0]]).best.cost == 1
    drained = store.replace(current=[[1, 1, 1]], install_cost=[2, 2, 1])
    assert room_savings(drained, 1).saving.tolist() == [0, 0, 1]


SWAP = {"demand": [[1, 0], [0, 1]], "distance": [[0, 9, 9], [9, 0, 9]], "current": [[0, 1, 0], [1, 0, 0]]}


def test_a_swap_goes_by_way_of_a_third_cache():
    result = solve(Problem(**SWAP, capacity=1))
    steps = [(*move[:3], move.source) for move in result.moves() if move.action == "add"]
    assert steps == [("add", 0, 2, 1), ("add", 1, 1, 0), ("add", 0, 0, 2)]
    assert not result.placement[:, 2].any() and plan_of(result).changes().copied.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "rules", [{"capacity": [1, 1, 0.9]}, {"move_limit": [1, 1, 0]}, {"install_cost": [0, 0, np.inf]}]
)
def test_but_not_one_that_may_not_take_it(rules):
    with doubted("loss"):
        solve(Problem(**SWAP | {"capacity": 1} | rules)).moves()


def random_store(seed, objects, caches):
    """Full caches that are to hold other objects, beside one with some room."""
    random = np.random.default_rng(seed)
    length = random.integers(1, random.choice([2, 4, 9]), objects)
    replicas = random.integers(1, random.choice([2, 3]), objects)
    start, goal = random.random((2, objects, caches)).argsort(axis=2) < replicas[:, None]
    capacity = [*np.maximum(length @ start, length @ goal), random.integers(0, 2 * length.max() + 1)]
    start, goal = (np.pad(placement, ((0, 0), (0, 1))) for placement in (start, goal))
    return Problem(None, None, capacity, length=length, current=start), goal


def by_cache(placement):
    return {i: set(np.flatnonzero(column).tolist()) for i, column in enumerate(placement.T)}


def test_random_stores_lose_nothing_or_are_refused():
    parked = refused = 0
    for seed in range(600):
        problem, goal = random_store(seed, 3 + seed % 30, 2 + seed % 5)
        answer = evaluate(problem, goal, compare=False)
        moves, load = answer.moves(accept="loss"), problem.length @ problem.current
        for move in moves:
            load[move.cache] += move.length if move.action == "add" else -move.length
            assert (load <= problem.capacity).all()
        assert (load == problem.length @ goal).all()
        lost = lost_by(by_cache(problem.current), moves)
        assert lost == set(plan_of(answer).lost)
        if lost:
            assert problem.capacity[-1] < problem.length.max()
            with doubted("loss"):
                answer.moves()
        else:
            assert answer.moves() == moves
        parked, refused = parked + (len(moves) > (goal ^ problem.current).sum()), refused + bool(lost)
    assert parked > 40 and 0 < refused < parked


def can_be_moved(problem, goal):
    """By any adds and drops at all that lose nothing, but for the replicas that stay where they are."""
    start, end = (
        tuple(map(frozenset, by_cache(placement).values())) for placement in (problem.current, goal)
    )
    fits = functools.cache(lambda held, i: sum(problem.length[o] for o in held) <= problem.capacity[i])
    seen, waiting = {start}, [start]
    while waiting:
        state = waiting.pop()
        for i, o in np.ndindex(goal.shape[::-1]):
            after = (*state[:i], state[i] ^ {o}, *state[i + 1 :])
            is_safe = fits(after[i], i) and any(o in held for held in after) and o not in start[i] & end[i]
            if is_safe and after not in seen:
                seen.add(after)
                waiting.append(after)
    return end in seen


def test_a_way_that_exists_is_nearly_always_found():
    stores = [random_store(seed, 3 + seed % 3, 2 + seed % 2) for seed in range(1500)]
    refused = [store for store in stores if plan_of(evaluate(*store, compare=False)).lost]
    assert len(refused) > 20 and sum(can_be_moved(*store) for store in refused) <= 2


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        ([(ADD, 0, 0), (DROP, 0, 1), (ADD, 1, 1), (DROP, 1, 0)], "no room"),
        ([(ADD, 0, 2), (DROP, 0, 1)], "do not lead to"),
    ],
)
def test_a_faulty_order_is_never_handed_out(steps, fault, monkeypatch):
    monkeypatch.setattr(plan, "ordered_steps", lambda *_: steps)
    with pytest.raises(playback.BrokenPlanError, match=fault):
        solve(Problem(**SWAP, capacity=1)).moves()


def test_a_loss_is_found_whatever_the_order_says_of_it(monkeypatch):
    monkeypatch.setattr(
        plan, "ordered_steps", lambda *_: [(DROP, 0, 1), (DROP, 1, 0), (ADD, 0, 0), (ADD, 1, 1)]
    )
    with warnings.catch_warnings(action="error"), pytest.raises(InputError, match="last copy of '0', '1'"):
        solve(Problem(**SWAP, capacity=1)).moves()
