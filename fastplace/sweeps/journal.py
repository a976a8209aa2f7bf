"""A sweep file, open for appending: whatever ends the process, each whole line stays."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fastplace.common.atomic import PathLike, atomic_write
from fastplace.errors import InputError
from fastplace.sweeps.records import Record, as_line, parse


class Journal(NamedTuple):
    """The records that the file held when it was opened, and how to add one."""

    records: list[Record]
    append: Callable[[Record], None]


@contextlib.contextmanager
def open_journal(path: PathLike | None) -> Iterator[Journal]:
    """Create the file, or read it and mend its last line. A file of anything else is left untouched."""
    if path is None:
        yield Journal([], lambda _: None)
        return
    with _locked(path) as file:
        records = _recover(file, path)
        yield Journal(records, lambda record: _write(file, as_line(record).encode(), path))
        os.fsync(file.fileno())


def discard(path: PathLike, unwanted: Callable[[Record], bool]) -> list[Record]:
    """Remove some records, all at once or not at all. Returns them."""
    with _locked(path) as file:
        records = _recover(file, path)
        kept = [record for record in records if not unwanted(record)]
        if len(kept) < len(records):
            if sys.platform == "win32":  # where an open file cannot be replaced
                file.close()
            with atomic_write(path) as draft:
                draft.writelines(map(as_line, kept))
    return list(filter(unwanted, records))


@contextlib.contextmanager
def _locked(path: PathLike) -> Iterator[io.FileIO]:
    """The system drops the lock with the process, so a killed sweep leaves none behind."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: is not a regular file, so a sweep could not be resumed from it")
    try:
        file = io.FileIO(path, "a+")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    with file:
        if not _lock(file) or not os.path.samestat(os.stat(path), os.fstat(file.fileno())):
            raise InputError(
                f"{path}: another sweep is writing to it; wait for that one, or use another file"
            )
        yield file


def _lock(file: io.FileIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(1 << 40)  # past any content, since locks there also keep readers out
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # some cluster file systems have no locks
    return True


def _recover(file: io.FileIO, path: PathLike) -> list[Record]:
    file.seek(0)
    data = file.readall()
    try:
        records, torn = parse(data.decode("utf-8-sig"), path)
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not plain UTF-8 text, so records cannot be added to it") from None
    if torn:
        file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
    elif records and not data.endswith(b"\n"):
        _write(file, b"\n", path)
    return records


def _write(file: io.FileIO, data: bytes, path: PathLike) -> None:
    try:
        while data:
            data = data[file.write(data) :]
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}; run the sweep again to resume"
        ) from None
