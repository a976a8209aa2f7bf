"""Each policy of a replay, over the periods."""

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from fastplace.common.atomic import PathLike
from fastplace.errors import InputError
from fastplace.plot.figure import GREY, line_style, new_figure
from fastplace.plot.labels import in_legend, labels
from fastplace.replays.outcome import Replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_replay(replay: Replay, path: PathLike | None = None) -> "Figure":
    """How far the data travelled, and how much of it the caches sent."""
    from matplotlib import dates

    starts = [datetime.fromtimestamp(period.start, UTC) for period in replay.periods]
    if not starts:
        raise InputError("replay: was stopped before its first period, so there is nothing to draw")
    margin = timedelta(seconds=replay.every / 2)
    with new_figure(path, 9.5, 3.5) as figure:
        near, hits = figure.subplots(1, 2)
        for k, (name, label) in enumerate(zip(replay.policies, labels(replay.policies), strict=True)):
            sums = [period.sums[name] for period in replay.periods]
            style = {"color": GREY, "linestyle": ":", "marker": "."} if name == "hindsight" else line_style(k)
            style |= {"linewidth": 2.4, "zorder": 3} if name == "plan" else {}
            style["markersize"] = 4 if len(sums) < 50 else 2
            near.plot(starts, [s.per_length for s in sums], label=in_legend(label), **style)
            hits.plot(starts, [100 * s.figures()["byte_hit_ratio"] for s in sums], **style)
        label = f"distance per {replay.unit}" + (
            f" ({unit})" if (unit := replay.problem.distance_unit) else ""
        )
        near.set(title="Distance (lower is better)", ylabel=label, ylim=(0, None))
        hits.set(title="Sent by caches (higher is better)", ylabel="byte hit ratio (%)")
        for axes in (near, hits):
            axes.set(xlabel="start of the period (UTC)", xlim=(starts[0] - margin, starts[-1] + margin))
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator(), UTC))
        figure.legend(loc="outside right upper")
    return figure
