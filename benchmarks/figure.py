"""Each raced case's time beside the best peer's."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.measure import Record
from benchmarks.peers import winner
from benchmarks.tables import PROVEN, peer_seconds


def draw(records: list[Record], path: Path) -> bool:
    """Save the figure, unless no peer has run."""
    raced = [record for record in records if record.get("peers") and "limited" not in record]
    if not raced:
        return False
    figure = Figure(figsize=(7.5, 1.4 + 0.21 * len(raced)), layout="constrained")
    axes = figure.subplots()
    ours = [(record["ours"]["seconds"], record["ours"]["status"] in PROVEN) for record in raced]
    peers = [(peer_seconds(record), winner(record["peers"]) is not None) for record in raced]
    axes.hlines(range(len(raced)), [t for t, _ in ours], [t for t, _ in peers], color="0.8", zorder=0)
    for name, colour, points in (("fastplace", "tab:blue", ours), ("best peer", "tab:orange", peers)):
        for finished, marker, label in ((True, "o", name), (False, ">", f"{name}, unfinished")):
            rows = [row for row, (_, done) in enumerate(points) if done == finished]
            if rows:
                axes.scatter([points[row][0] for row in rows], rows, color=colour, marker=marker, label=label)
    axes.set_yticks(range(len(raced)), [record["name"] for record in raced], fontsize=8)
    axes.set(xscale="log", xlabel="seconds to a proof", ylim=(len(raced) - 0.3, -0.7))
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    return True
