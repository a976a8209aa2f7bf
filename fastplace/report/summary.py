"""The tables of a summary: the figures side by side, and the caches."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Array, Floats, Ints
from fastplace.model.instance import cost_unit, demand_of
from fastplace.model.routes import is_limited
from fastplace.model.rules.budget import spend_of
from fastplace.problem import Problem
from fastplace.report.figures import Figures
from fastplace.report.layout import Facts, Table
from fastplace.report.plan import Plan

MOST_LISTED = 20


class Fills(NamedTuple):
    """(M,) amounts by their headings, as shares of each cache's `size`."""

    size: Floats
    amounts: dict[str, Floats]


def figures_block(columns: Mapping[str, Figures], problem: Problem) -> Facts | Table:
    """A column for each placement. The cost comes last, and alone where nobody asks for anything."""
    formats: dict[str, Callable[[float], str]] = {
        "hit_ratio": text.percent,
        "byte_hit_ratio": text.percent,
        "mean_distance": lambda distance: text.distance(distance, problem.distance_unit),
        "cost": lambda cost: text.cost(cost, cost_unit(problem)),
    }
    names = list(formats)[0 if problem.n_clients and demand_of(problem).per_client().any() else -1 :]
    rows = [
        [name.replace("_", " "), *(formats[name](getattr(figures, name)) for figures in columns.values())]
        for name in names
    ]
    return Table([["", *columns], *rows]) if len(columns) > 1 else Facts([(a, b) for a, b in rows])


def listed_caches(weight: Floats, all_caches: bool) -> Ints:
    """All caches in their order or, where they are many, those of the most `weight`."""
    if all_caches or len(weight) <= MOST_LISTED + 1:
        return np.arange(len(weight))
    return np.argsort(-weight, kind="stable")[:MOST_LISTED]


def cache_table(
    heading: str,
    names: list[str],
    all_caches: bool,
    objects: Ints,
    load: Floats,
    fills: Fills,
    served: Floats,
    plan: Plan | None,
    problem: Problem | None,
) -> Table:
    """A row for each listed cache, one for the others, and the total where it says something new."""
    changes = plan.changes() if plan else None
    in_bytes, zone = bool(problem and problem.in_bytes), problem.zone if problem else None
    price, capacity = (problem.price, problem.capacity) if problem else (None, fills.size)
    sent: dict[str, Any] = {"sends": served} if problem and problem.n_clients else {}
    sent |= {"limit": problem.serve_limit} if problem and is_limited(problem) else {}

    def row(name: str, caches: Array) -> list[str]:
        cells, size = [f"{objects[caches].sum():,}"], math.fsum(fills.size[caches])
        cells += [text.length(math.fsum(lengths[caches]), in_bytes) for lengths in (load, capacity)]
        for amounts in fills.amounts.values():
            cells.append(f"{math.fsum(amounts[caches]) / size:.1%}" if 0 < size < math.inf else "-")
        cells += [text.amount(math.fsum(amounts[caches]), in_bytes) for amounts in sent.values()]
        cells += [] if price is None else [text.figure(spend_of(price[caches], load[caches]))]
        if zone is not None:
            cells.insert(0, str(zone[caches[0]]) if len(caches) == 1 else "")
        if changes is not None:
            copied = text.length(math.fsum(changes.copied[caches]), in_bytes)
            cells += [f"{changes.adds[caches].sum():,}", f"{changes.drops[caches].sum():,}", copied]
        return [name, *cells]

    # The main caches are those that receive most, else send most under a limit, or hold most.
    weight = changes.copied if changes and changes.copied.any() else served if "limit" in sent else load
    every, listed = np.arange(len(names)), listed_caches(weight, all_caches)
    others = np.setdiff1d(every, listed)
    headings = [heading, *["zone"] * (zone is not None), "objects", "load", "capacity", *fills.amounts, *sent]
    rows = [headings + ["rent"] * (price is not None) + ["adds", "drops", "to copy"] * bool(changes)]
    rows += [row(names[i], every[i : i + 1]) for i in listed.tolist()]
    if len(others):
        rows.append(row(f"({len(others):,} others)", others))
    if len(others) or (changes and len(names) > 1):
        rows.append(row("(all)", every))
    return Table(rows)
