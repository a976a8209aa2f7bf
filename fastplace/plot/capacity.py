"""Cost against capacity."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common.atomic import PathLike
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.instance import cost_unit, with_same_rules
from fastplace.plot.figure import COLOURS, GREY, check_plot_path, cost_axis, line_style, new_figure
from fastplace.plot.series import DEFAULT_GAP, with_limits
from fastplace.problem import Problem
from fastplace.sweeps import solve_many

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_SCALES = (0, 0.125, 0.25, 0.375, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)


def plot_capacity(
    problem: Problem, path: PathLike | None = None, *, scales: Iterable[float] | None = None, **options: Any
) -> "Figure":
    """Solve with every capacity multiplied by each of `scales`. Takes the options of `solve_many`."""
    factors = np.unique(validation.floats("scales", list(DEFAULT_SCALES if scales is None else scales)))
    validation.check_range("scales", factors, [validation.Axis("scale", len(factors))])
    if not len(factors):
        raise InputError("scales: has no values")
    limited = np.isfinite(problem.capacity)
    problems = [
        with_same_rules(problem, capacity=problem.capacity * np.where(limited, f, 1)) for f in factors
    ]
    check_plot_path(path)
    results = solve_many(problems, **with_limits(options))
    # A placement still fits in more room, and a bound still holds in less.
    cost = np.minimum.accumulate([result.cost for result in results])
    bound = np.maximum.accumulate([result.lower_bound for result in results[::-1]])[::-1]
    placed, percent = np.isfinite(cost), 100 * factors
    if not placed.any():
        raise InputError(f"no placement at any of these capacities: {results[-1].reason}")
    with new_figure(path, 4.8, 3.3) as figure:
        axes = figure.subplots()
        axes.plot(percent[placed], cost[placed], **line_style(0), label="placement found")
        if (np.abs(cost[placed] - bound[placed]) > 2 * DEFAULT_GAP * cost[placed]).any():
            axes.plot(percent[placed], bound[placed], "--", color=COLOURS[0], label="lower bound")
        for missing, marker, label in (
            (~placed & np.isinf(bound), "x", "infeasible"),
            (~placed & np.isfinite(bound), "+", "none found within the limits"),
        ):
            if missing.any():
                at = percent[missing]
                axes.plot(at, 0 * at, marker, color=COLOURS[1], markersize=6, clip_on=False, label=label)
        axes.axvline(100, color=GREY, linewidth=0.8, linestyle=":", label="given capacities")
        axes.set(title="Cost against capacity", xlabel="capacity of each cache (% of given)")
        axes.set_ylim(bottom=0)
        cost_axis(axes, "cost", cost_unit(problem))
    return figure
