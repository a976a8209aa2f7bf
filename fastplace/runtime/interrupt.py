"""Turn Ctrl-C into a request to stop, so that a search unwinds with what it has."""

import signal
import threading

from fastplace.runtime.budget import Progress


class Interrupt:
    """A progress callback that passes on `progress`, and asks to stop after Ctrl-C. A second one quits.

    A handler of the host's own is left alone. Ours is set at the second report, or the first that somebody
    sees: that takes as long as a tenth of a small solve, and before it there is nothing to lose.
    """

    def __init__(self, progress: Progress | None) -> None:
        self.caught: KeyboardInterrupt | None = None
        self._progress = progress
        self._is_due, self._handles = progress is not None, False

    def __enter__(self) -> "Interrupt":
        return self

    def __exit__(self, *_: object) -> None:
        if self._handles:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def __call__(self, cost: float, bound: float, seconds: float) -> object:
        """Whether to stop."""
        if self._is_due and _may_handle():
            self._handles = True
            signal.signal(signal.SIGINT, self._on_signal)
        self._is_due = True
        try:
            return self.caught or (self._progress and self._progress(cost, bound, seconds))
        except KeyboardInterrupt as error:
            if self.caught:
                raise
            self.caught = error
            return True

    def _on_signal(self, *_: object) -> None:
        if self.caught:
            raise KeyboardInterrupt
        self.caught = KeyboardInterrupt()


def _may_handle() -> bool:
    return (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
