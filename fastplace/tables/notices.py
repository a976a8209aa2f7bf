"""What a reader tells the user: errors that give the place, doubts that stop the run, and warnings."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path

from fastplace.common import text
from fastplace.common.doubts import Doubt, checked_names
from fastplace.errors import InputError
from fastplace.tables import credentials

# The doubts that the user accepts, and the files that are as `save` wrote them.
_SETTLED: ContextVar[tuple[tuple[str, ...], tuple[str, ...]]] = ContextVar("settled", default=((), ()))


class InputWarning(UserWarning):
    """Input was read, or a file written, under an assumption that its owner should know of."""

    doubt: str | None = None
    """The name of the doubt, where this is one that the user accepted."""


def warn(source: Path | str, message: str, accepted: Doubt | None = None) -> None:
    """Issue an `InputWarning` about a file or an argument. The plan must be right all the same."""
    warning = InputWarning(text.printable(f"{source}: {message}"))
    warning.doubt = accepted and accepted.value
    warnings.warn(warning, stacklevel=2)


def doubt(name: Doubt, source: Path | str, cause: str) -> None:
    """Stop, since another reading would give another plan. If the user accepts that, only warn."""
    accepted, saved = _SETTLED.get()
    if str(source) in saved and name != Doubt.COLUMNS:  # `save` writes no column that is not read
        return
    if name not in accepted:
        way_on = f"To go on in spite of this doubt, give --accept {name} (accept=[{name.value!r}])"
        raise InputError(text.printable(f"{source}: {cause}. {way_on}"))
    warn(source, cause, name)


@contextlib.contextmanager
def accepting(names: Iterable[str] | None, saved: Iterable[Path] = ()) -> Iterator[None]:
    """Within this block these doubts stop nothing, and neither does one about the `saved` files."""
    accepted, trusted = _SETTLED.get()
    token = _SETTLED.set(((*accepted, *checked_names(names)), (*trusted, *map(str, saved))))
    try:
        yield
    finally:
        _SETTLED.reset(token)


def doubt_secrets(source: Path | str, names: Sequence[str], cure: str = "Take it out of the names") -> None:
    """For names that would reach the output."""
    if (name := credentials.first_with_one(names)) is not None:
        secret = "a signature, a password or a session id, which the output would show"
        doubt(Doubt.SECRETS, source, f"{quoted(name)} seems to hold {secret}. {cure}")


def error_at(source: Path | str, line: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{source}, line {line}: {cause}")


def quoted(cell: str, most: int = 80) -> str:
    """A cell for a message, without the secrets of its URLs, and cut where it is long."""
    cell = credentials.hidden(cell[: 20 * most])
    return repr(cell if len(cell) <= most else f"{cell[: most - 3]}...")


def listed(names: Sequence[str], most: int = 3) -> str:
    """The first few `names`, and how many more there are."""
    return ", ".join(map(quoted, names[:most])) + f" and {len(names) - most:,} more" * (len(names) > most)


def counted(count: float, noun: str) -> str:
    """For instance "1 line" or "2,000 lines"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


@contextlib.contextmanager
def reading(path: Path | str, kind: str = "") -> Iterator[None]:
    """Report a missing, forbidden or damaged file as bad input. Each library has its own errors for that."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        damage = f"it is not {kind}, or is damaged" if kind else "it is damaged or cut short"
        damage = "this Python lacks a module" if isinstance(error, ImportError) else damage
        cause = getattr(error, "strerror", None) or f"{damage} ({error})"
        raise InputError(f"{path}: cannot be read: {cause}") from None


@contextlib.contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before errors that know only an argument's."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
