"""`solve`, `evaluate` and `generate`: what they print, save and exit with."""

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
    done = run("solve", write_folder(tmp_path, encoding="cp1252"), "--json")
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
