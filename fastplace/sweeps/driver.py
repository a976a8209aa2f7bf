"""A sweep: find the runs that have no record yet, hand them out, and record each as it ends."""

import contextlib
import itertools
import multiprocessing
import numbers
import os
from collections.abc import Generator, Sequence
from typing import Any

from fastplace.common.atomic import PathLike, check_writable
from fastplace.common.bar import progress_bar
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.own_code import refuse_during_import
from fastplace.runtime import machine
from fastplace.sweeps.bounds import Bounds, solve_status
from fastplace.sweeps.cluster import run_on_cluster
from fastplace.sweeps.functions import Functions, install
from fastplace.sweeps.grid import Run
from fastplace.sweeps.journal import discard, open_journal
from fastplace.sweeps.local import run_locally
from fastplace.sweeps.records import FINISHED, Record, run_of, write_csv
from fastplace.sweeps.run import execute
from fastplace.sweeps.settings import settings
from fastplace.sweeps.share import Share


def sweep(
    output: PathLike | None = None,
    *,
    grid: PathLike | None = None,
    csv: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> list[Record]:
    """Generate and solve every combination of the parameters. Returns a record for each, in grid order.

    Args:
        output: a JSON Lines file to append the records to. Runs that it already holds are not repeated.
        grid: a TOML file of parameters. Those given as arguments win.
        csv: a file to export the returned records to.
        jobs: worker processes on this machine; by default as many as fill its cores.
        scheduler: a Dask scheduler's address or a `Client`, to run there instead.
        retry: replace the records of runs that failed, were lost or refused, stalled, or ended at a limit.
        progress: show a bar with the time left.
        **parameters: one value, a list or text such as "0..9" for any of `family`, `caches`, `objects`,
            `capacity_share`, `variant`, `origin`, `shape`, `clients`, `taste`, `zipf` and `seed` (as in
            `generate`) and `epsilon`, `method` and `gap` (as in `solve`). A `method` may also be "greedy",
            "popular" or your own function, and so may a `family`: as "module:function", or itself.
            Also `time_limit` and `threads` (by default 1) for each run, and
            `memory_limit` for all the runs on one machine together.
    """
    _check_workers(jobs, scheduler)
    _check_files(output=output, grid=grid, csv=csv)
    refuse_during_import()
    runs, limits, functions = settings(grid, parameters)
    dropped: list[Record] = []
    if retry and output is not None:
        wanted = set(runs)
        dropped = discard(output, lambda record: _is_unfinished(record) and run_of(record) in wanted)
    with open_journal(output) as journal:
        records = {run_of(record): record for record in journal.records}
        missing = [run for run in runs if run not in records]
        lenders = (*dropped, *journal.records)
        bounds = Bounds(
            missing, (record for record in lenders if not retry or solve_status(record) in FINISHED)
        )
        try:
            with (
                progress_bar(progress, len(runs), len(runs) - len(missing)) as advance,
                contextlib.closing(_execute(bounds.runs, limits, functions, jobs, scheduler)) as finished,
            ):
                for record in itertools.chain.from_iterable(map(bounds.completed, finished)):
                    journal.append(record)
                    records[run_of(record)] = record
                    advance()
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(_how_to_resume(output, sum(run in records for run in runs), len(runs)))
            raise
    ordered = [records[run] for run in runs]
    if csv is not None:
        write_csv(ordered, csv)
    return ordered


def _is_unfinished(record: Record) -> bool:
    return record["status"] not in FINISHED or solve_status(record) not in FINISHED


def _execute(
    runs: Sequence[Run], limits: Options, functions: Functions, jobs: int | None, scheduler: Any
) -> Generator[Record, None, None]:
    if not runs:
        return
    threads = int(limits.threads or 1)
    workers = min(jobs or max(machine.usable_cores() // threads, 1), len(runs))
    share = Share(int(workers), threads, limits.memory_limit)
    if scheduler is not None:
        yield from run_on_cluster(runs, limits.time_limit, share, functions, scheduler)
    elif machine.can_start_python() and not multiprocessing.current_process().daemon:  # which may start none
        yield from run_locally(runs, limits.time_limit, share, functions)
    else:
        install(functions, stoppable=False)
        yield from (execute(limits.time_limit, Share(1, threads, limits.memory_limit), run) for run in runs)


def _how_to_resume(output: PathLike | None, done: int, total: int) -> str:
    if output is None:
        return "Nothing was saved. Give the sweep an output file, and it can be resumed."
    return f"{done:,} of {total:,} runs are saved in {output}. Run the same sweep again to resume."


def _check_workers(jobs: Any, scheduler: Any) -> None:
    if jobs is not None and not (isinstance(jobs, numbers.Integral) and int(jobs) >= 1):
        raise InputError(f"jobs: is {jobs!r}, but must be a whole number of 1 or more")
    if jobs is not None and scheduler is not None:
        raise InputError("jobs: cannot be used with scheduler, since a cluster has its own workers")


def _check_files(**paths: Any) -> None:
    seen: dict[str, str] = {}
    for name, path in paths.items():
        if path is None:
            continue
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{name}: expected the path of a file, got {type(path).__name__}")
        if (other := seen.setdefault(os.path.realpath(path), name)) != name:
            raise InputError(f"{name}: {path} is also the {other} file; choose another name")
    suffix = os.path.splitext(paths["output"] or "")[1].lower()
    if suffix in (".csv", ".toml"):
        option = "csv" if suffix == ".csv" else "grid"
        raise InputError(f"output: holds JSON Lines, so name it .jsonl; a {suffix} file is given as {option}")
    if paths["csv"] is not None:
        check_writable(paths["csv"])
