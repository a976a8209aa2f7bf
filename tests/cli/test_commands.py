"""`solve`, `evaluate` and `generate`: what they print, save and exit with."""

import dataclasses
import json
import math
import sys
import tomllib

import pytest
from click.testing import CliRunner

import fastplace
from fastplace import generator
from fastplace.cli import main
from fastplace.common import extras
from fastplace.engines.search.settings import Patience
from tests.files.samples import CLEAN, assert_same, write_folder
from tests.oracles.milp import milp
from tests.processes import EXAMPLE, ROOT


def run(*arguments, code=0, charset="utf-8"):
    done = CliRunner(charset).invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "problem")


def test_the_example_is_solved_to_its_optimum():
    answer = strict_json(run("solve", EXAMPLE, "--json").stdout)
    assert answer["status"] == "optimal"
    assert answer["cost"] == pytest.approx(milp(fastplace.load(EXAMPLE)), rel=1e-9)


def test_json_and_saved_files_agree(folder, tmp_path, method):
    options = ["--method", method, "--gap", 0, "--time-limit", 60, "--memory-limit", "1GiB", "--threads", 1]
    answer = strict_json(run("solve", folder, "--json", "-o", tmp_path / "r.json", *options).stdout)
    assert answer["placement"] == {"Zürich": ["=1+1"], "us": ["café film"]}
    assert answer["cost"] == 3.5 * 1000 * 1.5 + 1e6 * 500 * 2.25 + 0.5 == pytest.approx(answer["lower_bound"])
    assert strict_json((tmp_path / "r.json").read_text()) == answer
    run("solve", folder, "-o", tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text("utf-8") == "object,cache\n'=1+1,Zürich\ncafé film,us\n"


def test_names_stay_text_on_any_terminal(tmp_path):
    problem = CLEAN.replace(object_names=["[red]x[/b] :smile:", "\x1b[2J"], cache_names=["[bold]", "東京"])
    fastplace.save(problem, tmp_path / "p.json")
    printed = run("solve", tmp_path / "p.json", charset="ascii").stdout
    assert printed.startswith("status       optimal\n")
    assert printed.endswith("[bold]: [red]x[/b] :smile:\n\\u6771\\u4eac: \\x1b[2J\n")


@pytest.mark.parametrize("mark", ["\u202e", "\u2067", "\u200f", "\u2028"])
def test_a_name_cannot_turn_the_text_after_it(mark):
    result = fastplace.solve(CLEAN.replace(cache_names=[f"a{mark}b", "\U0001f469\u200d\U0001f4bb"]))
    for shown in (str(result), result._repr_html_()):
        assert f"a\\u{ord(mark):04x}b" in shown and mark not in shown and "\u200d" in shown


def test_no_placement_exits_with_1(tmp_path):
    fastplace.save(fastplace.Problem([[1]], [[1]], [math.inf], min_replicas=2), tmp_path / "p.npz")
    done = run("solve", tmp_path / "p.npz", "--json", "-o", tmp_path / "r.csv", code=1)
    answer = strict_json(done.stdout)
    assert [answer[key] for key in ("status", "cost", "lower_bound", "placement")] == [
        "infeasible",
        None,
        None,
        None,
    ]
    assert "was not written" in done.stderr and not (tmp_path / "r.csv").exists()
    assert answer["reason"] in run("solve", tmp_path / "p.npz", code=1).stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--gap", "-1"], "gap: is -1.0"),
        (["--epsilon", "nan"], "epsilon: is nan"),
        (["--memory-limit", "lots"], "not a size"),
        (["--encoding", "klingon"], "'klingon' is unknown"),
        (["-o", "absent/r.json"], "does not exist"),
        (["-o", "r.xlsx"], ".json or .csv"),
        (["-o", "problem/objects.csv"], "is part of the problem"),
        (["--plot", "absent/p.png"], "does not exist"),
    ],
)
def test_bad_options_exit_with_2_before_the_solve(options, message, folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    monkeypatch.setattr(fastplace, "solve", pytest.fail)
    done = run("solve", "problem", "--json", *options, code=2)
    assert message in done.stderr and done.stdout == ""


def test_file_errors_and_warnings_go_to_standard_error(tmp_path):
    done = run("solve", write_folder(tmp_path, demand="object,client\n\x1b[2J,NA\n"), code=2)
    assert done.stderr.startswith(f"Error: {tmp_path}/demand.csv, line 2: object '\\x1b[2J' is not in")
    (write_folder(tmp_path, encoding="cp1252") / "pins.csv").touch()
    done = run("solve", tmp_path, "--json", "--encoding", "cp1252", "--accept", "files")
    assert "Warning: " in done.stderr and "Zürich" in strict_json(done.stdout)["placement"]


def test_a_failed_save_still_prints_the_answer(folder, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    done = run("solve", folder, "--json", "-o", tmp_path / "r.json", code=2)
    assert strict_json(done.stdout)["status"] == "optimal" and "No space left" in done.stderr


def test_plot(folder, tmp_path):
    run("solve", folder, "--plot", tmp_path / "p.png")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_extra_gives_its_command(folder, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = run("solve", folder, "--plot", tmp_path / "p.png", code=2)
    assert '-m pip install "matplotlib>=' in done.stderr and done.stdout == ""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert all(declared[extra] == [requirement] for extra, (_, requirement) in extras.EXTRAS.items())


def test_evaluate(folder, tmp_path):
    mine = tmp_path / "mine.csv"
    mine.write_text("Cache;Object\nus;café film\n", "utf-16")
    answer = strict_json(run("evaluate", folder, mine, "--json").stdout)
    assert (answer["feasible"], answer["excess"]) == (True, 3.5 * 1000 * (90 - 1.5) - 0.5)
    write_folder(folder, caches="cache,capacity\nZürich,0\nus,499\n")
    assert "capacity: cache 'us' holds 500" in run("evaluate", folder, mine, "--no-compare", code=1).stdout
    mine.write_text("object,cache\n=1+1,us\n=1+1,eu\n")
    assert "mine.csv, line 3: cache 'eu' is not in" in run("evaluate", folder, mine, code=2).stderr


@pytest.mark.parametrize("name", ["p.json", "p.npz", "folder"])
def test_generate_solve_evaluate(name, tmp_path):
    path, result = tmp_path / name, tmp_path / "result.csv"
    run("generate", path, "--family", "blocks", "--caches", 2, "--objects", 9, "--seed", 4, "--no-origin")
    assert_same(fastplace.load(path), fastplace.generate("blocks", 2, 9, 4, origin=False))
    run("solve", path, "-o", result)
    assert "ours saves   nothing" in run("evaluate", path, result).stdout


def test_generate_names_its_choices(tmp_path):
    usage = run("generate", "--help").stdout
    assert all(name in usage for name in (*generator.FAMILIES, *generator.VARIANTS))
    assert "family" in run("generate", "-o", tmp_path / "p.json", "--family", "x", code=2).stderr
    assert "PATH" in run("generate", code=2).stderr


@pytest.fixture
def today(tmp_path):
    (tmp_path / "today.csv").write_text("object,cache\ncafé film,Zürich\n", "utf-8")
    return tmp_path / "today.csv"


MOVES = """action,object,cache,length,source,unsafe
drop,café film,Zürich,500,,
add,café film,us,500,origin,
add,'=1+1,Zürich,1000,origin,
"""


def test_solve_saves_the_moves(folder, today, tmp_path):
    answer = strict_json(
        run("solve", folder, "--current", today, "--moves", tmp_path / "m.csv", "--json").stdout
    )
    assert (tmp_path / "m.csv").read_text("utf-8") == MOVES
    assert [answer["caches"]["Zürich"][key] for key in ("adds", "drops", "copied")] == [1, 1, 1000]
    assert answer["before"]["mean_distance"] > answer["mean_distance"] and answer["hit_ratio"] == 1
    assert "--current" in run("solve", folder, "--moves", tmp_path / "m.csv", code=2).stderr
    assert "that is read" in run("solve", folder, "--current", today, "--moves", today, code=2).stderr
    assert "two outputs" in run("solve", folder, "-o", today, "--moves", today, code=2).stderr


@pytest.mark.parametrize("command", ["solve", "evaluate"])
def test_moves_to_a_dash_have_standard_output_to_themselves(command, folder, today, monkeypatch):
    monkeypatch.chdir(folder)
    done = run(command, folder, "--current", today, "--moves", "-")
    assert done.stdout == MOVES and "optimal" in done.stderr and not (folder / "-").exists()


@pytest.mark.parametrize("flag", [[], ["--current"]])
def test_evaluate_saves_our_placement_and_the_way_to_it(flag, folder, today, tmp_path):
    run("evaluate", folder, *flag, today, "--moves", tmp_path / "m.csv", "-o", tmp_path / "r.csv")
    assert (tmp_path / "m.csv").read_text("utf-8") == MOVES
    assert "ours saves   nothing" in run("evaluate", folder, tmp_path / "r.csv").stdout


@pytest.mark.parametrize("rule", ["popular", "greedy"])
def test_evaluate_a_baseline(rule):
    answer, problem = (
        strict_json(run("evaluate", EXAMPLE, "--baseline", rule, "--json").stdout),
        fastplace.load(EXAMPLE),
    )
    expected = fastplace.evaluate(problem, fastplace.baseline(problem, rule))
    assert (answer["name"], answer["placement"]) == (rule, expected.to_dict())
    assert answer["excess"] == expected.excess > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give a PLACEMENT"),
        (["p.csv", "--baseline", "greedy"], "not both"),
        (["p.csv", "--no-compare", "-o", "r.csv"], "--no-compare"),
        (["p.csv", "--column", "url"], "ROLE=NAME"),
    ],
)
def test_evaluate_refuses_what_is_unclear(arguments, message):
    assert message in run("evaluate", EXAMPLE, *arguments, code=2).stderr


def test_columns_reach_the_reader(tmp_path):
    folder = write_folder(tmp_path, demand="what,who\n=1+1,NA\n")
    done = run("solve", folder, "--column", "object=what", "--column", "client=who", "--json")
    assert "=1+1" in strict_json(done.stdout)["placement"]["Zürich"]


def test_room():
    caches = strict_json(run("room", EXAMPLE, "1GB", "--json").stdout)["caches"]
    problem = fastplace.load(EXAMPLE)
    expected = milp(problem) - milp(problem.replace(capacity={"virginia": 17e9}))
    assert caches["virginia"]["saving"] == pytest.approx(expected, rel=1e-6)


def test_a_stall_exits_with_0_and_names_the_flags(tmp_path, tune):
    tune(Patience(stall_work=10**6, useful_share=0.999))
    fastplace.save(fastplace.generate("video", 8, 300), tmp_path / "p.npz")
    done = run("solve", tmp_path / "p.npz")
    assert done.stdout.startswith("status       stalled") and "--time-limit" in done.stderr


@pytest.mark.parametrize("caches", [2, 20])
def test_what_every_cache_holds_is_named_once(caches, tmp_path):
    pinned = [[True] * caches, [True] + [False] * (caches - 1)]
    problem = fastplace.Problem([[1], [1]], [[1] * caches], 2, pinned=pinned, object_names=["all", "one"])
    fastplace.save(problem, tmp_path / "p.json")
    short, full = (run("solve", tmp_path / "p.json", *more).stdout for more in ([], ["--all-caches"]))
    assert "every cache: all\ncache 0 also: one\ncache 1 also: (nothing else)\n" in full
    assert "every cache: all" in short and ("also" in short) == (caches == 2)


def test_only_an_open_gap_is_shown_and_a_cost_has_its_unit():
    proven = run("solve", EXAMPLE).stdout
    assert "3.725 PB x ms" in proven and "\ngap" not in proven and "e+" not in proven
    for gap, shown in [(0.0123, "1.23%"), (2.1e-8, "0.000002%")]:
        result = dataclasses.replace(fastplace.solve(CLEAN), gap=gap)
        assert f"gap          {shown} of the cost" in str(result)
