"""Run kernels side by side.

Numba's `parallel=True` aborts when two Python threads enter it and does not survive a fork, so
kernels release the GIL and run on a plain thread pool instead.
"""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from fastplace.runtime import jit, machine

Item = TypeVar("Item")
Value = TypeVar("Value")


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(machine.usable_cores() - 1, 1), thread_name_prefix="fastplace")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def parallel_map(function: Callable[[Item], Value], items: Sequence[Item], threads: int) -> list[Value]:
    """`[function(item) for item in items]` on up to `threads` threads, the calling one among them.

    Calls must be short and must not wait for each other: when the pool is busy, the caller makes them all.
    """
    if threads <= 1 or len(items) <= 1:
        return [function(item) for item in items]
    values: dict[int, Value] = {}
    waiting = list(range(len(items)))[::-1]

    def work() -> float:
        before = jit.compile_seconds()
        while True:
            try:
                index = waiting.pop()
            except IndexError:
                return jit.compile_seconds() - before
            values[index] = function(items[index])

    helpers = _start(work, min(threads, len(items)) - 1)
    try:
        compiling = work()
    finally:
        waiting.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    jit.add_compile_seconds(max([compiling, *(helper.result() for helper in started)]) - compiling)
    return [values[index] for index in range(len(items))]


def _start(work: Callable[[], float], count: int) -> list[Future[float]]:
    helpers = []
    for _ in range(count):
        try:
            helpers.append(_pool().submit(work))
        except RuntimeError:  # no room for another thread, or the interpreter is shutting down
            break
    return helpers
