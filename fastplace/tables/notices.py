"""What a reader tells the user: errors that give the place, and warnings about what it assumed."""

import contextlib
import lzma
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from fastplace.errors import InputError


class InputWarning(UserWarning):
    """A file was read or written under an assumption that its owner should know of."""


def warn(path: Path, message: str) -> None:
    """Issue an `InputWarning` about `path`."""
    warnings.warn(f"{path}: {message}", InputWarning, stacklevel=2)


def error_at(path: Path, line: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{path}, line {line}: {cause}")


def quoted(cell: str) -> str:
    """A cell for a message, cut where it is long."""
    return repr(cell if len(cell) <= 80 else f"{cell[:77]}...")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a missing, forbidden or damaged file as bad input."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{path}: cannot be read: {cause}") from None


@contextlib.contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before errors that know only an argument's."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
