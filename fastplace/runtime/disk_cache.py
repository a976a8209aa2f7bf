"""Compiled kernels on disk, in a folder that is named after every source that they can depend on.

Machine code holds constants, tuple layouts and callees from any module, so a change to one of
them starts a new folder. An entry is one file with a checksum: it is read whole or not at all.
"""

import contextlib
import hashlib
import os
import shutil
import sys
import uuid
from pathlib import Path

import llvmlite
import numba
import numpy as np

PACKAGE = Path(os.path.abspath(__file__)).parents[1]
# The layers from `engines` down. Kernels live there, and no import runs upward.
LAYERS = ("engines", "model", "runtime", "common", "errors", "status")

_PYTHON = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"


def digest(*parts: object) -> str:
    """A short name for some values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _sources() -> list[Path]:
    paths = [path for layer in LAYERS for path in (PACKAGE / f"{layer}.py", *(PACKAGE / layer).rglob("*.py"))]
    return sorted(path for path in paths if path.is_file())


def _state(source: str | Path) -> tuple[int, ...]:
    with contextlib.suppress(OSError):
        status = os.stat(source)
        return status.st_size, status.st_mtime_ns
    return ()


def _homes() -> list[Path]:
    """Where versions are kept, best first. A shared place has a folder for each installation."""
    own = f"fastplace-{digest(str(PACKAGE))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own).absolute()]
    user = os.getenv("XDG_CACHE_HOME") or os.getenv("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [PACKAGE / "__pycache__" / "kernels", *([Path(user, own)] if os.path.isabs(user) else [])]


_STATES = {str(path): _state(path) for path in _sources()}
_CONTENTS = [
    (path.removeprefix(str(PACKAGE)), hashlib.sha256(Path(path).read_bytes()).digest()) for path in _STATES
]
_VERSION = f"{_PYTHON}-{digest(_CONTENTS, numba.__version__, llvmlite.__version__, np.__version__)}"
FOLDERS = [home / _VERSION for home in _homes()]

unsaved: set[str] = set()
"""The entries that could not be written."""


def covers(source: str) -> bool:
    """Whether a change to this file starts a new folder."""
    return os.path.abspath(source) in _STATES


def has_changed(source: str) -> bool:
    """Whether a source differs from what it was at import."""
    return _STATES.get(os.path.abspath(source)) not in (None, _state(source))


def _is_current() -> bool:
    """After an upgrade or an edit, a running process may hold a mix of versions, and keeps off the disk."""
    return not any(map(has_changed, _STATES))


def read(name: str) -> bytes | None:
    """An entry, if it is whole. A folder need not be writable: an image is often built by another user."""
    for folder in FOLDERS:
        with contextlib.suppress(OSError):
            stored = (folder / f"{name}.nbc").read_bytes()
            if stored[:32] == _checksum(name, stored[32:]) and _is_current():
                return stored[32:]
    return None


def holds(kernel: str) -> bool:
    """Whether there is an entry for a kernel of this name, which may be a pattern."""
    return any(any(folder.glob(f"{kernel}-*.nbc")) for folder in FOLDERS)


def write(name: str, data: bytes) -> None:
    """Keep an entry. A full disk should cost the next run a compile, not this one its answer."""
    unsaved.add(name)
    if folder := writable_folder():
        partial = folder / f"{uuid.uuid4().hex}.partial"
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(_checksum(name, data) + data)
                partial.replace(folder / f"{name}.nbc")
                unsaved.remove(name)
                _list_as_installed(folder / f"{name}.nbc")
            finally:
                partial.unlink(missing_ok=True)


def _list_as_installed(entry: Path) -> None:
    """pip uninstalls only the files in its record, and a folder that is left over can still be imported."""
    if entry.is_relative_to(PACKAGE):
        for record in PACKAGE.parent.glob(f"{PACKAGE.name}-*.dist-info/RECORD"):
            with record.open("a", encoding="utf-8") as file:
                file.write(f"{entry.relative_to(PACKAGE.parent).as_posix()},,\n")


def writable_folder() -> Path | None:
    """This version's folder. Making it clears out the versions before it."""
    for folder in FOLDERS if _is_current() else ():
        with contextlib.suppress(OSError):
            if not folder.is_dir():
                folder.mkdir(parents=True, exist_ok=True)
                _clear_dead_versions(folder)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _clear_dead_versions(folder: Path) -> None:
    for other in folder.parent.glob(f"{_PYTHON}-*"):
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)
    for entry in PACKAGE.glob("**/__pycache__/*.nb[ic]"):  # where version 0.1 kept them
        with contextlib.suppress(OSError):
            entry.unlink()


def _checksum(name: str, data: bytes) -> bytes:
    return hashlib.sha256(f"{_VERSION}/{name}".encode() + data).digest()
