"""Caches that no client can tell apart, such as the machines of one site, are tried as one.

A second replica among twins saves nothing, and what fits them one by one fits their sum. So a bound for the
merged caches holds for the whole, and their placement is the whole's if the twins can share it out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import Form
from fastplace.engines.packing.packer import Packer
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import NO_HINT, Goal
from fastplace.engines.search.jobs import Job, Ledger, Steps, run
from fastplace.engines.search.restrict import restrict

# Twins are merged if that leaves no more than this share of the caches.
TWIN_SHARE = 0.8
# The most work on the merged caches, and on sharing out each of their replicas.
MERGED_WORK, SHARING_WORK = 150_000_000, 30_000


def twin_groups(form: Form, rows: Rows) -> Ints | None:
    """(M,) each cache's. `None` where twins are few, or a rule tells them apart or wants two replicas."""
    replicas = form.replicas
    own_rules = replicas.move_cost, replicas.pinned, rows.by_kind[1:]
    if any(map(len, own_rules)) or (form.redundancy > 1).any() or (replicas.fewest > 1).any():
        return None
    seen: dict[bytes, int] = {}
    group = np.array([seen.setdefault(column.tobytes(), len(seen)) for column in form.distance.T])
    if len(seen) > TWIN_SHARE * len(group):
        return None
    first = np.unique(group, return_index=True)[1]
    return group if (replicas.install == replicas.install[:, first[group]]).all() else None


def try_merged(goal: Goal, group: Ints, search: Callable[[Goal], None]) -> None:
    """Take the bound that a short `search` gives them, and its placement if that can be shared out."""
    task, first = goal.task, np.unique(group, return_index=True)[1]
    total = int(task.rows.length.sum())
    capacity = np.array([min(sum(task.rows.capacity[group == g].tolist()), total) for g in group[first]])
    part = restrict(replace(task, hint=NO_HINT), caches=np.isin(np.arange(len(group)), first))
    rows = part.rows._replace(capacity=capacity, room=capacity)
    part = replace(part, rows=rows, capacity=rows.unit * capacity, epsilon=0.0)
    merged = Goal(replace(part, gap=goal.gap / 2, most_work=MERGED_WORK), goal.budget)
    search(merged)
    goal.spend(merged.work)
    goal.prove(merged.bound)
    if merged.cost < goal.best and (held := merged.placement) is not None:
        placement = run(goal, Job(partial(_share_out, task.rows, group, held)), goal.budget.check)
        if placement is not None and goal.offer(Found(merged.cost, lambda: placement)):
            goal.prices = None if merged.prices is None else merged.prices[group]


def _share_out(rows: Rows, group: Ints, merged: Bools, ledger: Ledger) -> Steps[Bools | None]:
    placement = np.zeros((len(merged), len(group)), np.bool_)
    for g, held in enumerate(merged.T):
        packer = Packer(rows.length[held], np.ones(held.sum(), np.int64), rows.capacity[group == g])
        yield from packer.steps(SHARING_WORK * held.sum(), ledger)
        if packer.placement is None:
            return None
        placement[np.ix_(held, group == g)] = packer.placement
    return placement
