"""No output replaces an input, and no name steers a terminal."""

import csv
import os

import pytest

import fastplace
from tests.cli.test_commands import run
from tests.tables.logs import line, write


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("option", ["-o", "--moves", "--routes", "--certificate"])
@pytest.mark.parametrize(
    ("link", "output"),
    [
        ("caches.csv", "elsewhere.csv"),
        ("current.csv", "elsewhere.csv"),
        ("demand/week/monday.csv", "elsewhere.csv"),
        ("demand", "elsewhere/week/monday.csv"),
        ("demand", "elsewhere/new.csv"),
        ("demand/week", "elsewhere/monday.csv"),
    ],
)
def test_an_input_behind_a_link_is_not_replaced(link, output, option, tmp_path):
    problem = write(
        tmp_path / "p", {"demand/week/monday.csv": line(), "current.csv": "object,cache\n/a,far\n"}
    )
    (problem / link).symlink_to((problem / link).rename(tmp_path / output.partition("/")[0]))
    before = contents(tmp_path)
    assert "is part of the problem" in run("solve", problem, option, tmp_path / output, code=2).stderr
    assert contents(tmp_path) == before


def test_nor_one_that_the_output_is_a_link_to(tmp_path):
    problem = write(tmp_path / "p", {"demand.log": line()})
    (today := tmp_path / "today.csv").write_text("object,cache\n/a,far\n")
    (tmp_path / "soft.csv").symlink_to(problem / "caches.csv")
    (tmp_path / "soft.png").symlink_to(problem / "demand.log")
    os.link(today, tmp_path / "hard.csv")
    before = contents(tmp_path)
    for command, output in (("solve", "soft.csv"), ("solve", "hard.csv"), ("plot", "soft.png")):
        assert (
            "choose another name"
            in run(command, problem, "--current", today, "-o", tmp_path / output, code=2).stderr
        )
    assert contents(tmp_path) == before


@pytest.mark.parametrize("option", ["--moves", "--routes"])
def test_control_characters_are_spelled_out_but_for_in_a_file(option, tmp_path):
    name = "/a\x1b[2J\x9b\u202e\rb"
    files = {
        "demand.csv": f'object,client,demand\n"{name}",198.51.100.1,5\n',
        "current.csv": "object,cache\n",
    }
    arguments = "solve", write(tmp_path / "p", files), "--serve-limit", 1, option
    done = run(*arguments, "-")
    assert r"/a\x1b[2J\x9b\u202e\rb" in done.stdout and not set("\x1b\x9b\u202e") & set(done.output)
    run(*arguments, tmp_path / "exact.csv")
    with open(tmp_path / "exact.csv", encoding="utf-8", newline="") as file:
        assert next(csv.DictReader(file))["object"] == name


@pytest.mark.parametrize("name", ["today.csv", "today.json", "p/current.csv"])
def test_the_result_may_replace_todays_placement(name, tmp_path):
    problem, today = write(tmp_path / "p", {"demand.log": line()}), tmp_path / name
    today.write_text('{"far": ["/a"]}' if name.endswith(".json") else "object,cache\n/a,far\n")
    before, options = contents(tmp_path), ("--current", today, "-o", today)
    assert "was not written" in run("solve", problem, *options, "--min-replicas", 3, code=1).stderr
    run("solve", problem, "--current", today, "--moves", today, code=2)
    assert contents(tmp_path) == before
    assert "add,/a,near" in run("solve", problem, *options, "--move-cost", "1ms", "--moves", "-").stdout
    assert fastplace.load(problem, current=today).current.tolist() == [[True, True]]


@pytest.mark.parametrize(
    ("listing", "message"),
    [("object,cache,owner\n/a,far,ann\n", "more in it"), ("object,cache\n/a,far\n/only,far\n", "last copy")],
)
def test_but_not_where_that_would_forget_something(listing, message, tmp_path):
    problem = write(tmp_path / "p", {"demand.log": line()}, "client,near,far\n198.51.100.0/24,1,9\n")
    (today := tmp_path / "today.csv").write_text(listing)
    assert message in run("solve", problem, "--current", today, "-o", today, code=2).stderr
    assert today.read_text() == listing
