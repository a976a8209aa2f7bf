"""From a file's bytes, compressed or not, to blocks of whole lines of text."""

import codecs
import contextlib
import importlib
import io
import re
import tempfile
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import IO

from fastplace.common.doubts import Doubt
from fastplace.errors import InputError, TooLargeError
from fastplace.tables import notices
from fastplace.tables.sources import code_pages

BLOCK_SIZE = 1 << 22
MAX_LINE = 1 << 24
# A spreadsheet may write every one of its million rows.
MAX_EMPTY_LINES = 1_100_000
MAX_PIPED = 1 << 28
_START = 1 << 17

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d[1\x17]": "bz2", rb"\xfd7zXZ": "lzma"}
_ZSTD = b"\x28\xb5\x2f\xfd"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook, whose name must end in .xlsx, or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_EMPTY = " \t\r\n,;|"
_FIX = "give its encoding (--encoding, or encoding=) or save it as UTF-8"


class Decoder:
    """Reads files that belong together, and so share any code page."""

    def __init__(self, paths: Sequence[Path], encoding: str | None = None) -> None:
        try:
            b"\0\0\0\0".decode(encoding or "utf-8")
        except (LookupError, TypeError, UnicodeError):
            raise InputError(f"encoding: {encoding!r} is unknown; try one such as cp1252 or utf-8") from None
        self._paths = paths
        self._given = encoding
        self._guessed: str | None = None
        self._known: set[str] = set()
        """What the files in Unicode spell beyond ASCII."""

    def blocks(self, path: Path) -> Generator[str, None, None]:
        """The text of `path`, in pieces that end where a line does."""
        rest, started, empty = "", False, 0
        for piece in self.pieces(path):
            text, started = rest + (piece if started else piece.lstrip("\ufeff")), True
            # A carriage return at the very end may be the first half of a line ending.
            end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            block, rest = text[:end], text[end:]
            _check_line(path, len(rest))
            margin = block[len(block.rstrip(_EMPTY)) :] if not block[-9:].strip(_EMPTY) else ""
            check_waste(
                path, empty := empty + max(margin.count("\n") or margin.count("\r"), len(margin) >> 7)
            )
            if block:
                yield block
        if rest:
            yield rest

    def first_lines(self, path: Path) -> list[str]:
        """The lines at the start of `path`, roughly decoded, to tell its format by."""
        start = first_bytes(path, _START)
        encoding = _marked_encoding(path, start) or self._given or "utf-8"
        text = _mended(start) if encoding == "utf-8" else start.decode(encoding, "replace")
        return re.split(r"\r{,2}\n|\r", text.lstrip("\ufeff"))

    def utf8_blocks(self, path: Path) -> Generator[bytes, None, None]:
        """As `blocks`, with plain newlines. A log's stray bytes come from visitors, not a code page."""
        start = first_bytes(path, _START)
        has_newlines = b"\n" in start or b"\r" not in start
        if not has_newlines or (_marked_encoding(path, start) or self._given or "utf-8") != "utf-8":
            yield from (_with_newlines(block.encode()) for block in self.blocks(path))
            return
        with notices.reading(path), _open(path) as file:
            while block := file.read(BLOCK_SIZE):
                _check_line(path, len(rest := file.readline(MAX_LINE + 1)))
                block = _with_newlines(block + rest)
                if block.count(b"\n", -1000) > 250:  # no request is so short
                    check_waste(path, block.count(b"\n"))
                yield block if block.isascii() else _mended(block).encode()

    def pieces(self, path: Path) -> Iterator[str]:
        """The text of `path`, cut anywhere."""
        with notices.reading(path), _open(path) as file:
            data = file.read(BLOCK_SIZE)
            stated = _marked_encoding(path, data) or self._given
            encoding, may_switch = stated or "utf-8", stated is None
            decoder = codecs.getincrementaldecoder(encoding)()
            while True:
                try:
                    piece = decoder.decode(data, not data)
                except UnicodeError as error:
                    data = getattr(error, "object", data)
                    if not may_switch or _mostly_utf8(data):
                        raise _undecodable(path, encoding) from None
                    encoding, may_switch = self._code_page(path, data), False
                    decoder = codecs.getincrementaldecoder(encoding)()
                    continue
                may_switch = may_switch and piece.isascii()
                yield piece
                if not data:
                    return
                data = file.read(BLOCK_SIZE)

    def _code_page(self, path: Path, data: bytes) -> str:
        if self._guessed is None:
            legacy = _foreign_lines(data)
            for other in self._paths:
                sample = first_bytes(other, BLOCK_SIZE)
                if sample.startswith((b"PAR1", *_NOT_TEXT)):
                    continue
                marked = _marked_encoding(other, sample)
                if marked or _mostly_utf8(sample):
                    self._known |= code_pages.foreign_runs(sample.decode(marked or "utf-8", "ignore"))
                else:
                    legacy += _foreign_lines(sample)
            self._guessed = code_pages.likeliest(b"\n".join(dict.fromkeys(legacy)), self._known)
        runs = code_pages.foreign_runs(data.decode(self._guessed, "replace"))
        if runs <= self._known and len(data) < BLOCK_SIZE:
            notices.warn(path, f"is not UTF-8, and was read as {self._guessed}, as the other files spell it")
        else:
            cause = f"is not UTF-8, and its names may be garbled if it is read as {self._guessed}; {_FIX}"
            notices.doubt(Doubt.NAMES, path, cause)
        return self._guessed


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


