"""Run the experiments."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fastplace.common.bar import progress_bar
from fastplace.curves.experiments import Experiment, Series
from fastplace.curves.fit import PowerLaw, fit_power_law
from fastplace.engines.kinds import kind_of
from fastplace.errors import TooLargeError
from fastplace.problem import Problem
from fastplace.result import Result
from fastplace.solver import cost_matrix, solve, solve_costs
from fastplace.sweeps.records import FINISHED
from fastplace.warmup import warm_up_for

# A solve is repeated until either is reached, and its fastest time is kept.
MOST_REPEATS, ENOUGH_SECONDS = 5, 0.3
TIME_LIMIT = {"dense": 120.0, "table": 30.0, "core": 30.0}


class Point(NamedTuple):
    """One solve."""

    size: int
    transitions: int
    seconds: float
    cost: float
    overflow: float
    """The largest, as a share of epsilon * l_max."""


class Line(NamedTuple):
    """The points of one engine."""

    points: list[Point]
    cut_short: str = ""
    """Why the larger sizes are missing."""


class Curve(NamedTuple):
    """A series, measured."""

    experiment: Experiment
    series: Series
    dense: Line
    core: Line

    def fit(self, line: Line, value: Callable[[Point], float]) -> PowerLaw | None:
        """The power of the experiment's variable that `value` follows at the largest sizes."""
        return fit_power_law([self.experiment.scale(p.size) for p in line.points], [*map(value, line.points)])


def measure(experiments: Sequence[Experiment], progress: bool = False) -> list[Curve]:
    """Solve each size on one thread of an otherwise idle process, so that times can be compared."""
    pairs = [(experiment, series) for experiment in experiments for series in experiment.series]
    with progress_bar(progress, sum(len(s.dense_sizes) + len(s.core_sizes) for _, s in pairs)) as advance:
        return [Curve(e, s, _line(e, s, e.baseline, advance), _line(e, s, "core", advance)) for e, s in pairs]


def _line(experiment: Experiment, series: Series, method: str, advance: Callable[[], None]) -> Line:
    points, cut_short = [], ""
    for size in series.core_sizes if method == "core" else series.dense_sizes:
        if not cut_short:
            try:
                problem, epsilon = series.instance(size)
                seconds, result = _fastest(problem, method, epsilon, experiment.gap)
            except TooLargeError:
                cut_short = f"{size:,} does not fit in memory"
            else:
                if result.status in FINISHED:
                    points.append(_point(size, seconds, result, epsilon * problem.length.max()))
                else:
                    cut_short = f"{size:,} ended with the status {result.status}"
        advance()
    return Line(points, cut_short)


def _fastest(problem: Problem, method: str, epsilon: float, gap: float | None) -> tuple[float, Result]:
    warm_up_for([kind_of(problem, "core" if method == "table" else method, epsilon)])
    runs: list[tuple[float, Result]] = []
    while len(runs) < MOST_REPEATS and sum(seconds for seconds, _ in runs) < ENOUGH_SECONDS:
        runs.append(_timed(problem, method, epsilon, gap))
    return min(runs, key=lambda run: run[0])


def _timed(problem: Problem, method: str, epsilon: float, gap: float | None) -> tuple[float, Result]:
    options: dict[str, Any] = {"epsilon": epsilon, "gap": gap, "time_limit": TIME_LIMIT[method], "threads": 1}
    if method != "table":
        result = solve(problem, method, **options)
        return result.statistics.seconds, result
    start = time.perf_counter()
    table = cost_matrix(problem)
    seconds = time.perf_counter() - start
    result = solve_costs(table, problem.length, problem.capacity, method="core", **options)
    return seconds + result.statistics.seconds, result


def _point(size: int, seconds: float, result: Result, allowance: float) -> Point:
    overflow = float(result.overflow.max() / allowance) if allowance else 0.0
    return Point(size, int(result.statistics.transitions), seconds, result.cost, overflow)
