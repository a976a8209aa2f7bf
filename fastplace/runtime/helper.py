"""A second process that compiles, on another core, what this one is about to need.

Numba compiles on one thread, so the two share their work through the disk cache. In a temporary
folder, the helper posts the jobs that it foresees, and each claims a job before it starts on it.
"""

import atexit
import contextlib
import itertools
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastplace.runtime import machine

# The helper holds about 300 MB.
LEAST_MEMORY = 500_000_000
POLL_SECONDS = 0.02


class Board:
    """The folder. It only saves work, so a fault of the disk or of the partner is no error."""

    def __init__(self, folder: Path, partner: int) -> None:
        self._folder, self._partner = folder, partner
        self._posted = itertools.count()
        self.claims: set[str] = set()
        """This process's own."""

    def post(self, job: object) -> None:
        """Offer a job."""
        with contextlib.suppress(OSError):
            (self._folder / "partial").write_bytes(pickle.dumps(job))
            (self._folder / "partial").replace(self._folder / f"{next(self._posted):06}.job")

    def take(self) -> Any:
        """The oldest job on offer, or `None`."""
        with contextlib.suppress(OSError):
            for path in sorted(self._folder.glob("*.job")):
                job = pickle.loads(path.read_bytes())
                path.unlink()
                return job
        return None

    def is_claimed(self, name: str) -> bool:
        """Whether the partner is at this job."""
        claimed = name not in self.claims and (self._folder / name).exists()
        return claimed and _status(self._partner) not in ("zombie", "stopped")

    def claim(self, name: str) -> None:
        """Wait for any claim on this job to end, and make one."""
        while name not in self.claims:
            with contextlib.suppress(OSError):
                (self._folder / name).touch(exist_ok=False)
                break
            if not self.is_claimed(name):
                break
            time.sleep(POLL_SECONDS)
        self.claims.add(name)

    def release(self, name: str) -> None:
        """End a claim."""
        self.claims.discard(name)
        with contextlib.suppress(OSError):
            (self._folder / name).unlink()


def follow(parent: int, folder: Path | None = None) -> None:
    """Leave Ctrl-C to `parent`, and end with it. One that is killed cannot end us, or remove its `folder`."""

    def watch() -> None:
        while _status(parent) != "zombie":
            time.sleep(10 * POLL_SECONDS)
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _status(process: int) -> str:
    import psutil

    with contextlib.suppress(psutil.Error):
        return str(psutil.Process(process).status())
    return "zombie"


@contextlib.contextmanager
def running(code: str, request: object) -> Iterator[Board | None]:
    """Run `code`, which calls `join`, until the block ends. `None` where that cannot be done."""
    with contextlib.ExitStack() as stack:
        board = None
        has_room = machine.usable_cores() > 1 and machine.default_memory_limit() > LEAST_MEMORY
        if has_room and machine.can_start_python():
            with contextlib.suppress(OSError):
                folder = Path(tempfile.mkdtemp(prefix="fastplace-"))
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                (folder / "request").write_bytes(pickle.dumps((os.getpid(), request)))
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", code, str(folder)],
                    env=os.environ
                    | {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.callback(process.wait)
                stack.callback(process.kill)
                board = Board(folder, process.pid)
        yield board


def join() -> tuple[Board, Any]:
    """In the helper: the board, and the request."""
    folder = Path(sys.argv[1])
    partner, request = pickle.loads((folder / "request").read_bytes())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # the partner may be killed later
    follow(partner, folder)
    return Board(folder, partner), request
