"""The examples in the docs run, and what the docs point to exists."""

import ast
import inspect
import itertools
import json
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest
from click.testing import CliRunner

import fastplace
from fastplace.cli import main
from tests.processes import EXAMPLE, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def assert_shown(printed, shown):
    """The last digits of a proof are no part of the manual."""
    printed, shown = (
        re.sub(r"(?m)^(gap|lower bound)  .*$", r"\1", text).strip() for text in (printed, shown)
    )
    assert printed == shown


def run_commands(session):
    """Each line after a dollar sign is `fastplace` or `head -N`, and prints the lines below it."""
    for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$\n].*\n|\n)*)", session):
        program, *arguments = shlex.split(command)
        if program == "head":
            printed = "\n".join(read(Path(arguments[1])).splitlines()[: -int(arguments[0])])
        else:
            done = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert (program, done.exit_code) == ("fastplace", 0), done.output
            printed = done.stdout
        assert_shown(printed, shown)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(read(page))], ids=lambda page: page.name
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    script, text = types.ModuleType("__main__"), read(page)
    monkeypatch.setitem(sys.modules, "__main__", script)
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == len(re.findall("```(python|console)", text)), "an indented or unclosed block"
    for block in blocks:
        language, code, shown = block.groups()
        if language == "console":
            run_commands(code)
            continue
        capsys.readouterr()
        # Padded, so that a traceback gives the line in the page.
        exec(compile("\n" * text.count("\n", 0, block.start(2)) + code, page, "exec"), vars(script))
        if shown is not None:
            assert_shown(capsys.readouterr().out, shown)


@pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", ROOT / "examples/README.md"],
    ids=lambda page: page.name,
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", read(target).lower())
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings], path


def test_the_functions_and_tests_that_the_paper_page_names_exist():
    text = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", text)
    assert len(named) == text.count("::") > 0
    for path, name in named:
        definitions = ast.parse((ROOT / path).read_text(encoding="utf-8")).body
        assert name in [getattr(definition, "name", None) for definition in definitions], f"{path}::{name}"


def missing_from(page, names):
    return [name for name in names if not re.search(rf"`{name}\b", read(ROOT / "docs" / page))]


def test_the_model_page_names_every_argument_option_and_status():
    parameters = [inspect.signature(function).parameters for function in (fastplace.Problem, fastplace.solve)]
    assert missing_from("model.md", itertools.chain(*parameters, fastplace.Status)) == []


def test_the_results_page_names_every_field_and_key():
    evaluation = fastplace.evaluate(fastplace.Problem([[1]], [[1]], 1, current=[[0]]), [[1]])
    fields = json.loads(
        CliRunner().invoke(main, ["evaluate", str(EXAMPLE), "--baseline", "popular", "--json"]).stdout
    )
    names = [
        *dir(evaluation),
        *dir(evaluation.best),
        *fields,
        *fields["best"],
        *fields["best"]["caches"]["virginia"],
    ]
    assert missing_from("results.md", [name for name in names if not name.startswith("_")]) == []


def test_the_command_line_page_names_every_command_and_the_flags_of_solve_and_evaluate():
    flags = [option.opts[0] for name in ("solve", "evaluate") for option in main.commands[name].params]
    names = [flag.replace("--compare", "--no-compare") for flag in flags if flag.startswith("-")]
    assert missing_from("cli.md", [*main.commands, *names]) == []
