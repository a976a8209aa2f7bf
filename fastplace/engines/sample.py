"""Prices for very many objects, from the optimum of a sample. They are a hint, and prove nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, frozen
from fastplace.engines.form.rules import Form
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.search.restrict import restrict


class Sampling(NamedTuple):
    """When to draw a sample, and how long to search it."""

    replicas: int = 30  # that a limit of the mean size admits in the sample
    most_share: float = 0.125  # of the objects, since a larger sample saves too little
    fewest_requests: int = 200_000
    gap: float = 1e-3
    work_per_request: int = 300  # of the whole problem

    def prices(self, goal: Goal, form: Form, search: Callable[[Goal], None]) -> Floats | None:
        """For a `Hint`. `None` where no sample pays, or where its search falls short."""
        rows, requests = goal.task.rows, len(form.demand.rows().count)
        if requests < self.fewest_requests or not (total := float(rows.length.sum())):
            return None
        room = np.minimum(rows.capacity, total)[rows.by_kind].mean(axis=1).min()
        if not self.replicas * total <= self.most_share * len(rows.length) * room:
            return None
        size = int(np.ceil(self.replicas * total / room))
        most_work = self.work_per_request * requests
        sample = Goal(replace(_drawn(goal.task, form, size), gap=self.gap, most_work=most_work), goal.budget)
        search(sample)
        goal.spend(sample.work)
        goal.budget.check()
        if sample.prices is None or not (sample.reached and sample.cost < np.inf):
            return None
        return sample.prices[rows.by_kind] / sample.task.rows.unit


def _drawn(task: Task, form: Form, size: int) -> Task:
    """Objects in proportion to their lengths, evenly along the order of popularity. All get one length."""
    order = form.demand.per_object().argsort(kind="stable")
    ends = task.rows.length[order].cumsum()
    step = float(ends[-1]) / size
    part = restrict(task, objects=order[ends.searchsorted(step * np.arange(0.5, size), "right")])
    assert isinstance(part.costs, Form)
    unit, replicas = step * task.rows.unit, part.costs.replicas
    length, install = frozen(np.full(size, unit)), frozen(replicas.install * (unit / part.length)[:, None])
    capacity = np.maximum(np.rint(part.rows.capacity / step), part.rows.capacity > 0).astype(np.int64)
    rows = part.rows._replace(length=np.ones(size, np.int64), capacity=capacity, room=capacity, unit=unit)
    costs = replace(part.costs, replicas=replicas._replace(length=length, install=install))
    return Task(costs, rows, length, unit * capacity[rows.by_kind[0]], nested=True, settings=task.settings)
