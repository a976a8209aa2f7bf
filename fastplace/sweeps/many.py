"""Solve a list of problems side by side."""

import contextlib
import dataclasses
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from fastplace.common.bar import progress_bar
from fastplace.engines.kinds import kind_of
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.problem import Problem
from fastplace.runtime import machine
from fastplace.sweeps import cluster
from fastplace.sweeps.local import WAKE_SECONDS
from fastplace.sweeps.share import Share
from fastplace.sweeps.warmup import warm_up

if TYPE_CHECKING:
    from fastplace.result import Result


def solve_many(problems: Iterable[Problem], executor: Any = None, **options: Any) -> "list[Result]":
    """Solve each problem and return the results in order. Takes the options of `solve`.

    Args:
        executor: any `concurrent.futures` executor or a `dask.distributed.Client`, which is left
            open. By default, threads.
        threads, memory_limit: for a machine as a whole. The solves that run on it at once share them.
        progress: `True` for one bar over all problems. A callable is passed on to each solve.

    An error in one solve cancels those that wait, and is raised with a note that says which it was.
    """
    listed = _checked_problems(problems)
    checked = Options(**options)
    if not (executor is None or cluster.is_client(executor) or callable(getattr(executor, "submit", None))):
        raise InputError(
            f"executor: expected a concurrent.futures executor or a Dask client, got {executor!r}"
        )
    if not listed:
        return []
    shown = checked.progress is True
    if shown:
        checked = dataclasses.replace(checked, progress=None)
    with progress_bar(shown, len(listed)) as advance:
        if executor is None:
            results = _on_threads(listed, checked, advance)
        else:
            results = _on_executor(listed, checked, advance, executor)
    return [dataclasses.replace(r, problem=p) for r, p in zip(results, listed, strict=True)]


def _checked_problems(problems: Any) -> list[Problem]:
    if not isinstance(problems, Iterable):
        raise InputError(f"problems: expected a list of fastplace.Problem, got {type(problems).__name__}")
    listed = list(problems)
    for index, problem in enumerate(listed):
        if not isinstance(problem, Problem):
            raise InputError(f"problems[{index}]: expected a fastplace.Problem, got {type(problem).__name__}")
    return listed


def _on_threads(problems: list[Problem], options: Options, advance: Callable[[], None]) -> "list[Result]":
    """Use the engines' own pool, so that concurrent calls share its threads and do not add more."""
    from fastplace.runtime.threads import parallel_map

    solves = min(len(problems), machine.usable_cores(), options.threads or len(problems))
    share = _local_share(options, solves)
    with _stoppable(options) as (options, stop):

        def solve_at(index: int) -> Any:
            if stop.is_set():
                return None
            try:
                result = _solve(options, share, index, problems[index])
            except BaseException:
                stop.set()
                raise
            advance()
            return result

        return parallel_map(solve_at, range(len(problems)), solves)


def _on_executor(
    problems: list[Problem], options: Options, advance: Callable[[], None], executor: Executor
) -> "list[Result]":
    kinds = {kind_of(problem, options.method, options.epsilon) for problem in problems}
    with contextlib.ExitStack() as cleanup:
        if cluster.is_client(executor):
            share = cluster.prepare(executor, kinds, 1, options.memory_limit)
            submit: Callable[..., Any] = functools.partial(executor.submit, pure=False)
        else:
            # The standard executors do not publish their size. Any other is taken to fill the machine.
            workers = getattr(executor, "_max_workers", None) or machine.usable_cores()
            share, submit = _local_share(options, min(workers, len(problems))), executor.submit
            if isinstance(executor, ThreadPoolExecutor):  # Numba's own lock makes threads compile once
                options, _ = cleanup.enter_context(_stoppable(options))
            else:
                warm_up(kinds)
        task = functools.partial(_solve, options, share)
        futures = []
        for index, problem in enumerate(problems):
            futures.append(submit(task, index, problem))
            futures[-1].add_done_callback(lambda _: advance())
            cleanup.callback(_cancel, futures[-1])
        return [_awaited(future) for future in futures]


def _awaited(future: Any) -> "Result":
    done = threading.Event()
    future.add_done_callback(lambda _: done.set())
    while not (future.done() or done.wait(WAKE_SECONDS)):
        pass
    return future.result()


def _cancel(future: Any) -> None:
    if not future.done():
        future.cancel()


def _local_share(options: Options, solves: int) -> Share:
    cores = options.threads or machine.usable_cores()
    return Share(solves, max(cores // solves, 1), options.memory_limit)


@contextlib.contextmanager
def _stoppable(options: Options) -> Iterator[tuple[Options, threading.Event]]:
    """Options whose solves stop when the block ends: Ctrl-C reaches only the main thread."""
    stop, report = threading.Event(), options.progress

    def progress(cost: float, bound: float, seconds: float) -> object:
        return stop.is_set() or (callable(report) and report(cost, bound, seconds))

    try:
        yield dataclasses.replace(options, progress=progress), stop
    finally:
        stop.set()


def _solve(options: Options, share: Share, index: int, problem: Problem) -> "Result":
    from fastplace.solver import solve

    try:
        result = solve(problem, **(vars(options) | share.limits()))
    except Exception as error:
        error.add_note(f"while solving problems[{index}]")
        raise
    return dataclasses.replace(result, problem=None)  # the caller has it, so it need not travel back
