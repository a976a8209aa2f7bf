"""Save a made-up problem without losing a real one that is in its place."""

import filecmp
import hashlib
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

from fastplace.common.atomic import explained
from fastplace.errors import InputError
from fastplace.files import fields, load, save_problem, stored_format
from fastplace.files.folder import layout
from fastplace.files.folder.replace import unused_name
from fastplace.problem import Problem
from fastplace.tables import notices


def save_generated(problem: Problem, path: str) -> None:
    """Overwrite only what this function wrote and nobody has edited. Keep anything else, and say where."""
    suffix, target = stored_format(path), Path(os.path.expanduser(path))
    if suffix:
        old = [target] if target.is_file() else []
    else:
        old = [file for _, file in layout.table_files(target)] if target.is_dir() else []
        old += [file for file in (target / layout.MANIFEST, target / layout.PENDING) if file.exists()]
    with explained(target):
        if old and not _is_untouched(target, suffix, old):
            _keep(target, suffix, old)
    save_problem(problem, path, _notes(problem))


def _notes(problem: Problem) -> dict[str, str]:
    digest = hashlib.sha256()
    for value in fields.to_fields(problem).values():
        digest.update(
            np.ascontiguousarray(value).data if isinstance(value, np.ndarray) else ascii(value).encode()
        )
    return {fields.GENERATED: digest.hexdigest()}


def _is_untouched(target: Path, suffix: str, files: list[Path]) -> bool:
    """Whether saving what is there, with its digest, gives the very same bytes."""
    noted = target if suffix else target / layout.MANIFEST
    if noted not in files:
        return False
    with noted.open("rb") as file:  # the note comes last, and without it nothing needs to be loaded
        file.seek(max(noted.stat().st_size - 256, 0))
        if fields.GENERATED.encode() not in file.read():
            return False
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        try:
            problem = load(target)
            save_problem(problem, Path(scratch, target.name) if suffix else scratch, _notes(problem))
        except InputError:
            return False
        return not any(
            filecmp.cmpfiles(noted.parent, scratch, [file.name for file in files], shallow=False)[1:]
        )


def _keep(target: Path, suffix: str, files: list[Path]) -> None:
    if suffix:
        kept = target.rename(unused_name(target.with_suffix(".old"), target.suffix))
    else:
        kept = unused_name(target / "old")
        kept.mkdir()
        for file in files:
            file.rename(kept / file.name)
    notices.warn(
        target, f"held a problem that `generate` did not write, or that was edited. It is now in {kept}"
    )
