"""Cost against the length that is moved."""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastplace.common import text
from fastplace.common.atomic import PathLike
from fastplace.errors import InputError
from fastplace.model.instance import cost_unit, demand_of
from fastplace.model.validation import largest_finite
from fastplace.plot.figure import COLOURS, GREY, check_plot_path, cost_axis, line_style, new_figure
from fastplace.plot.series import DEFAULT_GAP, with_limits
from fastplace.problem import Problem, check_problem
from fastplace.result import Result
from fastplace.solver import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 10


class Point(NamedTuple):
    """One placement."""

    moved: float
    cost: float
    """Without the cost of the moves."""
    gap: float
    """0 where it is too small to show."""


def plot_moves(problem: Problem, path: PathLike | None = None, **options: Any) -> "Figure":
    """The least cost for each length that is copied, from `current`. Takes the options of `solve`."""
    check_problem(problem)
    if problem.current is None:
        raise InputError("current: the cost of moves needs the placement that exists today")
    check_plot_path(path)
    limits = with_limits(options)
    first, points = trade_off(problem, limits)
    given = None if problem.move_cost is None and problem.move_limit is None else solve(problem, **limits)
    with new_figure(path, 4.8, 3.3) as figure:
        axes = figure.subplots()
        moved, cost, _ = map(np.array, zip(*_unbeaten(points), strict=True))
        unproven = np.array([point for point in points if point.gap])
        label = f"{'best found' if len(unproven) else 'cheapest'} for so much moved"
        axes.plot(moved, cost, **line_style(0), clip_on=False, label=label)
        if len(unproven):
            label = f"not proven: a gap of up to {text.percent(unproven[:, 2].max())}"
            axes.plot(*unproven.T[:2], "x", color=COLOURS[0], markersize=9, clip_on=False, label=label)
        if given is not None and given.placement is not None:
            point, label = _point(given), "with the given move cost and limit"
            label += f"\n(not proven: a gap of {text.percent(point.gap)})" * (point.gap > 0)
            axes.plot(point.moved, point.cost, "s", color=COLOURS[1], clip_on=False, label=label)
        if first.before and math.isfinite(first.before.cost):
            axes.axhline(
                first.before.cost, color=GREY, linewidth=0.8, linestyle=":", label="current placement"
            )
        unit = "bytes" if problem.in_bytes else "length"
        axes.set(title=f"Cost against {unit} moved", xlabel=f"{unit} copied, over all caches")
        axes.set_xlim(0, None if moved.max() else 1)
        if problem.in_bytes:
            from matplotlib.ticker import EngFormatter

            axes.xaxis.set_major_formatter(EngFormatter("B"))
        cost_axis(axes, "cost without the moves", cost_unit(problem))
    return figure


def trade_off(problem: Problem, limits: dict[str, Any]) -> tuple[Result, list[Point]]:
    """The result with free moves, and the point of each solve.

    The optimum at any price of moving is the cheapest placement for the length that it moves. At the price
    that makes two known corners equally good, the optimum is a new corner between them, if there is one.
    """

    def solved(price: float) -> Result:
        return solve(problem.replace(move_cost=price, move_overhead=None, move_limit=None), **limits)

    free = solved(0.0)
    if free.placement is None:
        raise InputError(f"there is no placement to plot: {free.reason}")
    found, tried = [_point(free)], set()
    price = _prohibitive_price(problem)
    for _ in range(MOST_POINTS - 1):
        tried.add(price)
        if (result := solved(price)).placement is not None:
            found.append(_point(result))
        # The pair with the largest rectangle between them hides the most.
        pairs = [
            ((a.cost - b.cost) * (b.moved - a.moved), (a.cost - b.cost) / (b.moved - a.moved))
            for a, b in itertools.pairwise(_unbeaten(found))
            if a.cost - b.cost > DEFAULT_GAP * a.cost
        ]
        if not (price := max((pair for pair in pairs if pair[1] not in tried), default=(0, 0))[1]):
            break
    return free, found


def _prohibitive_price(problem: Problem) -> float:
    """More than a replica can save per unit of length, by serving every request for its object."""
    farthest = largest_finite(problem.distance)
    if problem.origin_distance is not None:
        farthest = max(farthest, largest_finite(problem.origin_distance))
    return 2 * farthest * float(demand_of(problem).per_object().max(initial=0.0))


def _point(result: Result) -> Point:
    assert result.problem is not None
    moved = float(np.asarray(result.added).sum(axis=1) @ result.problem.length)
    gap = result.gap if result.gap > DEFAULT_GAP else 0.0
    return Point(moved, result.access_cost + result.install_cost + result.update_cost, gap)


def _unbeaten(points: list[Point]) -> list[Point]:
    """By rising length, each cheaper than the one before."""
    kept: list[Point] = []
    for point in sorted(points):
        if not kept or point.cost < kept[-1].cost:
            kept.append(point)
    return kept
