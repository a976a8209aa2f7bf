"""Writes that leave either the old file or the whole new one."""

import codecs
import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast

from fastplace.errors import InputError

PathLike = str | os.PathLike[str]

STANDARD_OUTPUT = "-"


def as_path(path: PathLike) -> Path:
    """What a user gave as one, with ~ filled in."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path: expected the name of a file or folder, got {path!r}")
    return Path(os.path.expanduser(path))


def check_writable(path: PathLike) -> None:
    """Raise now, before any long work, if `path` could not be written."""
    if _is_stream(path):
        return
    target = _target(path)
    with explained(path):
        draft = draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()


@contextlib.contextmanager
def atomic_write(path: PathLike, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a draft that replaces `path` once the block ends well. Text is UTF-8, with newlines as given."""
    options: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": ""}
    if _is_stream(path):
        with explained(path), _open_stream(path) as stream:
            yield stream if binary else cast(IO[str], codecs.getwriter("utf-8")(stream))
            stream.flush()
        return
    target = _target(path)
    draft = draft_beside(target)
    try:
        with explained(path):
            with open(draft, "xb" if binary else "x", **options) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
            sync_folder(target.parent)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """An empty draft that replaces the folder `path`, with all that it holds, once the block ends well."""
    target = Path(os.path.realpath(path))
    draft, old = draft_beside(target), draft_beside(target)
    try:
        with explained(path):
            draft.mkdir()
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            try:
                if target.exists():
                    target.rename(old)
                draft.rename(target)
            finally:
                if old.exists() and not target.exists():
                    old.rename(target)
            sync_folder(target.parent)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def sync_folder(folder: Path) -> None:
    """Make the renames in `folder` outlast a power cut. Windows and some mounts cannot."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def draft_beside(target: Path) -> Path:
    """An unused, hidden name in the folder of `target`, from which a rename is atomic."""
    return target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.tmp")


def is_same_file(path: PathLike, other: PathLike) -> bool:
    """By way of any link, or of a file system that ignores case. Neither need exist yet."""
    with contextlib.suppress(OSError):
        return os.path.samefile(path, other)
    return os.path.realpath(path) == os.path.realpath(other)


def is_within(path: PathLike, other: PathLike) -> bool:
    """Whether `path` is `other`, or lies in that folder."""
    return any(is_same_file(own, other) for own in (path, *Path(os.path.realpath(path)).parents))


def may_be_shown(path: PathLike) -> bool:
    """Whether what is written there may reach a terminal, if only at the end of a pipe."""
    return os.fspath(path) == STANDARD_OUTPUT or _descriptor(path) in (1, 2) or Path(path).is_char_device()


def _is_stream(path: PathLike) -> bool:
    """Pipes, devices and what the shell has opened for this process are written to, never replaced."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return is_special or os.fspath(path) == STANDARD_OUTPUT or _descriptor(path) is not None


def _descriptor(path: PathLike) -> int | None:
    """Where `path` is already open, as /dev/stdout and /dev/fd/3 are."""
    name = os.path.basename(path)
    for descriptor in [int(name)] if name.isdecimal() else (1, 2):
        with contextlib.suppress(OSError, OverflowError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def _open_stream(path: PathLike) -> contextlib.AbstractContextManager[IO[bytes]]:
    """Opening a descriptor's name anew would empty the file behind it."""
    if os.fspath(path) == STANDARD_OUTPUT:
        return contextlib.nullcontext(sys.stdout.buffer)
    descriptor = _descriptor(path)
    return open(path if descriptor is None else os.dup(descriptor), "wb")


def _target(path: PathLike) -> Path:
    """The file behind any symbolic links, so that they stay links."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: cannot be written: the folder {target.parent} does not exist")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"{path}: cannot be written: it is read-only")
    return target


@contextlib.contextmanager
def explained(path: PathLike) -> Iterator[None]:
    """Report a failure to write `path` as bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
