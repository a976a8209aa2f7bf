"""What a reader tells the user: errors that give the place, and warnings about what it assumed."""

import contextlib
import sys
import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from fastplace.errors import InputError


class InputWarning(UserWarning):
    """Input was read, or a file written, under an assumption that its owner should know of."""

    spoils_plan = False
    """The input is probably misread, so the command line repeats this beside its answer."""


def warn(source: Path | str, message: str, spoils_plan: bool = False) -> None:
    """Issue an `InputWarning` about a file or an argument."""
    warning = InputWarning(f"{source}: {message}")
    warning.spoils_plan = spoils_plan
    warnings.warn(warning, stacklevel=2)


def error_at(source: Path | str, line: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{source}, line {line}: {cause}")


def quoted(cell: str) -> str:
    """A cell for a message, cut where it is long."""
    return repr(cell if len(cell) <= 80 else f"{cell[:77]}...")


def listed(names: Sequence[str], most: int = 3) -> str:
    """The first few `names`, and how many more there are."""
    return ", ".join(map(quoted, names[:most])) + f" and {len(names) - most:,} more" * (len(names) > most)


def counted(count: float, noun: str) -> str:
    """For instance "1 line" or "2,000 lines"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a missing, forbidden or damaged file as bad input."""
    try:
        yield
    # Python may be built without lzma, which is only imported for a file that needs it.
    except (OSError, EOFError, zlib.error, getattr(sys.modules.get("lzma"), "LZMAError", OSError)) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{path}: cannot be read: {cause}") from None


@contextlib.contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before errors that know only an argument's."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
