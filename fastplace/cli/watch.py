"""Keep the user informed during a solve, and turn Ctrl-C and SIGTERM into a clean stop."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import click
from numba.core import event

from fastplace.runtime.budget import Progress
from fastplace.runtime.progress import live_line

# One kernel that an earlier run did not need compiles within this time, and is not worth a word.
QUIET_COMPILE_SECONDS = 0.5
# Wrappers such as `timeout` pass one signal on twice.
SAME_PRESS_SECONDS = 0.5


class StopRequest:
    """While this is entered, a first Ctrl-C or SIGTERM only asks the search to stop. A second one quits."""

    def __init__(self) -> None:
        self._asked_at = math.inf
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopRequest":
        if threading.current_thread() is threading.main_thread():
            self._previous = {n: signal.signal(n, self._on_signal) for n in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @property
    def asked(self) -> bool:
        """Whether a signal has come."""
        return self._asked_at < math.inf

    def _on_signal(self, *_: object) -> None:
        if time.monotonic() > self._asked_at + SAME_PRESS_SECONDS:
            raise KeyboardInterrupt
        self._asked_at = min(self._asked_at, time.monotonic())


@contextlib.contextmanager
def watched(stop: StopRequest) -> Iterator[Progress]:
    """A progress callback that draws the live line and passes on `stop`."""
    with event.install_listener("numba:compile", _CompileNotice(stop)), live_line() as show:
        yield lambda cost, bound, seconds: show(cost, bound, seconds) or stop.asked


class _CompileNotice(event.Listener):
    """Numba sends this event when it compiles, and not when it loads from its cache."""

    def __init__(self, stop: StopRequest) -> None:
        self._stop = stop
        self._since = math.inf
        self._said: set[str] = set()

    def on_start(self, _: Any) -> None:
        self._since = min(self._since, time.monotonic())
        if time.monotonic() >= self._since + QUIET_COMPILE_SECONDS:
            self._say("Compiling the solver for this machine. `fastplace compile` does all of it ahead.")
        if self._stop.asked:
            self._say("Stopping after this compilation. Press Ctrl-C again to quit now.")

    on_end = on_start

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            # Looked up now, since the live line replaces the stream to print above itself.
            click.echo(message, file=sys.stderr)
