"""Put a problem into a folder, so that a reader finds the old problem or the new one but never a mix."""

import itertools
import os
import shutil
from pathlib import Path

from fastplace.common.atomic import check_writable, draft_beside, explained, sync_folder
from fastplace.errors import InputError
from fastplace.files.folder import layout
from fastplace.files.folder.read import read_manifest
from fastplace.files.folder.write import name_cells, write_tables
from fastplace.problem import Problem
from fastplace.tables import notices


def save_folder(problem: Problem, folder: Path, notes: dict[str, str]) -> None:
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
            write_tables(problem, names, draft, notes)
            draft.rename(target)
            sync_folder(target.parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _finish_pending(folder)


def _finish_pending(folder: Path) -> None:
    """Each step can be repeated, and the pending copy stays whole until the last."""
    pending = folder / layout.PENDING
    if not pending.is_dir():
        return
    is_as_saved = _is_as_saved(folder)
    for table, path in layout.table_files(folder):
        replaced = (pending / f"{table}.csv").exists()
        if path.name != f"{table}.csv":
            # Another format is passed over for the new CSV file, so a server's log can stay where it is.
            if layout.is_csv(path) or not replaced:
                _set_aside(path)
        elif not replaced and table in layout.PLACEMENTS and not is_as_saved:
            _set_aside(path)
        elif not replaced:
            path.unlink()
    for source in sorted(pending.iterdir()):
        _copy_over(source, folder / source.name)
    sync_folder(folder)
    shutil.rmtree(pending.rename(draft_beside(pending)))
    sync_folder(folder)


def _is_as_saved(folder: Path) -> bool:
    """Only then is a placement that is there surely not the user's own."""
    try:
        return read_manifest(folder).get("checksum") == layout.checksum(folder)
    except InputError:
        return False


def unused_name(stem: Path, suffix: str = "") -> Path:
    """`stem`, with a number after it if that is needed, and then `suffix`."""
    names = (stem.with_name(f"{stem.name}{number or ''}{suffix}") for number in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def _set_aside(path: Path) -> None:
    """A table that no save wrote, such as a compressed log, is the user's own: hide it but keep it."""
    kept = path.rename(unused_name(path.with_name(f"{path.name}.old")))
    notices.warn(path, f"is not part of the saved problem, and was renamed to {kept.name}")


def _copy_over(source: Path, target: Path) -> None:
    draft = draft_beside(target)
    try:
        try:
            os.link(source, draft)
        except OSError:  # a file system without hard links
            with source.open("rb") as old, draft.open("xb") as new:
                shutil.copyfileobj(old, new)
                new.flush()
                os.fsync(new.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
