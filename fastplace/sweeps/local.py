"""Run a sweep on this machine's worker processes.

Small solves are mostly Python, so threads would take turns. Unlike the standard pool, loky's needs no
`__main__` guard in the user's script. A killed worker breaks its whole pool, so each has a pool of its own.
"""

import contextlib
import os
import re
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from fastplace.engines.kinds import Kind
from fastplace.runtime import helper, notice
from fastplace.status import Status
from fastplace.sweeps.functions import Functions, install
from fastplace.sweeps.grid import Run
from fastplace.sweeps.records import LOST, Record
from fastplace.sweeps.run import describe_machine, execute, record
from fastplace.sweeps.share import Share
from fastplace.sweeps.warmup import warm_up

WAKE_SECONDS = 0.1
"""On Windows, Ctrl-C does not end a wait: it is seen only between two."""

_START_ATTEMPTS = 3
_LAST_RUNS = 20
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    """One process, and the runs that it has been given. It is at the first of them."""

    def __init__(self, threads: int, functions: Functions) -> None:
        from loky import ProcessPoolExecutor

        settings = dict.fromkeys(_THREAD_SETTINGS, str(threads))
        self.pool = ProcessPoolExecutor(
            1, initializer=_start, initargs=(os.getpid(), functions), env=settings
        )
        self.started = self.submit(warm_up, [])
        self.given: deque[tuple[Run, Future[Record]]] = deque()

    def submit(self, *call: Any) -> Future[Any]:
        """A worker that has already died fails its future, as one that dies later does."""
        try:
            return self.pool.submit(*call)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed


class Workers:
    """One that dies is replaced."""

    def __init__(self, count: int, share: Share, functions: Functions) -> None:
        self._share, self._functions, self._failed_starts = share, functions, 0
        self._is_closed = False
        self._workers = [_Worker(share.threads, functions) for _ in range(count)]

    def close(self) -> None:
        """End them at once."""
        self._is_closed = True
        for worker in self._workers:
            worker.pool.shutdown(kill_workers=True)

    def compile(self, kinds: set[Kind]) -> None:
        """In one, so that the others only load its kernels. Only this process may have a terminal."""
        worker = self._workers[0]
        compiled, seconds = worker.submit(warm_up, kinds), 0.0
        while wait([compiled], WAKE_SECONDS).not_done:
            if (seconds := seconds + WAKE_SECONDS * worker.started.done()) > notice.QUIET_SECONDS:
                notice.say()

    def records(self, runs: Sequence[Run], time_limit: float | None) -> Iterator[Record]:
        """One for each run, as it ends."""
        waiting, workers, share = deque(runs), self._workers, self._share
        while waiting or any(worker.given for worker in workers):
            for worker in workers:
                # A second run spares it the wait for us. Near the end, another worker may be free sooner.
                while waiting and len(worker.given) < 1 + (len(waiting) > _LAST_RUNS * len(workers)):
                    run = waiting.popleft()
                    worker.given.append((run, worker.submit(execute, time_limit, share, run)))
            wait([worker.given[0][1] for worker in workers if worker.given], WAKE_SECONDS, FIRST_COMPLETED)
            for slot, worker in enumerate(workers):
                if not (worker.given and worker.given[0][1].done()):
                    continue
                if not isinstance(error := worker.given[0][1].exception(), BrokenExecutor):
                    yield worker.given.popleft()[1].result()
                    continue
                if self._is_closed:  # by another thread
                    return
                workers[slot] = _Worker(share.threads, self._functions)
                if not worker.started.exception():
                    yield _last_record(worker.given.popleft()[0], error, time_limit)
                else:
                    self._failed_starts += 1
                    if self._failed_starts >= _START_ATTEMPTS * len(workers):
                        raise ChildProcessError(f"no worker process could be started: {_ending(error)}")
                waiting.extendleft(run for run, _ in worker.given)


def run_locally(
    runs: Sequence[Run], time_limit: float | None, share: Share, functions: Functions
) -> Generator[Record, None, None]:
    """Yield one record for each run, as it ends."""
    with contextlib.closing(Workers(share.solves, share, functions)) as workers:
        workers.compile({run.kind for run in runs})
        yield from workers.records(runs, time_limit)


def _start(parent: int, functions: Functions) -> None:
    helper.follow(parent)
    install(functions, stoppable=True)


def _last_record(run: Run, error: BaseException, time_limit: float | None) -> Record:
    status, cause = LOST, _ending(error)
    if "SIGALRM" in cause and time_limit is not None:
        status = str(Status.TIME_LIMIT)
        cause = "the function ran past the time limit, and its worker was ended"
    return record(run, status=status, cause=cause, time_limit=time_limit, **describe_machine())


def _ending(error: BaseException) -> str:
    """loky gives the exit code only within a paragraph of advice."""
    code = re.search(r"\{(.+)\}", str(error))
    hint = ", which the system also sends when memory runs out" * ("SIGKILL" in str(error))
    return f"the worker process ended with {code[1] if code else 'an unknown code'}{hint}"
