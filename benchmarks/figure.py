"""The race against the peers, with a mark for each case, and the share of a random sample that is proven."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Record
from benchmarks.ours import PROVEN
from benchmarks.peers import best_run
from benchmarks.tables import TIERS, is_finished, sides, speed_up
from fastplace.plot.figure import COLOURS, GREY, new_figure

_OURS, _PEER = COLOURS[:2]
_SECONDS = {1e-3: "1 ms", 1e-2: "10 ms", 0.1: "0.1 s", 1: "1 s", 10: "10 s"}
_SPREAD = 0.27
"""How far from its row's middle a case may lie."""


def draw(records: list[Record], path: Path) -> bool:
    """Save the figure, unless no peer has run."""
    raced = [record for record in records if best_run(record.get("peers", {}))[1]]
    listed = [name for name, tier in TIERS.items() if not tier.digest]
    tiers = {name: cases for name in listed if (cases := [r for r in raced if r["tier"] == name])}
    if not tiers:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    with new_figure(path, 9, 1.1 + 0.42 * len(tiers)) as figure:
        timed, compared = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
        for row, cases in enumerate(tiers.values()):
            heights = row + np.linspace(-_SPREAD, _SPREAD, len(cases) + 2)[1:-1]
            for height, record in zip(heights, cases, strict=True):
                _draw_case(timed, compared, height, record)
        timed.set_yticks(range(len(tiers)), [_label(name, cases) for name, cases in tiers.items()])
        _dress(timed, compared, len(tiers))
        figure.legend(loc="outside lower center", ncols=3, fontsize=9)
    return True


def draw_sample(records: list[Record], path: Path) -> bool:
    """Save the share that each side has proven by each time, unless the sample has not been run."""
    sample = [record for record in records if record["tier"] == "random"]
    if not sample:
        return False
    seconds = [run["seconds"] for runs in sides(sample).values() for run in runs if "variables" not in run]
    first, last = min(seconds) / 1.5, max(seconds)
    path.parent.mkdir(parents=True, exist_ok=True)
    with new_figure(path, 6, 3.2) as figure:
        axes = figure.subplots()
        for (name, runs), colour in zip(sides(sample).items(), (_OURS, _PEER), strict=True):
            proven = sorted(run["seconds"] for run in runs if is_finished(run))
            share = np.array([*range(len(proven) + 1), len(proven)]) / len(runs)
            axes.step([first, *proven, last], share, where="post", color=colour, label=name, clip_on=False)
        axes.set_xscale("log")
        axes.set_xticks(list(_SECONDS), list(_SECONDS.values()))
        axes.set(xlim=(first, last), ylim=(0, 1), xlabel="time")
        axes.set_title(f"Share of {len(sample)} random problems proven to a gap of 0.01%")
        axes.yaxis.set_major_formatter("{x:.0%}")
        axes.xaxis.set_minor_formatter("")
        axes.legend(loc="upper left")
    return True


def _draw_case(timed: Any, compared: Any, height: float, record: Record) -> None:
    ours, (_, peer) = record["ours"], best_run(record["peers"])
    proven = ours["status"] in PROVEN
    timed.plot([ours["seconds"], peer["seconds"]], [height, height], color="0.85", linewidth=0.5)
    _mark(timed, peer["seconds"], height, _PEER, "o" if peer["finished"] else ">")
    _mark(timed, ours["seconds"], height, _OURS, "o" if proven else ">")
    if ratio := speed_up(record):
        marker = ("o" if proven else "<") if peer["finished"] else ">"
        _mark(compared, ratio, height, _OURS if ratio >= 1 else _PEER, marker)


def _mark(axes: Any, x: float, y: float, colour: str, marker: str) -> None:
    axes.plot(
        x, y, marker, color=colour, markersize=5.5, markeredgecolor="white", markeredgewidth=0.4, zorder=3
    )


def _label(tier: str, cases: list[Record]) -> str:
    peers = "HiGHS, SCIP and CP-SAT" if len(cases[0]["peers"]) > 1 else "HiGHS"
    return f"{TIERS[tier].title}\nagainst {peers}"


def _dress(timed: Any, compared: Any, rows: int) -> None:
    timed.set(title="Time to a proof, or to the gap asked", xscale="log", ylim=(rows - 0.5, -0.5))
    timed.set_xticks(list(_SECONDS), list(_SECONDS.values()))
    compared.set(title="Speed-up", xscale="log")
    compared.axvline(1, color="black", linewidth=0.8)
    compared.xaxis.set_major_formatter("{x:,g}x")
    for axes in (timed, compared):
        axes.tick_params(which="both", left=False)
        axes.minorticks_off()
        axes.grid(axis="y", visible=False)
        for row in range(0, rows, 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.96", linewidth=0, zorder=0)
    keys = (
        ("o", _OURS, "fastplace"),
        ("o", _PEER, "fastest peer"),
        (">", GREY, "at least: it had not finished"),
    )
    for marker, colour, label in keys:
        timed.plot([], [], marker, color=colour, markersize=5.5, label=label)
