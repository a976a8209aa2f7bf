"""Any field of a sweep's records against any parameter."""

import difflib
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common import text
from fastplace.common.atomic import PathLike
from fastplace.curves.fit import fit_power_law
from fastplace.errors import InputError
from fastplace.plot.figure import GREY, line_style, new_figure
from fastplace.plot.labels import in_legend, labels
from fastplace.status import Status
from fastplace.sweeps.bounds import solve_status
from fastplace.sweeps.grid import SHAPING, Run
from fastplace.sweeps.records import BROKEN, FEASIBLE, FINISHED, Record, completed, read_records, run_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LINES = 24
# Values spread over more than this factor get a logarithmic axis.
LOG_SPREAD = 3
# Up to here caches keep a linear axis, on which the 2^M of a table is a straight line.
FEW_CACHES = 20

_PARAMETERS = [name for name in Run._fields if name != "seed"]
_DERIVED = ("capacity_share", "clients", "taste")
_PREFERRED_X = ("objects", "caches", "clients", "capacity_share", "zipf", "epsilon", "target_gap")
_LABELS = {"objects": "objects, N", "caches": "caches, M", "seconds": "time (s)", "memory": "memory (bytes)"}
_LABELS["ratio"] = "cost / proven bound"
_SETTLED, _STALLED, _CUT = "settled for a gap", "stalled", "ended at a limit"
_BROKEN, _WEAK = "broke a rule", "have an unfinished bound"
_MARKERS = {_SETTLED: "o", _STALLED: "s", _CUT: "x", _BROKEN: "v", _WEAK: "D"}
_MARK: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 9}


def plot_sweep(
    records: PathLike | Iterable[Record],
    path: PathLike | None = None,
    *,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
) -> "Figure":
    """Draw the median of `y`, and a band from its first to its third quartile, against `x`.

    Args:
        records: a sweep file, or what `sweep` returned.
        x: by default the parameter with the most values.
        y: a panel is drawn for each. By default "seconds" and, where there are heuristics, "ratio" too.
        by: the fields that tell lines apart; by default every other parameter that varies, but the seed.
    """
    runs = [*map(completed, read_records(records) if isinstance(records, str | os.PathLike) else records)]
    if not runs:
        raise InputError("there are no records to plot")
    x = x or _default_x(runs)
    fields = [name for name in _varying(runs) if name != x] if by is None else _listed(by)
    names = _listed(y or _default_y(runs))
    _check_fields(runs, [("x", x), *(("y", name) for name in names), *(("by", name) for name in fields)])
    drawn = [run for run in runs if run.get(x) is not None and any(map(_is_number, map(run.get, names)))]
    panels = {name: [run for run in drawn if _is_number(run.get(name))] for name in names}
    for name, usable in panels.items():
        if not usable:
            raise InputError(f"y: no record has both a number for {name} and a value for {x}")
    lines = _grouped(drawn, fields)
    if len(lines) > MOST_LINES:
        raise InputError(f"by: {', '.join(fields)} make {len(lines)} lines, over {MOST_LINES}; name fewer")
    panel_height = max(3.5 if len(panels) == 1 else 3.0, 0.8 + 0.19 * len(lines))
    with new_figure(path, 7, panel_height * len(panels)) as figure:
        for row, (name, usable) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(len(panels), 1, row)
            _draw(axes, lines, usable, x, name)
            left_out = len(runs) - len(usable)
            note = f" ({left_out:,} more have no value)" if left_out else ""
            axes.set_title(f"Median and quartiles of {len(usable):,} runs{note}", fontsize=9)
    return figure


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _varying(runs: list[Record]) -> list[str]:
    """A parameter that is left to follow from the others tells no lines apart."""
    points = {run_of(record)._replace(seed=0) for record in runs}
    idle = [name for name in _DERIVED if all(point.has_default(name) for point in points)]
    values = {
        name: {run[name] for run in runs} - ({None} if name in SHAPING else set()) for name in _PARAMETERS
    }
    return [name for name in _PARAMETERS if name not in idle and len(values[name]) > 1]


def _default_x(runs: list[Record]) -> str:
    varying = _varying(runs)
    numeric = [name for name in _PREFERRED_X if name in varying]
    return max(numeric or varying or ["seed"], key=lambda name: len({run[name] for run in runs}))


def _default_y(runs: list[Record]) -> list[str]:
    has_heuristics = any(run["status"] == FEASIBLE and run["ratio"] for run in runs)
    return ["ratio", "seconds"] if has_heuristics else ["seconds"]


