"""Complexity curves, with their fitted and theoretical slopes."""

import itertools
import re
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common.atomic import PathLike
from fastplace.curves.measure import Curve
from fastplace.plot.figure import GREY, line_style, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CORE = {"markerfacecolor": "white", "linestyle": (0, (4, 1.5)), "linewidth": 1}
_THEORY = {"color": GREY, "linestyle": ":", "linewidth": 1, "zorder": 1.9}
_DOUBLINGS_SHOWN = 10


def plot_experiments(curves: Sequence[Curve], folder: Path, suffix: str) -> None:
    """Save a figure for each experiment, as `curves-<name>.<suffix>`."""
    for name, group in itertools.groupby(curves, lambda curve: curve.experiment.name):
        plot_curves(list(group), folder / f"curves-{name}.{suffix}")


def plot_curves(curves: Sequence[Curve], path: PathLike | None = None) -> "Figure":
    """The curves of one experiment: counted transitions on the left, and both engines' times on the right."""
    experiment = curves[0].experiment
    title = _typeset(experiment.title)
    if experiment.name == "tightness":
        with new_figure(path, 4.8, 3.2) as figure:
            _draw_overflow(figure.subplots(), curves[0], title)
        return figure
    if experiment.name == "networks":
        with new_figure(path, 6.4, 3.6) as figure:
            _draw_networks(figure.subplots(), curves, title)
        return figure
    with new_figure(path, 8.4, 4.1) as figure:
        counted, timed = figure.subplots(1, 2, width_ratios=[1, 1.25], gridspec_kw={"wspace": 0.05})
        counted.set(title=f"{title}: work", ylabel="transitions counted")
        timed.set(title="Time on one thread", ylabel="time (s)")
        for axes, field in ((counted, "transitions"), (timed, "seconds")):
            axes.set(xlabel=_typeset(experiment.axis), yscale="log")
            axes.set_xscale("log" if experiment.scale is float else "linear")
            for index, curve in enumerate(curves):
                _draw_dense(axes, curve, field, line_style(index))
        for index, curve in enumerate(curves):
            _draw_core(timed, curve, line_style(index))
        per = "" if experiment.scale is float else f" (slope 1 is {_typeset(experiment.variable)})"
        counted.plot([], [], **_THEORY, label=f"slope of the paper's bound{per}")
        for axes, columns in ((counted, 1), (timed, 2 if len(curves) > 2 else 1)):
            axes.legend(loc="upper left", bbox_to_anchor=(0, -0.17), borderaxespad=0, ncols=columns)
    return figure


def _draw_dense(axes: Any, curve: Curve, field: str, style: dict[str, Any]) -> None:
    value = attrgetter(field)
    points, law = curve.dense.points, curve.fit(curve.dense, value)
    slope = f": slope {law}" if law else ""
    theory = f" (theory {curve.series.theory:g})" if field == "transitions" else ""
    label = f"dense, {_typeset(curve.series.label)}{slope}{theory}"
    axes.plot([point.size for point in points], [*map(value, points)], **style, label=label)
    if law:
        # The guide runs just beside the last points, so that neither hides the other.
        guide = law._replace(exponent=curve.series.theory, anchor_y=law.anchor_y / 2.5)
        lowest = max(min(map(value, points)), value(points[-1]) / 1000)
        sizes = np.geomspace(points[0].size, points[-1].size, 60)
        heights = np.array([guide.at(curve.experiment.scale(size)) for size in sizes])
        axes.plot(sizes[heights >= lowest], heights[heights >= lowest], **_THEORY)


def _draw_core(axes: Any, curve: Curve, style: dict[str, Any]) -> None:
    points, law = curve.core.points, curve.fit(curve.core, attrgetter("seconds"))
    label = f"core, {_typeset(curve.series.label)}" + (f": slope {law}" if law else "")
    axes.plot([p.size for p in points], [p.seconds for p in points], **style, **_CORE, label=label)


def _draw_networks(axes: Any, curves: Sequence[Curve], title: str) -> None:
    experiment = curves[0].experiment
    for index, curve in enumerate(curves):
        table, label = curve.dense.points, f"the whole table, {curve.series.label}"
        axes.plot([p.size for p in table], [p.seconds for p in table], **line_style(index), label=label)
        _draw_core(axes, curve, line_style(index))
    if table:
        further = np.linspace(0, _DOUBLINGS_SHOWN, 30)
        axes.plot(table[-1].size + further, table[-1].seconds * 2**further, **_THEORY, label="$2^M$")
    axes.set(title=title, xscale="log", yscale="log", xlabel=_typeset(experiment.axis))
    axes.set_ylabel(f"time to a gap of {experiment.gap:g}, one thread (s)")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def _draw_overflow(axes: Any, curve: Curve, title: str) -> None:
    sizes = np.geomspace(min(curve.series.dense_sizes), max(curve.series.dense_sizes), 100)
    axes.axhline(1, color="black", linewidth=0.8, label=r"the guarantee, $\varepsilon\,l_{\max}$")
    axes.plot(sizes, 1 - 2 / sizes, **_THEORY, label="theory, $1 - 2/N$")
    for line, style, label in (
        (curve.dense, line_style(0) | {"linestyle": "none"}, "dense (Algorithm 1)"),
        (curve.core, line_style(1) | _CORE, "core"),
    ):
        axes.plot([p.size for p in line.points], [p.overflow for p in line.points], **style, label=label)
    axes.set(title=title, xscale="log", xlabel=_typeset(curve.experiment.axis), ylim=(-0.05, 1.05))
    axes.set_ylabel(r"overflow / $\varepsilon\,l_{\max}$")
    axes.legend(loc="center right")


def _typeset(label: str) -> str:
    """Set the symbols in a label as mathematics."""
    return re.sub(r"\b((?:\d+\^)?[CMN])\b", r"$\1$", label).replace("epsilon", r"$\varepsilon$")
