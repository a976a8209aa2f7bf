"""What an export holds, and what it refuses."""

import csv
import itertools
import os

import numpy as np
import pandas
import pytest

import fastplace
from fastplace import InputError, Problem, evaluate, export, solve
from tests.cli.test_commands import run
from tests.cli.test_outputs import contents
from tests.oracles import Model, random_mix
from tests.processes import EXAMPLE, ROOT
from tests.tables.logs import doubted

ADDRESSES = {"near": "192.0.2.1", "far": "http://far.example:8080/", "origin": "https://origin.example/pub"}


def holding(names, counts=1, caches=("near", "far"), **rules):
    """All are in the first cache."""
    demand = np.broadcast_to(counts, len(names))[:, None]
    given = {"origin_distance": 9, "object_names": names, "cache_names": caches} | rules
    return evaluate(Problem(demand, [[1, 2]], np.inf, **given), [[True, False]] * len(names), compare=False)


def sources(folder):
    with open(folder / "sources.csv", newline="", encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


@pytest.mark.parametrize("rule", ["redundancy", "serve_limit", "max_clients"])
def test_the_sources_of_all_requests_cost_what_the_plan_does(rule, tmp_path):
    checked = 0
    for seed in range(40):
        given = random_mix(seed, ("origin", "redundancy", "current", rule), objects=4, clients=3)
        model, result = Model(given), solve(Problem(**given, object_names=list("abcd")))
        if result.placement is None:
            continue
        lists, cost, shares = export(result, tmp_path / "out", accept="loss").lists, 0.0, np.zeros((4, 3))
        for name, client, cache, share in sources(tmp_path / "out"):
            o, j = "abcd".index(name), int(client)
            far = model.origin[j] if cache == "origin" else model.distance[j][int(cache)]
            assert cache == "origin" or name in lists[cache].hold
            cost += model.demand[o][j] * model.length[o] * float(share) * far
            shares[o, j] += float(share)
        assert cost == pytest.approx(result.access_cost)
        np.testing.assert_allclose(shares, (np.array(model.demand) > 0) * model.redundancy)
        checked += 1
    assert checked > 20


def test_the_command_writes_the_lists_that_lead_to_the_plan(tmp_path):
    problem, reading = ROOT / "examples/mirror", ("--current", ROOT / "examples/mirror-today.csv")
    run("solve", problem, *reading, "-o", tmp_path / "plan.json", "--moves", tmp_path / "moves.csv")
    addresses = "--addresses", ROOT / "examples/mirror-addresses.csv"
    run("export", problem, tmp_path / "plan.json", tmp_path / "out", *reading, *addresses)
    moves = pandas.read_csv(tmp_path / "moves.csv")
    for (action, cache), names in moves.groupby(["action", "cache"])["object"]:
        listed = (tmp_path / "out" / cache / ("fetch.txt" if action == "add" else "delete.txt")).read_text()
        assert listed.split() == sorted(name[1:] for name in names)
    assert (tmp_path / "out/madrid/delete.txt").read_text() == ""
    assert "listen *:80;" in (tmp_path / "out/madrid/nginx.conf").read_text()


NO_FILES = [
    "/../etc/passwd",
    "/a/../../b",
    "/%2e%2e/b",
    "/..%2Fb",
    "../b",
    "/a\nb",
    "/a%0Ab",
    "/a\\x0Db",
    "/a%00",
    "/",
]
NO_FILES += [
    "/docs/",
    "/docs/.",
    "/a?id=7",
    "/%FF",
    "/" + "a" * 256,
    "/a" * 600,
    "/iso",
    "/.fastplace/a",
    "/a\x1b[2J",
]


@pytest.mark.parametrize("name", NO_FILES, ids=lambda name: ascii(name[:20]))
def test_a_name_that_is_no_file_is_left_to_the_origin_if_it_is_rare(name, tmp_path):
    with pytest.warns(
        fastplace.files.InputWarning, match="cannot be stored as a file, so the origin serves it"
    ):
        lists = export(holding(["/iso/b", name], [500, 1]), tmp_path, ADDRESSES).lists
    assert lists["near"] == (["iso/b"], [], ["iso/b"])
    assert [row[2] for row in sources(tmp_path)] == ["near", "origin"]
    with doubted("paths", "50.0% of the traffic"):
        export(holding(["/iso/b", name]), tmp_path, ADDRESSES)


@pytest.mark.parametrize("name", NO_FILES[:9], ids=ascii)
def test_nor_is_such_a_name_ever_deleted(name, tmp_path):
    with pytest.warns(fastplace.files.InputWarning, match="no list can name"):
        lists = export(
            holding(["/b"], current=[[True, False]], retired=[(name, 0), ("/c", 0)]), tmp_path
        ).lists
    assert lists["near"].delete == ["c"]


def test_a_file_under_two_names_is_not_deleted_while_one_keeps_it(tmp_path):
    problem = holding(
        ["/a/b", "//a/./c/../b", "https://cdn.example/=d"], current=[[0, 0], [1, 0], [0, 0]]
    ).problem
    lists = export(evaluate(problem, [[1, 0], [0, 1], [1, 0]], compare=False), tmp_path, ADDRESSES).lists
    assert lists == {"near": (["=d"], [], ["=d", "a/b"]), "far": (["a/b"], [], ["a/b"])}
    assert (tmp_path / "near/nginx.conf").read_text().count('"/a/b"') == 1


def test_names_stay_text_in_the_sources(tmp_path):
    export(holding(["=1+1"], client_names=["@x"], caches=["-a", "b"]), tmp_path)
    assert sources(tmp_path) == [["'=1+1", "'@x", "'-a", "1"]]


def test_without_an_origin_no_list_loses_a_last_copy(tmp_path):
    def store(current, **rules):
        return holding(["/a"], origin_distance=None, current=current, **rules)

    assert export(store([[True, True]]), tmp_path / "out").lists["far"].delete == ["a"]
    before = contents(tmp_path)
    with doubted("loss", "every copy of '/a' moves"):
        export(store([[False, True]]), tmp_path / "out")
    with doubted("loss", "drops the last copy of '/old'"):
        export(store([[True, False]], retired=[("/old", 1)]), tmp_path / "out")
    assert contents(tmp_path) == before
    with pytest.warns(fastplace.files.InputWarning, match="every copy"):
        assert export(store([[False, True]]), tmp_path / "out", accept="loss").lists["far"].delete == ["a"]


@pytest.mark.parametrize(
    ("answer", "addresses", "message"),
    [
        (holding(["/a"]), {"near": "a", "far": "b"}, "has no address for 'origin'"),
        (holding(["/a"]), ADDRESSES | {"far": "b; return 200"}, "the address of 'far' is 'b; return 200'"),
        (holding(["/a"]), ADDRESSES | {"far": "b/files"}, "must be like"),
        (holding(["/a"]), ADDRESSES | {"far": "b:70000"}, "must be like"),
        (holding(["/a"]), ADDRESSES | {"origin": "b/$uri"}, "must be like"),
        (holding(["/a"]), ADDRESSES | {"origin": "192.0.2.1:80"}, "is also that of 'near'"),
        (holding(["/a"]), 7, "expected a file, a table or a dict"),
        (holding(["a.example/x", "b.example/x"]), None, "objects are on 'a.example', 'b.example'"),
        (holding(["/a"], object_names=None), None, "no names"),
        (holding(["/a"], min_replicas=2), None, "breaks a rule"),
        (solve(Problem([[1]], [[1]], 0)), None, "has no placement"),
        *(
            (holding(["/a"], caches=["a", name]), None, "Rename it")
            for name in ("..", "b/c", "A", "b\n", "origin", "sources.csv")
        ),
    ],
)
def test_what_cannot_be_exported_is_an_error_that_says_why(answer, addresses, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(answer, tmp_path / "out", addresses)
    assert not os.listdir(tmp_path)


def test_clients_that_nginx_cannot_tell_apart_must_read_alike(tmp_path):
    result = solve(fastplace.load(EXAMPLE))
    addresses = pandas.DataFrame({"cache": [*result.to_dict(), "Origin"], "address": list("abcd")})
    with doubted("clients", "cannot tell them apart"):
        export(result, tmp_path, addresses)
    assert len(export(result, tmp_path).lists) == 3 and not list(tmp_path.rglob("*.conf"))
    alike = Problem(
        [[5, 1]],
        [[1, 4], [2, 5]],
        1,
        origin_distance=9,
        object_names=["a"],
        client_names=["x", "y"],
        cache_names=["near", "far"],
    )
    assert export(solve(alike), tmp_path, ADDRESSES).lists["near"].hold == ["a"]


@pytest.mark.parametrize(("failing", "calls"), [("fsync", 0), ("fsync", 4), ("rename", 0), ("rename", 1)])
def test_a_failed_export_leaves_the_last_one_whole(failing, calls, tmp_path, monkeypatch):
    export(holding(["/old"]), tmp_path / "out", ADDRESSES)
    before, real, count = contents(tmp_path), getattr(os, failing), itertools.count()

    def fail_once(*arguments):
        if next(count) == calls:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, failing, fail_once)
    with pytest.raises(InputError, match="No space left"):
        export(holding(["/new"]), tmp_path / "out", ADDRESSES)
    assert contents(tmp_path) == before and os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("own", ["notes.txt", "near/notes.txt", "site/nginx.conf"])
def test_only_an_earlier_export_is_replaced(own, tmp_path):
    export(holding(["/a"], caches=["near", "gone"]), tmp_path)
    export(holding(["/a"]), tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["far", "near", "sources.csv"]
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is no part of an export"):
        export(holding(["/b"]), tmp_path)
    assert contents(tmp_path) == before
