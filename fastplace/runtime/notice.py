"""Say, once in a process, that the solver is being compiled: to a person, and never to a pipe or a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

# Over all kernels, since most take less on their own.
QUIET_SECONDS = 2.0
MESSAGE = "fastplace is compiling its solver for this machine. That can take a minute."

is_due = True
_seconds = 0.0


def say() -> None:
    """Print the notice, unless it has been printed or nobody would see it."""
    global is_due
    with contextlib.suppress(AttributeError, OSError, ValueError):  # the stream is missing or closed
        if is_due and _is_watched():
            is_due = False
            print(MESSAGE, file=sys.stderr, flush=True)  # Rich replaces the stream, to print above its lines


def _is_watched() -> bool:
    ipython, processes = sys.modules.get("IPython"), sys.modules.get("multiprocessing")
    if processes and processes.parent_process():  # every worker of a pool would repeat it
        return False
    in_notebook = ipython and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or getattr(sys.stderr, "rich_proxied_file", sys.stderr).isatty()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Around a compile, or a wait for the helper's. A timer speaks, since one kernel can take long."""
    global _seconds
    start, timer = time.monotonic(), threading.Timer(QUIET_SECONDS - _seconds, say)
    try:
        with contextlib.suppress(RuntimeError):  # no thread is to be had
            timer.start()
        yield
    finally:
        timer.cancel()
        _seconds += time.monotonic() - start
