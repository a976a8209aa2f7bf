"""Put a problem into a folder, so that a reader finds the old problem or the new one but never a mix."""

import itertools
import os
import shutil
from pathlib import Path

from fastplace.errors import InputError
from fastplace.files.atomic import check_writable, draft_beside, explained
from fastplace.files.folder import layout
from fastplace.files.folder.write import name_cells, write_tables
from fastplace.problem import Problem
from fastplace.tables import notices


def save_folder(problem: Problem, folder: Path) -> None:
    """Write the tables beside the old ones, commit them with one rename, then move them into place."""
    with notices.about(folder):
        names = name_cells(problem)
    with explained(folder):
        existed = folder.is_dir()
        if existed:
            _finish_pending(folder)
            for path in (*(folder / f"{table}.csv" for table in layout.TABLES), folder / layout.MANIFEST):
                if path.exists():
                    check_writable(path)
        elif folder.exists():
            raise InputError(f"{folder}: cannot be written as a folder: it is a file")
        else:
            check_writable(folder)
        target = folder / layout.PENDING if existed else folder
        draft = draft_beside(target)
        draft.mkdir()
        try:
            write_tables(problem, names, draft)
            draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _finish_pending(folder)


def _finish_pending(folder: Path) -> None:
    """Each step can be repeated, and the pending copy stays whole until the last."""
    pending = folder / layout.PENDING
    if not pending.is_dir():
        return
    for table, path in layout.table_files(folder):
        if path.name != f"{table}.csv":
            _set_aside(path)
        elif not (pending / path.name).exists():
            path.unlink()
    for source in sorted(pending.iterdir()):
        _copy_over(source, folder / source.name)
    shutil.rmtree(pending.rename(draft_beside(pending)))


def _set_aside(path: Path) -> None:
    """A table under another name, such as a compressed log, is the user's own: hide it but keep it."""
    names = (path.with_name(f"{path.name}.old{number or ''}") for number in itertools.count())
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    notices.warn(path, f"is not part of the saved problem, and was renamed to {kept.name}")


def _copy_over(source: Path, target: Path) -> None:
    draft = draft_beside(target)
    try:
        try:
            os.link(source, draft)
        except OSError:  # a file system without hard links
            shutil.copyfile(source, draft)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
