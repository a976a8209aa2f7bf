"""On Dask, the user's functions run in a process apart from the worker's.

A thread that hangs cannot be stopped, and a long-lived worker would keep an old version of their module.
"""

import contextlib
import multiprocessing
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from fastplace.sweeps.functions import Functions
from fastplace.sweeps.grid import Run
from fastplace.sweeps.local import Workers
from fastplace.sweeps.records import Record
from fastplace.sweeps.share import Share

_kept: dict[tuple[str, int], tuple[Workers, contextlib.ExitStack]] = {}
"""For each sweep and each thread of this Dask worker."""


class Apart(NamedTuple):
    """It travels with each run of one sweep."""

    sweep: str
    functions: Functions
    sources: dict[Path, bytes]

    def execute(self, time_limit: float | None, share: Share, run: Run) -> Record:
        """The record of `run`, whatever becomes of it."""
        if (key := (self.sweep, threading.get_ident())) not in _kept:
            # A daemon may start no process, lest that outlive it. Ours end with their parent.
            multiprocessing.current_process().daemon = False
            cleanup = contextlib.ExitStack()
            copies = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="fastplace-"))
            for relative, source in self.sources.items():
                (copies / relative).parent.mkdir(parents=True, exist_ok=True)
                (copies / relative).write_bytes(source)
            functions = self.functions._replace(folders=(*self.functions.folders, copies))
            _kept[key] = cleanup.enter_context(contextlib.closing(Workers(1, share, functions))), cleanup
        (record,) = _kept[key][0].records([run], time_limit)
        return record

    def release(self) -> None:
        """End this sweep's processes."""
        for key in [key for key in list(_kept) if key[0] == self.sweep]:
            _kept.pop(key)[1].close()
