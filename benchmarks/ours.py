"""Time and memory of fastplace itself."""

import inspect
import resource
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fastplace
from benchmarks.process import in_new_process, nothing_compiled

PROVEN = ("optimal", "within_gap", "augmented", "infeasible")
MOST_REPEATS = 101
ENOUGH_SECONDS = 0.5
"""Repeats stop after this long, once there are three. A run twice as long is not repeated."""


def median_seconds(function: Callable[[], object], enough: float = ENOUGH_SECONDS) -> float:
    """Of several calls."""
    times: list[float] = []
    while len(times) < MOST_REPEATS and (sum(times) < enough or (len(times) < 3 and times[0] < 2 * enough)):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def arguments_of(problem: fastplace.Problem) -> dict[str, Any]:
    """What builds `problem` again."""
    return {name: vars(problem).get(name) for name in inspect.signature(fastplace.Problem).parameters}


def time_solve(problem: fastplace.Problem, enough: float = ENOUGH_SECONDS, **options: Any) -> dict[str, Any]:
    """The warm time from arrays to a checked result, and that result."""
    arguments = arguments_of(problem)

    def solve() -> fastplace.Result:
        return fastplace.solve(fastplace.Problem(**arguments), **options)

    for _ in range(2):  # again if it had to compile, which also slows the rest of a solve
        start = time.perf_counter()
        result = solve()
        seconds = time.perf_counter() - start - result.statistics.compile_seconds
        if not result.statistics.compile_seconds:
            break
    if result.status in PROVEN and seconds < 2 * enough:
        seconds = median_seconds(solve, enough)
    return summary(result, seconds) | {"overflow": float(result.overflow.max() / problem.length.max())}


def summary(result: fastplace.Result, seconds: float) -> dict[str, Any]:
    """What is kept of a result."""
    return {
        "seconds": seconds,
        "status": str(result.status),
        "cost": result.cost,
        "bound": result.lower_bound,
    }


def numpy_seconds(problem: fastplace.Problem) -> float:
    """One matrix product that builds a plain problem's cost matrix, and one argmin over its rows."""
    members = np.arange(2**problem.n_caches) >> np.arange(problem.n_caches)[:, None] & 1
    nearest = np.where(members, problem.distance[:, :, None], np.inf).min(axis=1)
    origin = 1e30 if problem.origin_distance is None else problem.origin_distance[:, None]
    rates = np.vstack([np.minimum(nearest, origin), members])
    install = np.broadcast_to(problem.install_cost, (problem.n_objects, problem.n_caches))
    weights = np.hstack([problem.demand * problem.length[:, None], install])
    return median_seconds(lambda: (weights @ rates).argmin(axis=1))


def peak_memory(problem: fastplace.Problem, **options: Any) -> int:
    """The most resident bytes of a whole process that holds `problem` and solves it."""
    return in_new_process(_first_solve, problem, options)["memory"]


def first_calls(problem: fastplace.Problem, **options: Any) -> dict[str, dict[str, float]]:
    """A process's first solve with nothing compiled, and another's with the kernels on disk."""
    with nothing_compiled() as environment:
        return {
            state: in_new_process(_first_solve, problem, options, **environment)
            for state in ("cold", "cached")
        }


def _first_solve(problem: fastplace.Problem, options: dict[str, Any]) -> dict[str, float]:
    start = time.perf_counter()
    fastplace.solve(problem, **options)
    return {"seconds": time.perf_counter() - start, "memory": peak_resident_bytes()}


def peak_resident_bytes() -> int:
    """Of this process."""
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
