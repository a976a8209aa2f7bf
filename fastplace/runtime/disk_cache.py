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
import platformdirs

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


def _users_cache() -> Path:
    """A relative path where there is no home, as for a container's arbitrary user."""
    with contextlib.suppress(RuntimeError):
        return platformdirs.user_cache_path()
    return Path()


_STATES = {str(path): _state(path) for path in _sources()}
_CONTENTS = [
    (path.removeprefix(str(PACKAGE)), hashlib.sha256(Path(path).read_bytes()).digest()) for path in _STATES
]
_VERSION = f"{_PYTHON}-{digest(_CONTENTS, numba.__version__, llvmlite.__version__, np.__version__)}"
# Each installation has a folder of its own. That of an environment also holds in a copy at another path.
_OWN = Path(f"fastplace-{digest(str(PACKAGE))}", _VERSION)
_SHARED = Path(sys.prefix, "share", "fastplace", digest(str(PACKAGE).removeprefix(sys.prefix)), _VERSION)

AHEAD = Path(numba.config.CACHE_DIR, _OWN).absolute() if numba.config.CACHE_DIR else _SHARED
"""For `fastplace compile`. An image is often built by one user and run by another."""
FOLDERS = list(filter(Path.is_absolute, [*{AHEAD} - {_SHARED}, _users_cache() / _OWN, _SHARED]))
"""All are read, and the first that can be is written."""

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
    """An entry, if it is whole."""
    for folder in FOLDERS:
        with contextlib.suppress(OSError):
            stored = (folder / f"{name}.nbc").read_bytes()
            if stored[:32] == _checksum(name, stored[32:]) and _is_current():
                return stored[32:]
    return None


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
            finally:
                partial.unlink(missing_ok=True)


def writable_folder() -> Path | None:
    """This version's folder."""
    return next(filter(_is_writable, FOLDERS), None) if _is_current() else None


def gather(target: Path) -> None:
    """Copy the entries of the other folders into `target`, unless it is read-only."""
    others = [folder for folder in FOLDERS if folder != target and os.path.isdir(folder)]
    for folder in reversed(others) if _is_writable(target) else ():
        for entry in folder.rglob("*.nb[ci]"):
            (copy := target / entry.relative_to(folder)).parent.mkdir(exist_ok=True)
            shutil.copyfile(entry, copy)


def _is_writable(folder: Path) -> bool:
    """Making a folder clears out the versions before it."""
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True)
        for other in set(folder.parent.glob(f"{_PYTHON}-*")) - {folder}:
            shutil.rmtree(other, ignore_errors=True)
    return os.access(folder, os.W_OK)


def _checksum(name: str, data: bytes) -> bytes:
    return hashlib.sha256(f"{_VERSION}/{name}".encode() + data).digest()
