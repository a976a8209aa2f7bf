"""A live line of cost, bound and gap, shown only on a terminal."""

import contextlib
import math
import sys
from collections.abc import Iterator

from fastplace.common import text
from fastplace.common.gaps import relative_gap
from fastplace.runtime.budget import Progress

REDRAW_SECONDS = 0.1


@contextlib.contextmanager
def live_line(unit: str | None = None) -> Iterator[Progress]:
    """A progress callback that redraws one line on standard error, and clears it at the end."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda cost, bound, seconds: False
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    drawn_at = -math.inf
    with Live(
        console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    ) as live:

        def show(cost: float, bound: float, seconds: float) -> bool:
            nonlocal drawn_at
            if seconds >= drawn_at + REDRAW_SECONDS:
                drawn_at = seconds
                live.update(Text(describe(cost, bound, seconds, unit), no_wrap=True), refresh=True)
            return False

        yield show


def describe(cost: float, bound: float, seconds: float, unit: str | None = None) -> str:
    """The line's text, as the summaries put it, with a dash for what is not yet known."""
    best, least = (text.cost(value, unit) if math.isfinite(value) else "-" for value in (cost, bound))
    gap = relative_gap(cost, bound) if math.isfinite(cost) else math.inf
    share = text.share(gap) if math.isfinite(gap) else "-"
    return f"{seconds:6.1f} s   cost {best}   bound {least}   gap {share}"
