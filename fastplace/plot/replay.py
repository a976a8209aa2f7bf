"""Each policy of a replay, over the periods."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from fastplace.files.atomic import PathLike
from fastplace.plot.figure import GREY, line_style, new_figure
from fastplace.replays.outcome import POLICIES, Replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_replay(replay: Replay, path: PathLike | None = None) -> "Figure":
    """How far the data travelled, and how much of it the caches sent."""
    from matplotlib import dates

    starts = [datetime.fromtimestamp(period.start, UTC) for period in replay.periods]
    with new_figure(path, 9.5, 3.5) as figure:
        near, hits = figure.subplots(1, 2)
        for k, name in enumerate(POLICIES):
            sums = [period.sums[name] for period in replay.periods]
            style = {"color": GREY, "linestyle": ":", "marker": "."} if name == "hindsight" else line_style(k)
            style |= {"markevery": len(sums) // 30 + 1} | (
                {"linewidth": 2.4, "zorder": 3} if name == "plan" else {}
            )
            near.plot(starts, [s.per_length for s in sums], label=name, **style)
            hits.plot(starts, [100 * s.figures()["byte_hit_ratio"] for s in sums], **style)
        near.set(title="Distance (lower is better)", ylabel=f"distance per {replay.unit}", ylim=(0, None))
        hits.set(title="Sent by caches (higher is better)", ylabel="byte hit ratio (%)")
        for axes in (near, hits):
            axes.set_xlabel("start of the period (UTC)")
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator(), UTC))
        figure.legend(loc="outside right upper")
    return figure
