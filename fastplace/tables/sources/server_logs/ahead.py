"""Read and parse blocks in other threads, while this one counts the earlier ones."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from fastplace.runtime import machine
from fastplace.tables.sources.arrow import ADDRESS_SPACE

_MOST_THREADS = 4
_MOST_AHEAD = 64

Done = TypeVar("Done")


def in_order(jobs: Iterator[Callable[[], Done]]) -> Generator[Done, None, None]:
    """The result of each job. Threads take turns at `jobs`, which reads the file, then work side by side."""

    def work(my_turn: threading.Event, next_turn: threading.Event) -> Done | None:
        my_turn.wait()
        try:
            job = None if stopped.is_set() else next(jobs, None)
        finally:
            next_turn.set()
        return None if job is None else job()

    room = max(machine.free_address_space() / ADDRESS_SPACE, 1)
    pool = ThreadPoolExecutor(int(min(machine.usable_cores(), _MOST_THREADS, room)))
    waiting: deque[Future[Done | None]] = deque()
    turn, stopped = threading.Event(), threading.Event()
    turn.set()
    try:
        while True:
            for _ in range(min(3, _MOST_AHEAD - len(waiting))):  # a few at a time, since most files are small
                # Opening the next file may raise a doubt, which the context says whether to accept.
                waiting.append(
                    pool.submit(contextvars.copy_context().run, work, turn, turn := threading.Event())
                )
            if (done := waiting.popleft().result()) is None:
                return
            yield done
    finally:
        stopped.set()  # a cancelled job would never pass its turn on
        pool.shutdown()
