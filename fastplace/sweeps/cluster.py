"""Run on a Dask cluster. Dask is imported only when one is used."""

import contextlib
import functools
import itertools
import sys
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from fastplace.common.extras import require
from fastplace.engines.kinds import Kind
from fastplace.errors import InputError
from fastplace.runtime.machine import DEFAULT_MEMORY_SHARE
from fastplace.sweeps.apart import Apart
from fastplace.sweeps.functions import Functions
from fastplace.sweeps.grid import Run
from fastplace.sweeps.records import FAILED, LOST, Record, run_of
from fastplace.sweeps.run import execute, record
from fastplace.sweeps.share import Share
from fastplace.sweeps.warmup import warm_up

# Enough to keep a large cluster busy and make an adaptive one grow, without flooding the scheduler.
MAX_SUBMITTED = 4096
CONNECT_SECONDS = 10


def is_client(value: object) -> bool:
    """Whether `value` is a Dask client."""
    return "distributed" in sys.modules and isinstance(value, sys.modules["distributed"].Client)


def prepare(client: Any, kinds: Collection[Kind], threads: int, memory_limit: float | None) -> Share:
    """Compile on one worker of each machine, and find the share of a solve on the most crowded one."""
    # An adaptive cluster starts a worker only for a task, and keeps it while the task's result is held.
    first_task = client.submit(int, pure=False)
    first_task.result()
    workers = client.scheduler_info(n_workers=-1)["workers"]
    slots: Counter[str] = Counter()
    for worker in workers.values():
        slots[worker["host"]] += worker["nthreads"]
    one_per_host = {worker["host"]: address for address, worker in workers.items()}
    compiling = [
        client.submit(functools.partial(warm_up, kinds), workers=[a], allow_other_workers=True, pure=False)
        for a in one_per_host.values()
    ]
    client.gather(compiling)
    granted = [w["memory_limit"] / w["nthreads"] for w in workers.values() if w["memory_limit"]]
    cap = DEFAULT_MEMORY_SHARE * min(granted) if granted else None
    return Share(max(slots.values(), default=1), threads, memory_limit, cap)


def run_on_cluster(
    runs: Sequence[Run], time_limit: float | None, share: Share, functions: Functions, scheduler: Any
) -> Generator[Record, None, None]:
    """Yield one record for each run, as it ends. `scheduler` is an address, or a client that stays open."""
    with _connected(scheduler) as client, contextlib.ExitStack() as cleanup:
        share = prepare(client, {run.kind for run in runs}, share.threads, share.memory_limit)
        task = functools.partial(execute, time_limit, share)
        if any(run.calls_own_code for run in runs):
            apart = Apart(uuid.uuid4().hex, functions, functions.sources())
            task = functools.partial(apart.execute, time_limit, share)
            cleanup.callback(_release, client, apart)
        suspects = []
        for finished in _completed(client, task, runs):
            if finished["status"] == LOST:
                suspects.append(run_of(finished))
            else:
                yield finished
        # Dask blames every task that was queued on a worker when it died. Alone, only the culprit fails.
        for suspect in suspects:
            yield from _completed(client, task, [suspect])


def _release(client: Any, apart: Apart) -> None:
    with contextlib.suppress(Exception):  # a cluster that is gone has nothing to release
        client.run(apart.release, on_error="ignore")


@contextlib.contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    with contextlib.ExitStack() as cleanup:
        client = scheduler if is_client(scheduler) else cleanup.enter_context(_connect(scheduler))
        try:
            yield client
        except (CancelledError, OSError, RuntimeError) as error:
            raise ConnectionError(
                f"the Dask cluster stopped answering ({type(error).__name__}); run the sweep again to resume"
            ) from error


def _connect(address: Any) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler: expected an address or a Dask client, got {address!r}")
    require("dask")
    import distributed

    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address!r}: {error}") from None


def _completed(client: Any, task: Callable[[Run], Record], runs: Sequence[Run]) -> Iterator[Record]:
    from distributed import as_completed

    waiting = iter(runs)
    submitted: dict[Any, Run] = {}
    ended = as_completed(loop=client.loop, with_results=True, raise_errors=False)

    def submit(count: int) -> None:
        batch = list(itertools.islice(waiting, count))
        futures = client.map(task, batch, pure=False) if batch else []
        submitted.update(zip(futures, batch, strict=True))
        ended.update(futures)

    try:
        submit(MAX_SUBMITTED)
        for batch in ended.batches():
            for future, value in batch:
                yield _as_record(submitted.pop(future), value)
            submit(len(batch))
    finally:
        for future in submitted:
            future.release()


def _as_record(run: Run, value: Any) -> Record:
    """`value` is a record, the `exc_info` of a failed task, or the error of a cancelled one."""
    from distributed import KilledWorker

    if isinstance(value, BaseException):
        raise value
    if not isinstance(value, tuple):
        return value
    error = value[1]
    if isinstance(error, KilledWorker):
        return record(run, status=LOST, cause="each Dask worker that took this run died")
    return record(run, status=FAILED, cause=f"{type(error).__name__}: {error}")
