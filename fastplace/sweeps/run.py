"""One run: generate the problem, solve it, and describe what happened."""

import functools
import platform
import time
from datetime import UTC, datetime
from typing import Any

import fastplace
from fastplace.errors import TooLargeError
from fastplace.files.json_text import finite
from fastplace.generator import generate
from fastplace.runtime import machine
from fastplace.sweeps.grid import Run
from fastplace.sweeps.records import FAILED, FIELDS, TOO_LARGE, VERSION, Record
from fastplace.sweeps.share import Share
from fastplace.sweeps.warmup import warm_up


def execute(time_limit: float | None, share: Share, run: Run) -> Record:
    """The record of `run`, whatever becomes of it."""
    limits = {"time_limit": time_limit, **share.limits()}
    try:
        outcome = _solved(run, limits)
    except (TooLargeError, MemoryError) as error:
        outcome = {"status": TOO_LARGE, "cause": str(error) or "out of memory"}
    except Exception as error:
        outcome = {"status": FAILED, "cause": f"{type(error).__name__}: {error}"}
    return record(run, **limits, **describe_machine(), **outcome)


def record(run: Run, **known: Any) -> Record:
    """A record with every field in its place, and null for what is not known."""
    return {
        **dict.fromkeys(FIELDS),
        "record_version": VERSION,
        **run.resolved()._asdict(),
        "fastplace_version": fastplace.__version__,
        "finished_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
        **known,
    }


@functools.cache
def describe_machine() -> dict[str, Any]:
    """The fields that say where a run was timed."""
    return {
        "machine": platform.node(),
        "cpu": _processor_name(),
        "cores": machine.usable_cores(),
        "platform": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
    }


def _solved(run: Run, limits: dict[str, Any]) -> dict[str, Any]:
    from fastplace.solver import solve

    warm_up([run.kind])  # so that no run's time includes an import
    arguments = run._asdict()
    method, epsilon, gap = map(arguments.pop, ("method", "epsilon", "target_gap"))
    start = time.perf_counter()
    problem = generate(**arguments)
    generated = time.perf_counter()
    result = solve(problem, method, epsilon, gap, **limits)
    statistics = result.statistics
    return {
        "status": str(result.status),
        "cause": result.reason or None,
        "cost": finite(result.cost),
        "lower_bound": finite(result.lower_bound),
        "gap": finite(result.gap),
        "overflow": None if result.placement is None else float(result.overflow.max()),
        "engine": statistics.method or None,
        "seconds": round(statistics.seconds, 7),
        "compile_seconds": round(statistics.compile_seconds, 7),
        "generate_seconds": round(generated - start, 7),
        "states": int(statistics.states),
        "transitions": int(statistics.transitions),
        "nodes": int(statistics.nodes),
        "memory": int(statistics.memory),
        **{f"seconds_{phase}": round(seconds, 7) for phase, seconds in statistics.phases.items()},
    }


def _processor_name() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
