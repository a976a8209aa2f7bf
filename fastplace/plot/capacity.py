"""Cost against room: that of given capacities, or what a budget rents."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.common.atomic import PathLike
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.instance import cost_unit, with_same_rules
from fastplace.plot.figure import COLOURS, GREY, check_plot_path, cost_axis, line_style, new_figure
from fastplace.plot.labels import in_legend, labels
from fastplace.plot.series import DEFAULT_GAP, with_limits
from fastplace.problem import Problem, check_problem
from fastplace.report.answer import cache_names
from fastplace.result import Result
from fastplace.sweeps import solve_many

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_SCALES = (0, 0.125, 0.25, 0.375, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)


def plot_capacity(
    problem: Problem, path: PathLike | None = None, *, scales: Iterable[float] | None = None, **options: Any
) -> "Figure":
    """Solve with every capacity multiplied by each of `scales`. Takes the options of `solve_many`."""
    factors, limited = _factors(scales), np.isfinite(problem.capacity)
    changes = [{"capacity": problem.capacity * np.where(limited, f, 1)} for f in factors]
    results = _solved(problem, changes, path, options, "capacities")
    with new_figure(path, 4.8, 3.3) as figure:
        axes = figure.subplots()
        _draw_costs(axes, 100 * factors, results)
        axes.axvline(100, color=GREY, linewidth=0.8, linestyle=":", label="given capacities")
        axes.set(title="Cost against capacity", xlabel="capacity of each cache (% of given)")
        cost_axis(axes, "cost", cost_unit(problem))
    return figure


def plot_budget(
    problem: Problem, path: PathLike | None = None, *, scales: Iterable[float] | None = None, **options: Any
) -> "Figure":
    """The cost, and each cache's size, with the budget multiplied by each of `scales`. Options as above."""
    check_problem(problem)
    if not problem.budget:
        raise InputError("budget: the plot needs one above 0, to multiply by each scale. Give --budget")
    budgets = problem.budget * _factors(scales)
    results = _solved(problem, [{"budget": budget} for budget in budgets], path, options, "budgets")
    with new_figure(path, 10, 3.3) as figure:
        costs, sizes = figure.subplots(1, 2, sharex=True)
        _draw_costs(costs, budgets, results)
        _draw_sizes(sizes, problem, budgets, results)
        costs.axvline(problem.budget, color=GREY, linewidth=0.8, linestyle=":", label="given budget")
        sizes.axvline(problem.budget, color=GREY, linewidth=0.8, linestyle=":")
        costs.set(title="Cost against budget", xlabel="budget")
        cost_axis(costs, "cost", cost_unit(problem))
    return figure


def _factors(scales: Iterable[float] | None) -> Floats:
    factors = np.unique(validation.floats("scales", list(DEFAULT_SCALES if scales is None else scales)))
    validation.check_range("scales", factors, [validation.Axis("scale", len(factors))])
    if not len(factors):
        raise InputError("scales: has no values")
    return factors


def _solved(
    problem: Problem, changes: list[dict[str, Any]], path: PathLike | None, options: dict[str, Any], noun: str
) -> list[Result]:
    check_plot_path(path)
    results = solve_many([with_same_rules(problem, **change) for change in changes], **with_limits(options))
    if all(result.placement is None for result in results):
        raise InputError(f"no placement at any of these {noun}: {results[-1].reason}")
    return results


def _draw_costs(axes: Any, limits: Floats, results: list[Result]) -> None:
    # A placement still fits in more room, and a bound still holds in less.
    cost = np.minimum.accumulate([result.cost for result in results])
    bound = np.maximum.accumulate([result.lower_bound for result in results[::-1]])[::-1]
    placed = np.isfinite(cost)
    axes.plot(limits[placed], cost[placed], **line_style(0), label="placement found")
    if (np.abs(cost[placed] - bound[placed]) > 2 * DEFAULT_GAP * cost[placed]).any():
        axes.plot(limits[placed], bound[placed], "--", color=COLOURS[0], label="lower bound")
    for missing, marker, label in (
        (~placed & np.isinf(bound), "x", "infeasible"),
        (~placed & np.isfinite(bound), "+", "none found within the limits"),
    ):
        if missing.any():
            at = limits[missing]
            axes.plot(at, 0 * at, marker, color=COLOURS[1], markersize=6, clip_on=False, label=label)
    axes.set_ylim(bottom=0)


def _draw_sizes(axes: Any, problem: Problem, budgets: Floats, results: list[Result]) -> None:
    """The largest caches have a colour and a name."""
    from matplotlib.ticker import EngFormatter

    placed = np.array([result.placement is not None for result in results])
    load, names = np.array([result.load for result in results])[placed], labels(cache_names(results[0]))
    named, others = np.split(np.argsort(-load.sum(axis=0), kind="stable"), [len(COLOURS)])
    for k, i in enumerate(named.tolist()):
        axes.plot(budgets[placed], load[:, i], **line_style(k), label=in_legend(names[i]))
    for line in axes.plot(budgets[placed], load[:, others], color="#bbbbbb", linewidth=0.6, zorder=1)[:1]:
        line.set_label(f"{len(others):,} more")
    axes.set(title="How large each cache should be", xlabel="budget", ylabel="load", ylim=(0, None))
    if problem.in_bytes:
        axes.yaxis.set_major_formatter(EngFormatter("B"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
