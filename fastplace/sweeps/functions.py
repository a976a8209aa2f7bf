"""How the user's functions reach a worker, and how one is stopped at the time limit."""

import contextlib
import functools
import os
import pickle
import signal
import site
import sys
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import fastplace
from fastplace import own_code
from fastplace.errors import InputError
from fastplace.own_code import Function

# A function that has not given way so many seconds after its time limit ends its process.
GRACE = 2.0


class Overdue(BaseException):
    """Raised in a function at its time limit. `except Exception` does not catch it."""


class Functions(NamedTuple):
    """What a worker needs to call them."""

    pickled: dict[str, bytes]
    """Those that were given as functions, by their names."""
    folders: tuple[str, ...] = ()
    """Where their modules are, if they are not installed."""

    @classmethod
    def of(cls, given: Mapping[str, Function]) -> "Functions":
        """For modules in the current folder, or beside the running script."""
        import cloudpickle

        pickled = {}
        for name, function in given.items():
            try:
                pickled[name] = cloudpickle.dumps(function)
            except Exception as error:
                raise InputError(
                    f"{name}: cannot be sent to a worker: {own_code.described(error)}"
                ) from error
        return cls(pickled, (os.getcwd(), os.path.abspath(sys.path[0])))

    def sources(self) -> dict[Path, bytes]:
        """The modules that were imported from the folders, for a machine that lacks those."""
        installed = *site.getsitepackages(), site.getusersitepackages(), os.path.dirname(os.__file__)
        others, found = (*installed, *fastplace.__path__), {}
        for name, module in list(sys.modules.items()):
            file, stem = str(getattr(module, "__dict__", {}).get("__file__")), Path(*name.split("."))
            if file.startswith(others):
                continue
            for relative in (Path(f"{stem}.py"), stem / "__init__.py"):
                if any(file == str(Path(folder, relative)) for folder in self.folders):
                    found[relative] = Path(file).read_bytes()
        return found


_state: dict[str, Any] = {"pickled": {}, "stoppable": False}


def install(functions: Functions, stoppable: bool) -> None:
    """In a worker. A process that is `stoppable` may be ended when a function hangs."""
    sys.path += [folder for folder in functions.folders if folder not in sys.path]
    _state.update(pickled=functions.pickled, stoppable=stoppable)
    function_of.cache_clear()


@functools.cache
def function_of(option: str, name: str) -> Function:
    """One that was installed, or else the one that the name imports."""
    function: Function = (
        pickle.loads(_state["pickled"][name])
        if name in _state["pickled"]
        else own_code.imported(option, name)
    )
    return function


@contextlib.contextmanager
def stopped_after(seconds: float | None) -> Iterator[None]:
    """Raise `Overdue` in the block. Compiled code never sees that, so SIGALRM soon ends the process."""
    if seconds is None or not _state["stoppable"]:
        yield
        return

    def give_way(*_: object) -> None:
        raise Overdue

    with contextlib.ExitStack() as timers:
        seconds = min(seconds, 1e6)  # timers take no more
        if sys.platform == "win32":  # which has no such signals
            timer = threading.Timer(seconds, os._exit, [1])
        else:
            timers.callback(signal.signal, signal.SIGUSR1, signal.SIG_IGN)
            signal.signal(signal.SIGUSR1, give_way)
            timer = threading.Timer(seconds, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1])
            timers.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, seconds + GRACE)
        timers.callback(timer.cancel)
        timer.start()
        yield
