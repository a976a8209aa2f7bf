"""The examples in the docs run, and what the docs point to exists."""

import ast
import dataclasses
import inspect
import re
import shutil
import sys
import types
from pathlib import Path

import pytest

import fastplace

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python_blocks(page):
    """Each block, padded so that a traceback gives the line in the page."""
    text = page.read_text(encoding="utf-8")
    found = re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    blocks = ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in found]
    assert len(blocks) == text.count("```python"), f"{page.name} has an indented or unclosed block"
    return blocks


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for block in python_blocks(page):
        exec(compile(block, page, "exec"), vars(script))


def test_the_functions_and_tests_that_the_paper_page_names_exist():
    text = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", text)
    assert len(named) == text.count("::") > 0
    for path, name in named:
        definitions = ast.parse((ROOT / path).read_text(encoding="utf-8")).body
        assert name in [getattr(definition, "name", None) for definition in definitions], f"{path}::{name}"


def test_the_model_page_names_every_argument_option_field_and_status():
    text = (ROOT / "docs/model.md").read_text(encoding="utf-8")
    names = [
        *inspect.signature(fastplace.Problem).parameters,
        *inspect.signature(fastplace.solve).parameters,
        *(field.name for field in dataclasses.fields(fastplace.Result)),
        *fastplace.Status,
    ]
    assert [name for name in names if f"`{name}`" not in text] == []
