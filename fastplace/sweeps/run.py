"""One run: generate the problem, solve it or let a heuristic place it, and describe what happened."""

import functools
import hashlib
import platform
import time
from datetime import UTC, datetime
from typing import Any

import numpy as np

import fastplace
from fastplace.errors import InputError, TooLargeError
from fastplace.files.json_text import finite
from fastplace.generator import generate
from fastplace.model.instance import demand_of
from fastplace.own_code import described, is_own
from fastplace.problem import Problem
from fastplace.runtime import machine
from fastplace.status import Status
from fastplace.sweeps.functions import Overdue, function_of, stopped_after
from fastplace.sweeps.grid import SHAPING, Run
from fastplace.sweeps.records import BROKEN, FAILED, FEASIBLE, FIELDS, TOO_LARGE, VERSION, Record, with_ratio
from fastplace.sweeps.share import Share
from fastplace.sweeps.warmup import warm_up

# A generator has so many seconds beyond the time limit, which is meant for the solve.
GENERATING_SECONDS = 5.0


def execute(time_limit: float | None, share: Share, run: Run) -> Record:
    """The record of `run`, whatever becomes of it."""
    limits = {"time_limit": time_limit, **share.limits()}
    outcome: dict[str, Any] = {}
    try:
        warm_up([run.kind])  # so that no run's time includes an import
        start = time.perf_counter()
        problem = _generated(run, time_limit)
        outcome["generate_seconds"] = round(time.perf_counter() - start, 7)
        outcome |= {"problem_digest": _digest(problem)} if is_own(run.family) else {}
        outcome |= (_placed if run.is_heuristic else _solved)(problem, run, limits)
    except Overdue:
        late = run.method if outcome else run.family
        outcome |= {"status": str(Status.TIME_LIMIT), "cause": f"{late} ran past the time limit"}
    except (TooLargeError, MemoryError) as error:
        outcome |= {"status": TOO_LARGE, "cause": str(error) or "out of memory"}
    except (Exception, SystemExit) as error:
        outcome |= {"status": FAILED, "cause": described(error)}
    return with_ratio(record(run, **limits, **describe_machine(), **outcome))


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


def _generated(run: Run, time_limit: float | None) -> Problem:
    arguments = {name: getattr(run, name) for name in ("caches", "objects", "seed", *SHAPING)}
    if not is_own(run.family):
        return generate(run.family, **arguments)
    function = function_of("family", run.family)
    with stopped_after(None if time_limit is None else time_limit + GENERATING_SECONDS):
        problem = function(**{name: value for name, value in arguments.items() if value is not None})
    if not isinstance(problem, Problem):
        raise InputError(f"{run.family} returned {type(problem).__name__}, and not a fastplace.Problem")
    return problem


def _digest(problem: Problem) -> str:
    """Of all its numbers."""
    arrays = [value for _, value in sorted(vars(problem).items()) if isinstance(value, np.ndarray)]
    digest = hashlib.sha256()
    for array in map(np.asarray, (*demand_of(problem).rows(), *arrays)):
        digest.update(repr(array.tolist()).encode() if array.dtype == object else array.tobytes())
    return digest.hexdigest()[:16]


def _placed(problem: Problem, run: Run, limits: dict[str, Any]) -> dict[str, Any]:
    from fastplace.evaluation import baseline, evaluate
    from fastplace.runtime.jit import compile_seconds

    own, time_limit = is_own(run.method), limits["time_limit"]
    function = function_of("method", run.method) if own else functools.partial(baseline, rule=run.method)
    start, compiled = time.perf_counter(), compile_seconds()
    with stopped_after(time_limit if own else None):
        placement = function(problem)
    compiling = compile_seconds() - compiled
    seconds = time.perf_counter() - start - compiling
    if own and time_limit is not None and seconds > time_limit:
        raise Overdue
    if placement is None:
        raise InputError(f"{run.method} returned None, and not a placement")
    found = evaluate(problem, placement, compare=False, epsilon=run.epsilon, **limits)
    return {
        "status": FEASIBLE if found.feasible else BROKEN,
        "cause": "; ".join(found.violations) or None,
        "cost": finite(found.cost),
        "overflow": float(found.overflow.max()),
        "seconds": round(seconds, 7),
        "compile_seconds": round(compiling, 7),
    }


def _solved(problem: Problem, run: Run, limits: dict[str, Any]) -> dict[str, Any]:
    from fastplace.solver import solve

    result = solve(problem, run.method, run.epsilon, run.target_gap, **limits)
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
