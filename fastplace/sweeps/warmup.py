"""Compile before fanning out: one process fills Numba's disk cache, and the others only load from it."""

import contextlib
from collections.abc import Iterable

from fastplace.engines.kinds import Kind


def warm_up(kinds: Iterable[Kind]) -> None:
    """Only a process that solves imports the solver."""
    from fastplace.warmup import warm_up_for

    # A fault here will show in the real solves too, and they have a place to report it.
    with contextlib.suppress(Exception):
        warm_up_for(kinds)