def _check_fields(runs: list[Record], wanted: list[tuple[str, str]]) -> None:
    known = list(dict.fromkeys(name for run in runs for name in run))
    for option, name in wanted:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"they have {', '.join(known)}"
            raise InputError(f"{option}: the records have no {name!r}; {hint}")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _grouped(runs: list[Record], fields: Sequence[str]) -> dict[str, list[Record]]:
    """The runs of each line, under its label."""
    ordered = sorted(runs, key=lambda run: [_order(run.get(name)) for name in fields])
    words = [labels([_described(name, run.get(name)) for run in ordered], 40) for name in fields]
    lines = defaultdict(list)
    for run, *label in zip(ordered, *words, strict=True):
        lines[", ".join(filter(None, label))].append(run)
    return lines


def _order(value: Any) -> tuple[float, str]:
    """Records come in the order in which they ended, and that must not change a figure."""
    return (value, "") if _is_number(value) else (math.inf, str(value))


def _described(name: str, value: Any) -> str:
    if isinstance(value, str) or (value is None and name in SHAPING):
        return (value or "").removeprefix("__main__:")
    return f"{name.replace('_', ' ')} {text.number(value) if _is_number(value) else value}"


def _draw(axes: Any, lines: dict[str, list[Record]], runs: list[Record], x: str, y: str) -> None:
    numeric = all(_is_number(run[x]) for run in runs)
    values: list[Any] = sorted({run[x] for run in runs}) if numeric else sorted({str(run[x]) for run in runs})
    log_x = numeric and x != "seed" and _is_spread(values) and (x != "caches" or values[-1] > FEW_CACHES)
    log_y = _is_spread([run[y] for run in runs])
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    axes.set(xlabel=_axis_label(x), ylabel=_axis_label(y))
    for index, (label, line) in enumerate(lines.items()):
        columns = defaultdict(list)
        for run in (run for run in line if _is_number(run.get(y))):
            offset = 0.5 * ((index + 0.5) / len(lines) - 0.5)
            columns[run[x] if numeric else values.index(str(run[x])) + offset].append(run)
        if columns:
            _draw_line(axes, dict(sorted(columns.items())), y, label, line_style(index), numeric)
    if not numeric:
        axes.set_xticks(range(len(values)), labels(values))
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif not log_x and all(value == int(value) for value in values):
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    for ending, marker in _MARKERS.items():
        if ending in map(_early_ending, runs):
            axes.plot([], [], **_MARK, marker=marker, color=GREY, label=f"some runs {ending}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def _draw_line(
    axes: Any, columns: dict[float, list[Record]], y: str, label: str, style: dict[str, Any], joined: bool
) -> None:
    at = np.array(list(columns), float)
    low, median, high = np.array([np.percentile([r[y] for r in c], [25, 50, 75]) for c in columns.values()]).T
    endings = [set(map(_early_ending, column)) - {None} for column in columns.values()]
    fitted = np.array([not early for early in endings])
    law = fit_power_law(at[fitted].tolist(), median[fitted].tolist())
    if law and axes.get_xscale() == axes.get_yscale() == "log":
        label = f"{label}: " * bool(label) + f"slope {law}"
    axes.plot(at, median, "-" if joined else "", **style, label=in_legend(label))
    if joined and len(at) > 1:
        axes.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
    else:
        axes.lines[-1].set_linestyle("none")
        axes.vlines(at, low, high, color=style["color"])
    for ending, marker in _MARKERS.items():
        if marked := [point for point, early in enumerate(endings) if ending in early]:
            axes.plot(at[marked], median[marked], **_MARK, marker=marker, color=style["color"])


def _early_ending(run: Record) -> str | None:
    """Why a run stopped short of what it set out to prove. Its time is then no part of the growth."""
    if run["status"] == Status.WITHIN_GAP and run["target_gap"] is None:
        return _SETTLED
    if run["status"] == Status.STALLED:
        return _STALLED
    if run["status"] not in FINISHED:
        return _BROKEN if run["status"] == BROKEN else _CUT
    return None if solve_status(run) in FINISHED else _WEAK


def _is_spread(values: list[Any]) -> bool:
    return min(values) > 0 and max(values) > LOG_SPREAD * min(values)


def _axis_label(name: str) -> str:
    return _LABELS.get(name) or labels([name.replace("_", " ")], 60)[0]
