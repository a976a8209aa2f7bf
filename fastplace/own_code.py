"""The user's own functions, which are named "module:function"."""

import importlib
import os
import pkgutil
import sys
import traceback
from collections.abc import Callable
from typing import Any

from fastplace.errors import InputError

Function = Callable[..., Any]

_importing: list[str] = []


def is_own(name: object) -> bool:
    """Whether this is the name of a function of the user's."""
    return isinstance(name, str) and ":" in name


def name_of(option: str, function: Function) -> str:
    """The one that would import it."""
    if not hasattr(function, "__qualname__"):
        raise InputError(
            f"{option}: {function!r} has no name for its records. Define a function that calls it"
        )
    return f"{function.__module__}:{function.__qualname__}"


def imported(option: str, name: str) -> Function:
    """From the installed modules, or else from the current folder."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()  # the file may be new
    _importing.append(name)
    try:
        function: Function = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{option}: {name!r} cannot be imported as module:function: {described(error)}"
        ) from error
    finally:
        _importing.pop()
    if not callable(function):
        raise InputError(f"{option}: {name!r} is not a function")
    return function


def refuse_during_import() -> None:
    """A module that starts a sweep or a replay of its own functions would start one in every import."""
    if _importing:
        raise InputError(
            'its module starts a run when it is imported. Put that under `if __name__ == "__main__":`'
        )


def described(error: BaseException) -> str:
    """With the line that raised it, unless that is one of ours or of Python's."""
    ours = (
        os.path.dirname(__file__),
        os.path.dirname(os.__file__) + os.sep + "importlib",
        pkgutil.__file__,
        "<",
    )
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
    ]
    place = f" ({os.path.basename(frames[0].filename)}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
