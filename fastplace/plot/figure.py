"""One style for all figures, and saving them. Pyplot is not used, so no display is."""

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fastplace.common.atomic import PathLike, atomic_write, check_writable
from fastplace.common.extras import require
from fastplace.errors import InputError
from fastplace.plot.labels import choose_fonts
from fastplace.tables import notices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg")
# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do the same in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP<X>"
GREY = "#666666"

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "text.usetex": False,
    "text.parse_math": True,
}


# Matplotlib keeps its style in one global, so figures are drawn one at a time.
_drawing = threading.RLock()


def check_plot_path(path: PathLike | None) -> None:
    """Raise now, before any long work, if a figure could not be drawn, or saved to `path`."""
    require("plot")
    if path is None:
        return
    if _format(path) not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in one of .{', .'.join(FORMATS)}")
    check_writable(path)


@contextlib.contextmanager
def new_figure(path: PathLike | None, width: float, height: float) -> "Iterator[Figure]":
    """A figure of that many inches, saved to `path` when the block ends."""
    check_plot_path(path)
    with _drawing:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context(_STYLE):
            figure = Figure((width, height), layout="constrained")
            yield figure
            for axes in figure.axes:
                _label_short_log_axis(axes.xaxis)
                _label_short_log_axis(axes.yaxis)
            if lacking := choose_fonts(figure):
                advice = (
                    "install one that does, such as Noto Sans CJK, or save as .svg for the viewer to draw"
                )
                notices.warn(os.fspath(path or "plot"), f"no installed font has {lacking[:12]}; {advice}")
            if path is not None:
                _save(figure, path)


def line_style(index: int) -> dict[str, Any]:
    """The colour and marker of a series."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def cost_axis(axes: Any, label: str, unit: str | None) -> None:
    """Finish a figure of cost against something."""
    axes.set_ylabel(label if unit is None else f"{label} (bytes{unit})")
    axes.ticklabel_format(axis="y", useMathText=True, scilimits=(-3, 4), useOffset=False)
    axes.legend()


def _save(figure: "Figure", path: PathLike) -> None:
    with atomic_write(path, binary=True) as file, warnings.catch_warnings():
        # One notice has been given, and Matplotlib would add one for each character.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(file, format=_format(path))


def _label_short_log_axis(axis: Any) -> None:
    """Under two decades, Matplotlib shows a single label, or so many long ones that they overlap."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 5, 7)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def _format(path: PathLike) -> str:
    return os.path.splitext(path)[1][1:].lower()
