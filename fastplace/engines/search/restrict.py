"""A smaller task from some objects, caches or clients of another. The same search solves it."""

from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Bools, Ints, frozen
from fastplace.engines.form.rules import Form
from fastplace.engines.search.goal import Hint, Task
from fastplace.model.demand import Demand


def restrict(
    task: Task, *, objects: Ints | None = None, caches: Bools | None = None, clients: Bools | None = None
) -> Task:
    """The part keeps each cache's limits, and has no cutoff. Objects may repeat.

    Updates and limits on clients or serving are shared by the whole, so the task must have none.
    """
    form, rows, length, capacity, hint = task.costs, task.rows, task.length, task.capacity, task.hint
    assert isinstance(form, Form) and not (form.updates or len(form.most_sent))
    if objects is not None:
        form = replace(form, demand=form.demand.take(objects), replicas=form.replicas.take(objects))
        rows, length = rows.take(objects), length[objects]
        hint = hint._replace(placement=None if hint.placement is None else hint.placement[objects])
    if caches is not None:
        form = replace(form, distance=frozen(form.distance[:, caches]), replicas=form.replicas.within(caches))
        rows, capacity = rows.within(caches), capacity[caches]
        hint = Hint(*(None if values is None else values.compress(caches, axis=1) for values in hint))
    if clients is not None:
        distance, origin = frozen(form.distance[clients]), frozen(form.origin[clients])
        form = replace(form, distance=distance, origin=origin, redundancy=frozen(form.redundancy[clients]))
        form = replace(form, demand=_asked_by(form.demand, clients))
    return Task(form, rows, length, capacity, task.epsilon, task.gap or 0.0, nested=True, hint=hint)


def _asked_by(demand: Demand, clients: Bools) -> Demand:
    pairs = demand.pairs()
    asked, shape = clients[pairs.client], (demand.shape[0], int(np.count_nonzero(clients)))
    client = (clients.cumsum() - 1)[pairs.client[asked]]
    return Demand.from_pairs(pairs.objects()[asked], client, pairs.count[asked], shape)
