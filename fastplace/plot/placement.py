"""A solved placement: cache fill, replicas against popularity, and who reads from whom."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats
from fastplace.errors import InputError
from fastplace.files.atomic import PathLike
from fastplace.plot.figure import COLOURS, GREY, literal, new_figure
from fastplace.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fastplace.result import Result

MOST_CLIENTS = 20
RANK_BINS = 40


def plot_placement(result: "Result", path: PathLike | None = None) -> "Figure":
    """Draw a result. One from `solve_costs` knows no clients, so it shows only the fill."""
    if result.placement is None:
        raise InputError(f"there is no placement to plot: the status is {result.status}")
    problem, caches = result.problem, len(result.load)
    names = _names(problem.cache_names if problem else None, caches)
    rows = max(caches, min(problem.n_clients, MOST_CLIENTS) if problem else 0)
    width = 9.5 + 0.2 * caches if problem else 4.5
    with new_figure(path, width, max(3.3, 1.6 + 0.17 * rows)) as figure:
        status = result.status.replace("_", " ").capitalize()
        gap = "" if result.status == "optimal" else f", gap {result.gap:.2g}"
        title = f"{status}: cost {text.number(result.cost)}{gap}"
        figure.suptitle(title, x=0.005, ha="left", fontsize=10, fontweight="bold")
        if problem is None:
            _draw_fill(figure.subplots(), result, names)
        else:
            widths = 3, 3.6, 2.2 + 0.25 * caches
            fill, replicas, reads = figure.subplots(1, 3, width_ratios=widths, gridspec_kw={"wspace": 0.06})
            _draw_fill(fill, result, names)
            _draw_replicas(replicas, problem, result.placement)
            _draw_reads(reads, problem, served_requests(problem, result.placement, result.links), names)
    return figure


def served_requests(problem: Problem, placement: Bools, links: Bools | None) -> Floats:
    """(K, M + 1) the requests of each client that each cache serves, and last the origin."""
    from fastplace.model.access import source_distances

    distances = source_distances(problem, links)
    configurations, group = np.unique(placement @ (1 << np.arange(problem.n_caches)), return_inverse=True)
    holds = (configurations[:, None] | 1 << problem.n_caches) >> np.arange(problem.n_caches + 1) & 1
    served = np.zeros(distances.shape)
    for j, distance in enumerate(distances):
        nearest = distance.argsort(kind="stable")[: np.isfinite(distance).sum()]
        used = holds[:, nearest] * (holds[:, nearest].cumsum(axis=1) <= problem.redundancy[j])
        served[j, nearest] = np.bincount(group, problem.demand[:, j], len(configurations)) @ used
    return served


def _names(names: tuple[str, ...] | None, count: int) -> list[str]:
    return [literal(name, 18) for name in names or range(count)]


def _draw_fill(axes: Any, result: "Result", names: list[str]) -> None:
    assert result.placement is not None
    limited = (result.capacity > 0) & np.isfinite(result.capacity)
    fill = 100 * np.divide(result.load, result.capacity, out=np.zeros(len(names)), where=limited)
    rows = np.arange(len(names))
    axes.barh(rows, np.minimum(fill, 100), 0.7, color="#a6cee3")
    axes.barh(rows, np.maximum(fill - 100, 0), 0.7, left=100, color=COLOURS[1])
    axes.axvline(100, color=GREY, linewidth=0.8)
    for i, count in enumerate(result.placement.sum(axis=0).tolist()):
        share = f"{fill[i]:.1f}%" if limited[i] else "unlimited" if result.capacity[i] else "no capacity"
        label = f"{share}, {count:,} object{'s' * (count != 1)}"
        axes.annotate(label, (0, i), (4, 0), textcoords="offset points", va="center", fontsize=8)
    margin = max(3 - len(names), 0) / 2  # so that one or two bars do not fill the panel
    axes.set(title="Cache fill", xlabel="load (% of capacity)", ylabel="cache")
    axes.set(xlim=(0, 1.04 * max(100, fill.max())), ylim=(len(names) - 0.5 + margin, -0.5 - margin))
    axes.set_yticks(rows, names)
    axes.grid(False)


def _draw_replicas(axes: Any, problem: Problem, placement: Bools) -> None:
    axes.set(title="Replicas against popularity", xlabel="rank of the object by requests", ylabel="replicas")
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    if not len(placement):
        return
    replicas = placement.sum(axis=1)[np.argsort(-problem.demand.sum(axis=1), kind="stable")]
    # Objects are grouped by rank, or a million points would hide each other and swell the file.
    edges = np.unique(np.geomspace(1, len(replicas) + 1, RANK_BINS + 1).round().astype(int))
    starts = edges[:-1] - 1
    fewest, most = np.minimum.reduceat(replicas, starts), np.maximum.reduceat(replicas, starts)
    mean = np.add.reduceat(replicas, starts) / np.diff(edges)
    axes.stairs(mean, edges, baseline=None, color=COLOURS[0], linewidth=1.5, zorder=3, label="mean")
    axes.stairs(most, edges, baseline=fewest, fill=True, color="#d4e6f1", label="fewest to most")
    top = max(replicas.max(), 1)
    axes.set(xscale="log", xlim=(1, max(edges[-1], 10)), ylim=(-0.04 * top, 1.22 * top))
    axes.set_yticks(range(0, top + 1, 1 + top // 10))
    axes.legend(loc="upper right", ncols=2)


def _draw_reads(axes: Any, problem: Problem, served: Floats, caches: list[str]) -> None:
    clients = _names(problem.client_names, problem.n_clients)
    if len(clients) > MOST_CLIENTS:
        order = np.argsort(-served.sum(axis=1), kind="stable")
        busiest, others = order[: MOST_CLIENTS - 1], order[MOST_CLIENTS - 1 :]
        clients = [*(clients[j] for j in busiest), f"{len(others):,} others"]
        served = np.vstack([served[busiest], served[others].sum(axis=0)])
    sources = caches if problem.origin_distance is None else [*caches, "origin"]
    total = served.sum(axis=1, keepdims=True)
    share = 100 * served[:, : len(sources)] / np.where(total > 0, total, 1)
    axes.pcolormesh(share, cmap="Blues", vmin=0, vmax=100, edgecolor="white", linewidth=0.5)
    for (j, i), value in np.ndenumerate(share):
        if value > 0:
            label, colour = f"{value:.0f}" if value >= 1 else "<1", "white" if value > 55 else "black"
            axes.text(i + 0.5, j + 0.5, label, ha="center", va="center_baseline", fontsize=7.5, color=colour)
    slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if problem.cache_names else {}
    axes.set_xticks(np.arange(len(sources)) + 0.5, sources, **slanted)
    axes.set_yticks(np.arange(len(clients)) + 0.5, clients)
    axes.set(title="Who reads from whom", xlabel="source (% of the client's reads)", ylabel="client")
    axes.invert_yaxis()
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