def line_count(text: str) -> int:
    """How many lines end in `text`."""
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


def first_bytes(path: Path, size: int) -> bytes:
    """The start of `path`, decompressed."""
    with notices.reading(path), _open(path) as file:
        return file.read(size)


def is_pipe(path: Path) -> bool:
    """Whether `path` can be read only once, as /dev/stdin and the shell's <(...) can."""
    return path.is_fifo() or path.is_char_device()


@contextlib.contextmanager
def copy_of(pipe: Path) -> Iterator[Path]:
    """A file with all that a pipe holds. Errors name the pipe."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, pipe.name)
        with notices.reading(pipe), pipe.open("rb") as source:
            if copy.write_bytes(source.read(MAX_PIPED + 1)) > MAX_PIPED:
                raise TooLargeError(f"{pipe}: is over the limit of {MAX_PIPED:,} bytes; give a file")
        try:
            yield copy
        except InputError as error:
            raise type(error)(str(error).replace(str(copy), str(pipe))) from None


@contextlib.contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    if is_pipe(path):
        raise InputError(
            f"{path}: is a pipe or a device, but must be a file, since it is read more than once"
        )
    with path.open("rb") as file:
        start = file.peek(8)
        module = next((name for magic, name in _COMPRESSIONS.items() if re.match(magic, start)), None)
        if start.startswith(_ZSTD):
            import pyarrow

            yield io.BufferedReader(pyarrow.CompressedInputStream(file, "zstd"))
        elif module is None:
            yield file
        else:
            try:
                unpacker = importlib.import_module(module)
            except ImportError:
                raise InputError(
                    f"{path}: this Python was built without {module}; unpack the file first"
                ) from None
            yield unpacker.open(file)


def _marked_encoding(path: Path, start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{path}: is {kind}; save it as CSV")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if len(start) >= 8 and start[:8].count(0) == 4:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def _mended(data: bytes) -> str:
    """UTF-8 with any stray byte read as Latin-1, so that names that differ stay different."""
    text = data.decode("utf-8-sig", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: chr(ord(stray[0]) & 0xFF), text)


def _mostly_utf8(data: bytes) -> bool:
    """Whether `data` is UTF-8 but for a few stray bytes, which no code page would then explain."""
    invalid = len(data) - len(data.decode("utf-8", "ignore").encode())
    return 2 * invalid < len(data.translate(None, bytes(range(128))))


def _foreign_lines(data: bytes) -> list[bytes]:
    lines = data.splitlines()
    if len(data) >= BLOCK_SIZE:
        lines = lines[:-1] or lines  # it may end inside a character
    return [line for line in lines if not line.isascii() and len(line) < _START][:1000]


def _undecodable(path: Path, encoding: str) -> InputError:
    cause = f"is not valid {encoding}, as the rest of the file is taken to be; {_FIX}"
    with (
        contextlib.suppress(UnicodeError),
        _open(path) as file,
        io.TextIOWrapper(file, encoding, "replace") as lines,
    ):
        for number, line in enumerate(iter(lambda: lines.readline(MAX_LINE), ""), 1):
            if "\ufffd" in line:
                return notices.error_at(path, number, f"{notices.quoted(line.strip())} {cause}")
    return InputError(f"{path}: {cause}")
