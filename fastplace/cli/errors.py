"""Exit codes, errors as one message with no traceback, and what the readers have to say."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import click

from fastplace.common import text
from fastplace.common.extras import MissingExtraError
from fastplace.errors import InputError
from fastplace.files import InputWarning

NO_PLACEMENT = 1
BAD_INPUT = 2
INTERRUPTED = 130


class Refusal(click.ClickException):
    """Bad input, as the command line reports it."""

    exit_code = BAD_INPUT


class ExplainingGroup(click.Group):
    """Commands just raise `InputError`; this prints it."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _notices_shown():
                return super().invoke(ctx)
        except (InputError, MissingExtraError) as error:
            raise Refusal(text.printable(error)) from None
        except BrokenPipeError:
            raise  # Click ends quietly when a reader such as `head` has left
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else error
            raise Refusal(text.printable(cause)) from None
        except MemoryError:
            raise Refusal("there is not enough memory for this input") from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)


def doubts() -> list[str]:
    """Those that the user has accepted so far, in words."""
    context = click.get_current_context(silent=True)
    return [] if context is None else context.meta.setdefault("doubts", [])


@contextlib.contextmanager
def _notices_shown() -> Iterator[None]:
    logger = logging.getLogger("fastplace")
    level, handler = logger.level, logging.StreamHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = _show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {text.printable(message)}", err=True)
    if getattr(message, "doubt", None):
        doubts().append(text.printable(message))
