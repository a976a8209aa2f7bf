"""Run a sweep on this machine's worker processes.

Small solves are mostly Python, so threads would take turns. The standard process pool will not do
either: one killed worker breaks all of it without saying which run it held, and it needs a
`__main__` guard in the user's script.
"""

import contextlib
import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any

from fastplace.runtime import notice
from fastplace.sweeps.grid import Run
from fastplace.sweeps.records import LOST, Record
from fastplace.sweeps.run import describe_machine, execute, record
from fastplace.sweeps.share import Share
from fastplace.sweeps.warmup import warm_up

START_ATTEMPTS = 3
WAKE_SECONDS = 0.1
"""On Windows, Ctrl-C does not end a wait: it is seen only between two."""

_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from fastplace.sweeps.worker import serve; serve()"
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerLost(ChildProcessError):
    """A worker ended before it answered."""


class Worker:
    """A fresh interpreter, so nothing depends on the caller's threads or start method."""

    def __init__(self, threads: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_SETTINGS, str(threads)),
            # Out of reach of Ctrl-C, which must leave a run to be resumed, not recorded as lost.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """`function(argument)`, in the worker."""
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            pickle.dump((function, argument), self._process.stdin)
            self._process.stdin.flush()
            while (answer := pickle.load(self._process.stdout)) is notice.say:
                notice.say()
            return answer
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise WorkerLost(_ending(self._process.returncode)) from None

    def kill(self) -> None:
        """End the process. Any thread may do this."""
        self._process.kill()

    def close(self) -> None:
        """End the process, wait for it and close its pipes."""
        self.kill()
        with contextlib.suppress(OSError), self._process:
            pass
        self._process.wait()


class _Pool:
    """A thread for each worker feeds it one run at a time, and replaces it when it dies."""

    def __init__(self, runs: Sequence[Run], time_limit: float | None, share: Share) -> None:
        self._finished: queue.SimpleQueue[Record | BaseException] = queue.SimpleQueue()
        self._waiting = deque(runs)
        self._kinds = {run.kind for run in runs}
        self._task = functools.partial(execute, time_limit, share)
        self._share = share
        self._compiled = threading.Event()
        self._closed = threading.Event()
        self._workers: dict[int, Worker] = {}
        self._threads = [
            threading.Thread(target=self._feed, args=(slot,), daemon=True) for slot in range(share.solves)
        ]
        for thread in self._threads:
            thread.start()

    def next_record(self) -> Record:
        while True:
            with contextlib.suppress(queue.Empty):
                finished = self._finished.get(timeout=WAKE_SECONDS)
                if isinstance(finished, BaseException):
                    raise finished
                return finished

    def close(self) -> None:
        self._closed.set()
        self._compiled.set()
        for worker in list(self._workers.values()):
            worker.kill()
        for thread in self._threads:
            thread.join()

    def _feed(self, slot: int) -> None:
        try:
            while self._waiting and not self._closed.is_set():
                self._drain(self._start(slot))
        except BaseException as error:
            self._finished.put(error)
        finally:
            if slot in self._workers:
                self._workers[slot].close()

    def _start(self, slot: int) -> Worker:
        for _ in range(START_ATTEMPTS):
            worker = self._workers[slot] = Worker(self._share.threads)
            if slot > 0:
                self._compiled.wait()
            if self._closed.is_set():
                raise WorkerLost("the sweep was stopped")
            try:
                worker.call(warm_up, self._kinds)
            except WorkerLost as lost:
                cause = lost
            else:
                self._compiled.set()
                return worker
        raise WorkerLost(f"no worker process could be started: {cause}")

    def _drain(self, worker: Worker) -> None:
        """Give `worker` runs until there are none left, or it dies."""
        while True:
            try:
                run = self._waiting.popleft()
            except IndexError:
                return
            try:
                self._finished.put(worker.call(self._task, run))
            except WorkerLost as lost:
                self._finished.put(record(run, status=LOST, cause=str(lost), **describe_machine()))
                return


def run_locally(runs: Sequence[Run], time_limit: float | None, share: Share) -> Generator[Record, None, None]:
    """Yield one record for each run, as it ends."""
    with contextlib.closing(_Pool(runs, time_limit, share)) as pool:
        for _ in runs:
            yield pool.next_record()


def _ending(code: int) -> str:
    if code >= 0:
        return f"the worker process exited with code {code}"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    hint = ", which the system also sends when memory runs out" if name == "SIGKILL" else ""
    return f"the worker process was killed by {name}{hint}"
