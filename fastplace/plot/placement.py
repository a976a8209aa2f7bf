"""A solved placement: cache fill and traffic, replicas against popularity, and who reads from whom."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.balancing import Balance
from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.common.atomic import PathLike
from fastplace.model.instance import cost_unit, demand_of
from fastplace.model.loads import loads
from fastplace.model.routes import is_limited
from fastplace.plot.figure import COLOURS, GREY, new_figure
from fastplace.plot.labels import labels
from fastplace.problem import Problem
from fastplace.report.answer import Answer, cache_names, placement_of, plan_of
from fastplace.report.sources import Sources
from fastplace.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Caches and clients beyond this many are summed up.
MOST_NAMED = 20
LABEL_LENGTH = 18
RANK_BINS = 40


def plot_placement(result: Answer, path: PathLike | None = None) -> "Figure":
    """Draw a result or an evaluation. Without clients, as after `solve_costs`, it shows only the fill."""
    placement, problem, caches = placement_of(result), result.problem, min(len(result.load), MOST_NAMED)
    problem = problem if problem and problem.n_clients else None
    rows = max(caches, min(problem.n_clients, MOST_NAMED) if problem else 0)
    width = 12 + 0.2 * caches if problem else 4.5
    with new_figure(path, width, max(3.3, 1.6 + 0.17 * rows)) as figure:
        figure.suptitle(_title(result), x=0.005, ha="left", fontsize=10, fontweight="bold")
        if problem is None:
            _draw_fill(figure.subplots(), result, placement)
        else:
            grid = figure.add_gridspec(1, 4, width_ratios=(3, 2.4, 3.6, 2.2 + 0.25 * caches), wspace=0.06)
            fill, replicas, reads, sent = (figure.add_subplot(grid[column]) for column in (0, 2, 3, 1))
            _draw_fill(fill, result, placement)
            _draw_sent(sent, fill, problem, result.served)
            _draw_replicas(replicas, problem, placement)
            _draw_reads(reads, problem, served_requests(problem, result))
    return figure


def served_requests(problem: Problem, answer: Answer) -> Floats:
    """(K, M + 1) the requests of each client that each cache serves, and last the origin."""
    obj, client, source, share = Sources(answer, placement_of(answer)).every()
    pairs, served = demand_of(problem).pairs(), np.zeros((problem.n_clients, problem.n_caches + 1))
    request = (pairs.objects() * len(served) + pairs.client).searchsorted(obj * len(served) + client)
    np.add.at(served, (client, source), pairs.count[request] * share)
    return served


def _title(answer: Answer) -> str:
    title = f"cost {text.cost(answer.cost, cost_unit(answer.problem))}"
    if isinstance(answer, Result):
        title = f"{answer.status.replace('_', ' ')}: {title}"
        title += "" if answer.status == "optimal" else f", gap {text.share(answer.gap)}"
    if answer.problem and answer.problem.origin_distance is not None and answer.hit_ratio >= 0:
        title += f", hit ratio {text.percent(answer.hit_ratio)}"
    return title[0].upper() + title[1:]


def _draw_fill(axes: Any, answer: Answer, placement: Bools) -> None:
    """A bar for each cache."""
    if isinstance(answer, Balance):
        _draw_balance(axes, answer)
        return
    plan, caches = plan_of(answer), len(answer.load)
    limited = (answer.capacity > 0) & np.isfinite(answer.capacity)
    scale = np.divide(100, answer.capacity, out=np.zeros(caches), where=limited)
    fill, new = scale * answer.load, scale * (loads(plan.problem.length, plan.added).total if plan else 0)
    rows, within, kept = np.arange(caches), np.minimum(fill, 100), np.minimum(fill - new, 100)
    axes.axvline(100, color=GREY, linewidth=0.8)
    axes.set(title="Cache fill", xlabel="load (% of capacity)", xlim=(0, 1.04 * max(100, fill.max())))
    axes.grid(False)
    if caches > MOST_NAMED:
        _draw_contents(axes, answer, placement, scale, new if plan else None)
        return
    for left, right, colour, label in (
        (0 * kept, kept, "#a6cee3", "kept"),
        (kept, within, "#fdd49e", "added"),
        (within, fill, COLOURS[1], None),
    ):
        axes.barh(rows, right - left, 0.7, left=left, color=colour, label=label)
    if plan:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, handlelength=1, columnspacing=1)
    for i, count in enumerate(placement.sum(axis=0).tolist()):
        share = f"{fill[i]:.1f}%" if limited[i] else "unlimited" if answer.capacity[i] else "no capacity"
        label = f"{share}, {count:,} object{'s' * (count != 1)}"
        axes.annotate(label, (0, i), (4, 0), textcoords="offset points", va="center", fontsize=8)
    _name_rows(axes, answer)


def _draw_balance(axes: Any, answer: Balance) -> None:
    """Each cache's fill before and after, beside its fair one. Of many, the fullest today comes first."""
    size, amounts = answer._fills()
    *before, after, fair = (np.divide(100 * x, size, out=0 * size, where=size > 0) for x in amounts.values())
    is_named = len(size) <= MOST_NAMED
    rows = np.arange(len(size)) if is_named else 1 + np.argsort(-(before or [after])[0]).argsort()
    axes.barh(rows, after, 0.7 if is_named else 1, color="#a6cee3", label="after")
    for fill in before:
        axes.plot(
            fill, rows, "o", color=COLOURS[1], markersize=4 if is_named else 2, clip_on=False, label="before"
        )
    axes.plot(fair, rows, "|", color="black", markersize=11 if is_named else 3, label="fair")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, handlelength=1, columnspacing=1)
    axes.set(title="Fill", xlabel=f"{'load' if answer.by == 'load' else 'length sent'} (%)", xlim=(0, None))
    axes.grid(False)
    if is_named:
        _name_rows(axes, answer)
    else:
        axes.set(ylabel=f"{len(size):,} caches", ylim=(len(size) + 0.5, 0.5))


