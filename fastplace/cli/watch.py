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

from fastplace.model.instance import Instance, cost_unit
from fastplace.runtime.budget import Progress
from fastplace.runtime.progress import live_line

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
def watched(stop: StopRequest, problem: Instance | None = None) -> Iterator[Progress]:
    """A progress callback that draws the live line and passes on `stop`."""
    with event.install_listener("numba:compile", _StopNotice(stop)), live_line(cost_unit(problem)) as show:
        yield lambda cost, bound, seconds: show(cost, bound, seconds) or stop.asked


class _StopNotice(event.Listener):
    """A compile cannot be stopped half way, so say why nothing happens."""

    def __init__(self, stop: StopRequest) -> None:
        self._stop, self._said = stop, False

    def on_start(self, _: Any) -> None:
        if self._stop.asked and not self._said:
            self._said = True
            # Looked up now, since the live line replaces the stream to print above itself.
            click.echo("Stopping after this compilation. Press Ctrl-C again to quit now.", file=sys.stderr)

    on_end = on_start
