"""A failed or repeated save loses nothing."""

import itertools
import os
import pathlib

import pytest

from fastplace import InputError, load, save
from fastplace.common.atomic import atomic_write, check_writable
from fastplace.files import InputWarning
from fastplace.tables.formulas import plain_cell, safe_cell
from tests.files.samples import CLEAN, EVERY_FEATURE, WITH_MOVES, assert_same


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(InputError, match="file: cannot be written: No space"), atomic_write(path) as file:
        file.write("new")
        raise OSError(28, "No space left on device")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_links_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with atomic_write(link) as file:
        file.write("new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o600)


def test_paths_are_checked_without_a_trace(tmp_path):
    check_writable(tmp_path / "new")
    assert not list(tmp_path.iterdir())
    for path, cause in [(tmp_path, "it is a folder"), (tmp_path / "a" / "b", "does not exist")]:
        with pytest.raises(InputError, match=cause):
            check_writable(path)


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@scope/a", "'=a", "\ta"])
def test_formulas_stay_text(name):
    assert (safe_cell(name), plain_cell(safe_cell(name))) == ("'" + name, name)


def test_saving_over_a_folder_keeps_other_files_and_leaves_no_stale_table(tmp_path):
    folder, shared = tmp_path / "folder", tmp_path / "shared.csv"
    save(EVERY_FEATURE, folder)
    (folder / "notes.csv").write_text("mine")
    (folder / "demand.csv.gz").write_text("my log")
    (folder / "caches.csv").rename(shared)
    (folder / "caches.csv").symlink_to(shared)
    before = shared.read_bytes()
    with pytest.warns(InputWarning, match=r"renamed to demand\.csv\.gz\.old"):
        save(CLEAN, folder)
    assert_same(load(folder), CLEAN)
    assert [(folder / name).read_text() for name in ("notes.csv", "demand.csv.gz.old")] == ["mine", "my log"]
    assert shared.read_bytes() == before
    assert not list(folder.glob(".*"))


@pytest.mark.filterwarnings("ignore:.*a save was interrupted")
def test_a_save_cut_off_at_any_step_leaves_the_old_problem_or_the_new(tmp_path, monkeypatch):
    outcomes = []
    for steps in itertools.count():
        save(EVERY_FEATURE, tmp_path)
        assert_same(load(tmp_path), EVERY_FEATURE)
        left = iter(range(steps))

        def failing(function, left=left):
            def step(*arguments):
                if next(left, None) is None:
                    raise KeyboardInterrupt
                return function(*arguments)

            return step

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing(os.replace))
            patch.setattr(pathlib.Path, "rename", failing(pathlib.Path.rename))
            try:
                save(CLEAN, tmp_path)
                break
            except KeyboardInterrupt:
                found = load(tmp_path)
        outcomes.append(found.n_clients == CLEAN.n_clients)
        assert_same(found, CLEAN if outcomes[-1] else EVERY_FEATURE)
    assert outcomes == sorted(outcomes) and outcomes.count(True) > 3 < outcomes.count(False)


def test_a_placement_that_no_save_wrote_is_kept(tmp_path):
    save(WITH_MOVES, tmp_path)
    save(CLEAN, tmp_path)
    assert not list(tmp_path.glob("current*"))
    (tmp_path / "current.csv").write_text("mine")
    with pytest.warns(InputWarning, match=r"renamed to current\.csv\.old"):
        save(CLEAN, tmp_path)
    assert (tmp_path / "current.csv.old").read_text() == "mine"


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot open a folder")
@pytest.mark.parametrize("name", ["problem.json", "folder"])
def test_a_save_ends_by_syncing_its_folder(name, tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    save(CLEAN, tmp_path / name)
    assert synced[-1] == tmp_path.stat().st_ino
    save(CLEAN, tmp_path / name)
    assert synced[-1] == (tmp_path / name if name == "folder" else tmp_path).stat().st_ino