def _name_rows(axes: Any, answer: Answer) -> None:
    caches = len(answer.load)
    margin = max(3 - caches, 0) / 2  # so that one or two bars do not fill the panel
    axes.set(ylabel="cache", ylim=(caches - 0.5 + margin, -0.5 - margin))
    names = labels(cache_names(answer), LABEL_LENGTH)
    if answer.problem and answer.problem.zone is not None:
        names = list(map("{} ({})".format, names, labels(answer.problem.zone.tolist(), LABEL_LENGTH)))
        axes.set(ylabel="cache (zone)")
    axes.set_yticks(range(caches), names)


def _draw_contents(axes: Any, answer: Answer, placement: Bools, scale: Floats, new: Floats | None) -> None:
    """Many caches are all about full, so each is split by how many caches hold its objects."""
    (objects, held_in), caches = placement.nonzero(), len(scale)
    copies, edges = placement.sum(axis=1)[objects], np.arange(caches + 1) + 0.5
    count = np.maximum(placement.sum(axis=0), 1)
    length = answer.problem.length[objects] if answer.problem else (answer.load / count)[held_in]
    most = [1, 2, round(caches**0.5), caches]
    ends = [scale * np.bincount(held_in, length * (copies <= n), caches) for n in [0, *most]]
    order = np.lexsort([-end for end in ends[::-1]])
    for k, colour in enumerate(("#c6dbef", "#6baed6", "#2171b5", "#08306b")):
        label = f"{most[k - 1] + 1} to {most[k]:,}" if k > 1 else str(most[k])
        style = {"orientation": "horizontal", "fill": True, "color": colour, "label": label}
        axes.stairs(ends[k + 1][order], edges, baseline=ends[k][order], **style)
    if new is not None:
        axes.plot(new[order], edges[1:] - 0.5, ".", color=COLOURS[4], markersize=3, label="added")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13), "title": "by copies of the object"}
    axes.legend(**place, ncols=3, handlelength=1, columnspacing=1, title_fontsize=8)
    axes.set(ylabel=f"{caches:,} caches, by what they alone hold", ylim=(caches + 0.5, 0.5))


