"""`fastplace generate` overwrites only what it wrote."""

import pytest
from click.testing import CliRunner

from fastplace import generate, load, save
from fastplace.cli import main
from tests.files.samples import CLEAN, assert_same, write_folder

KEPT = {"mine": "mine/old", "mine.json": "mine.old.json", "mine.npz": "mine.old.npz"}


def run(path, *options):
    outcome = CliRunner().invoke(main, ["generate", str(path), "--objects", "5", *options])
    assert outcome.exit_code == 0, outcome.output
    return outcome.stderr


@pytest.mark.parametrize("name", KEPT)
def test_a_real_problem_is_kept_and_a_made_up_one_is_not(name, tmp_path):
    save(CLEAN, tmp_path / name)
    assert f"is now in {tmp_path / KEPT[name]}" in run(tmp_path / name, "--variant", "connected")
    files = set(tmp_path.rglob("*"))
    assert run(tmp_path / name, "--shape", "globe", "--clients", "7", "--family", "bytes") == ""
    assert run(tmp_path / name, "--seed", "1") == ""
    assert set(tmp_path.rglob("*")) <= files
    assert_same(load(tmp_path / name), generate("unit", 3, 5, 1))
    assert_same(load(tmp_path / KEPT[name]), CLEAN)


@pytest.mark.parametrize(
    ("name", "edited", "old", "new"),
    [
        ("mine", "mine/caches.csv", b"capacity", b"capacity,notes"),
        ("mine", "mine/objects.csv", b"4,1", b"4,2"),
        ("mine.json", "mine.json", b'"length": [1', b'"length": [2'),
    ],
)
def test_an_edit_is_kept(name, edited, old, new, tmp_path):
    run(tmp_path / name)
    data = (tmp_path / edited).read_bytes().replace(old, new)
    (tmp_path / edited).write_bytes(data)
    assert "is now in" in run(tmp_path / name)
    assert (tmp_path / edited.replace(name, KEPT[name])).read_bytes() == data


def test_what_was_kept_before_stays(tmp_path):
    for kept in ("old", "old1"):
        write_folder(tmp_path)
        (tmp_path / "notes.txt").write_text("mine")
        run(tmp_path)
        assert_same(load(tmp_path / kept), CLEAN)
    assert (tmp_path / "notes.txt").read_text() == "mine"
