"""From a file's bytes, compressed or not, to blocks of whole lines of text."""

import contextlib
import io
import json
import re
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from fastplace.errors import InputError, TooLargeError
from fastplace.tables import notices

BLOCK_SIZE = 1 << 22
MAX_LINE = 1 << 24
# A spreadsheet may write every one of its million rows.
MAX_EMPTY_LINES = 1_100_000
MAX_PIPED = 1 << 28
_START = 1 << 17
_EMPTY = " \t\r\n,;|"
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKED = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zst"}


def blocks(path: Path, encoding: str | None) -> Generator[str, None, None]:
    """The text of `path`, in pieces that end where a line does."""
    empty = 0
    with open_text(path, encoding) as file:
        while block := file.read(BLOCK_SIZE):
            block += file.readline(MAX_LINE + 1)
            _check_line(path, len(block) - block.rfind("\n", 0, BLOCK_SIZE))
            margin = block[len(block.rstrip(_EMPTY)) :] if not block[-9:].strip(_EMPTY) else ""
            check_waste(
                path, empty := empty + max(margin.count("\n") or margin.count("\r"), len(margin) >> 7)
            )
            yield block


def utf8_blocks(path: Path, encoding: str | None) -> Generator[bytes, None, None]:
    """As `blocks`, with plain newlines, for a log. Visitors may send any byte, so none is an error."""
    start = first_bytes(path, _START)
    if _codec(path, start, encoding) != "utf-8" or (b"\r" in start and b"\n" not in start):
        yield from (_with_newlines(block.encode()) for block in blocks(path, encoding))
        return
    with _open(path) as file:
        while block := file.read(BLOCK_SIZE):
            _check_line(path, len(rest := file.readline(MAX_LINE + 1)))
            block = _with_newlines(block + rest)
            if block.count(b"\n", -1000) > 250:  # no request is so short
                check_waste(path, block.count(b"\n"))
            yield block if block.isascii() else block.decode("utf-8-sig", "replace").encode()


def first_lines(path: Path, encoding: str | None) -> list[str]:
    """The lines at the start of `path`, to tell its format by."""
    start = first_bytes(path, _START)
    return re.split(r"\r{,2}\n|\r", start.decode(_codec(path, start, encoding), "replace"))


def first_bytes(path: Path, size: int) -> bytes:
    """The start of `path`, decompressed."""
    with _open(path) as file:
        return file.read(size)


def read_text(path: Path) -> str:
    """All of a file in Unicode."""
    return "".join(blocks(path, None))


@contextlib.contextmanager
def open_text(path: Path, encoding: str | None) -> Iterator[TextIO]:
    """With its line endings as they are. `encoding` is for a file without a byte-order mark."""
    codec = _codec(path, first_bytes(path, 4), encoding)
    with _open(path) as file, io.TextIOWrapper(file, codec, newline="") as text:
        try:
            yield text
        except UnicodeError:
            text.seek(0)
            text.reconfigure(errors="replace")
            lines = enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1)
            number, line = next(((number, line) for number, line in lines if "\ufffd" in line), (1, ""))
            cure = "save the file as UTF-8, or give its code page, such as --encoding cp1252 (encoding=)"
            cause = f"{notices.quoted(line.strip())} is not valid {codec}; {cure}"
            raise notices.error_at(path, number, cause) from None


def _codec(path: Path, start: bytes, given: str | None) -> str:
    try:
        b"\0\0\0\0".decode(given or "utf-8")
    except (LookupError, TypeError, UnicodeError):
        raise InputError(f"encoding: {given!r} is unknown; try one such as cp1252 or utf-8") from None
    if start.startswith(_WORKBOOKS):
        raise InputError(f"{path}: is a workbook or an archive; save it as CSV, or as an unlocked .xlsx file")
    # A log that was truncated while its server wrote to it starts with zeros.
    found = json.detect_encoding(start) if any(start[:4]) else "utf-8"
    return given or found if found == "utf-8" else found


@contextlib.contextmanager
def _open(path: Path) -> Iterator[BinaryIO]:
    if _is_pipe(path):
        raise InputError(
            f"{path}: is a pipe or a device, but must be a file, since it is read more than once"
        )
    with notices.reading(path), path.open("rb") as file:
        # xopen would trust the file's name, and a Python that lacks lzma could not even import it.
        packing = next((name for magic, name in _PACKED.items() if file.peek().startswith(magic)), None)
        if packing is None:
            yield file
            return
        from xopen import xopen

        with xopen(file, "rb", threads=0, format=packing) as unpacked:
            yield unpacked


def check_waste(source: Path | str, lines: int) -> None:
    """Refuse a file with so many lines that hold nothing."""
    if lines > MAX_EMPTY_LINES:
        raise TooLargeError(f"{source}: is over the limit of {MAX_EMPTY_LINES:,} empty or unusable lines")


def _check_line(path: Path, length: int) -> None:
    if length > MAX_LINE:
        raise TooLargeError(f"{path}: a line is over the limit of {MAX_LINE:,} characters; is it text?")


def _with_newlines(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_pipe(path: Path) -> bool:
    """Whether `path` can be read only once, as /dev/stdin and the shell's <(...) can."""
    return path.is_fifo() or path.is_char_device()


@contextlib.contextmanager
def as_file(path: Path) -> Iterator[Path]:
    """`path` or, for a pipe, a file with all that it holds. Errors name the pipe."""
    if not _is_pipe(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        with notices.reading(path), path.open("rb") as source:
            if copy.write_bytes(source.read(MAX_PIPED + 1)) > MAX_PIPED:
                raise TooLargeError(f"{path}: is over the limit of {MAX_PIPED:,} bytes; give a file")
        try:
            yield copy
        except InputError as error:
            raise type(error)(str(error).replace(str(copy), str(path))) from None