def _draw_sent(axes: Any, fill: Any, problem: Problem, served: Floats) -> None:
    """In the rows of the `fill`. Where the caches are too many to name, the busiest comes first."""
    from matplotlib.ticker import EngFormatter

    rows, is_named = np.arange(len(served)), len(served) <= MOST_NAMED
    order = rows if is_named else np.argsort(-served, kind="stable")
    if is_named:
        axes.barh(rows, served, 0.7, color="#b2df8a")
        axes.set_yticks(rows, [])
    else:
        axes.stairs(
            served[order], np.append(0, rows + 1) + 0.5, orientation="horizontal", fill=True, color="#b2df8a"
        )
        axes.set(ylabel="the busiest first")
    if problem.serve_limit is not None and is_limited(problem):
        limit, size = problem.serve_limit[order], 11 if is_named else 3
        axes.plot(limit, rows + (not is_named), "|", color="black", markersize=size, label="limit")
        axes.legend(loc="lower right", bbox_to_anchor=(1.04, 0.98), handlelength=1)
    axes.set(title="Traffic", xlabel=f"{'bytes' if problem.in_bytes else 'length'} sent")
    axes.set(xlim=(0, None if served.any() else 1), ylim=fill.get_ylim())
    if problem.in_bytes:
        axes.xaxis.set_major_formatter(EngFormatter("B"))
    axes.locator_params(axis="x", nbins=3)
    axes.grid(False)


def _draw_replicas(axes: Any, problem: Problem, placement: Bools) -> None:
    axes.set(title="Replicas against popularity", xlabel="rank of the object by requests", ylabel="replicas")
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    if not len(placement):
        return
    replicas = placement.sum(axis=1)[np.argsort(-demand_of(problem).per_object(), kind="stable")]
    # Objects are grouped by rank, or a million points would hide each other and swell the file.
    edges = np.unique(np.geomspace(1, len(replicas) + 1, RANK_BINS + 1).round().astype(int))
    starts = edges[:-1] - 1
    fewest, most = np.minimum.reduceat(replicas, starts), np.maximum.reduceat(replicas, starts)
    mean = np.add.reduceat(replicas, starts) / np.diff(edges)
    axes.stairs(mean, edges, baseline=None, color=COLOURS[0], linewidth=1.5, zorder=3, label="mean")
    axes.stairs(most, edges, baseline=fewest, fill=True, color="#d4e6f1", label="fewest to most")
    top = max(replicas.max(), 1)
    axes.set(xscale="log", xlim=(1, max(edges[-1], 10)), ylim=(-0.04 * top, 1.22 * top))
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= top])
    axes.legend(loc="upper right", ncols=2)


def _folded(table: Floats, weight: Floats, names: Any) -> tuple[Floats, list[str], Ints]:
    """The heaviest rows, and one for the others; their labels; and which rows they were."""
    kept = np.arange(len(table))
    if len(table) > MOST_NAMED:
        kept, others = np.split(np.argsort(-weight, kind="stable"), [MOST_NAMED - 1])
        table = np.vstack([table[kept], table[others].sum(axis=0)])
    every = labels(names or range(len(weight)), LABEL_LENGTH)
    shown = [every[k] for k in kept.tolist()]
    return table, shown + [f"{len(weight) - len(kept):,} others"] * (len(kept) < len(weight)), kept


def _draw_reads(axes: Any, problem: Problem, served: Floats) -> None:
    served, clients, busiest = _folded(served, served.sum(axis=1), problem.client_names)
    by_cache, origin = served[:, :-1].T, served[:, -1]
    by_cache, caches, _ = _folded(by_cache, by_cache[:, : len(busiest)].sum(axis=1), problem.cache_names)
    served = np.vstack([by_cache, origin]).T
    sources = caches if problem.origin_distance is None else [*caches, "origin"]
    total = served.sum(axis=1, keepdims=True)
    share = 100 * served[:, : len(sources)] / np.where(total > 0, total, 1)
    axes.pcolormesh(share, cmap="Blues", vmin=0, vmax=100, edgecolor="white", linewidth=0.5)
    for (j, i), value in np.ndenumerate(share):
        if value > 0:
            label, colour = f"{value:.0f}" if value >= 1 else "<1", "white" if value > 55 else "black"
            axes.text(i + 0.5, j + 0.5, label, ha="center", va="center_baseline", fontsize=7.5, color=colour)
    is_slanted = problem.cache_names or problem.n_caches > MOST_NAMED
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    axes.set_xticks(np.arange(len(sources)) + 0.5, sources, **slant)
    axes.set_yticks(np.arange(len(clients)) + 0.5, clients)
    axes.set(title="Who reads from whom", xlabel="source (% of the client's reads)", ylabel="client")
    axes.invert_yaxis()
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
