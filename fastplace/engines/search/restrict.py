"""A smaller task from some objects, caches, clients or links of another. The same search solves it."""

from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints, frozen
from fastplace.engines.form.around import costs_around
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import Form
from fastplace.engines.form.table import GivenCosts
from fastplace.engines.search.goal import NO_HINT, Hint, Task
from fastplace.model.configurations import as_choice
from fastplace.model.demand import Demand


def restrict(
    task: Task,
    *,
    objects: Ints | None = None,
    caches: Bools | None = None,
    clients: Bools | None = None,
    links: Bools | None = None,
    fixed: Bools | None = None,
) -> Task:
    """What the part leaves out is gone: each cache keeps its limits, and objects may repeat.

    Or else it stays as it is in the placement `fixed`, and the part has the room that is left. Some of the
    caches are then a cost matrix, whose cutoff is their cost in `fixed`. Only a separable task can do without
    some of its caches or clients.
    """
    form, rows, length, capacity = task.costs, task.rows, task.length, task.capacity
    assert isinstance(form, Form) and (form.is_separable or (caches is None and clients is None))
    hint, own = task.hint if fixed is None and links is None else NO_HINT, fixed
    if caches is not None:
        rows, capacity, own = rows.within(caches), capacity[caches], _columns(fixed, caches)
        hint = Hint(_columns(hint.placement, caches), _columns(hint.prices, caches))
    if objects is not None:
        rows, length = rows.take(objects) if own is None else _left_for(objects, rows, own), length[objects]
        hint = hint._replace(placement=None if hint.placement is None else hint.placement[objects])
    epsilon, gap = task.epsilon if fixed is None else 0.0, task.gap or 0.0
    part = Task(form, rows, length, capacity, epsilon, gap, nested=True, hint=hint, settings=task.settings)
    if fixed is not None and objects is not None and caches is not None:
        cost = costs_around(form, objects, held := fixed[objects], caches)
        cutoff = float(cost[np.arange(len(cost)), as_choice(held[:, caches])].sum())
        return replace(part, costs=GivenCosts(cost), cutoff=cutoff)
    if objects is not None:
        form = form.take(objects)
    if links is not None:
        form = replace(form, distance=frozen(np.where(links, form.distance, np.inf)))
    if caches is not None:
        form = replace(form, distance=frozen(form.distance[:, caches]), replicas=form.replicas.within(caches))
    if clients is not None:
        distance, origin = frozen(form.distance[clients]), frozen(form.origin[clients])
        form = replace(form, distance=distance, origin=origin, redundancy=frozen(form.redundancy[clients]))
        form = replace(form, demand=_asked_by(form.demand, clients))
    return replace(part, costs=form)


def _columns(values: Array | None, caches: Bools) -> Array | None:
    return None if values is None else values.compress(caches, axis=1)


def _left_for(objects: Ints, rows: Rows, placement: Bools) -> Rows:
    """A row that the placement overloads, with `epsilon`, keeps that load."""
    own = rows.take(objects)
    capacity = own.loads(placement[objects]) + np.maximum(rows.capacity - rows.loads(placement), 0)
    return own._replace(capacity=capacity, room=capacity)


def _asked_by(demand: Demand, clients: Bools) -> Demand:
    pairs = demand.pairs()
    asked, shape = clients[pairs.client], (demand.shape[0], int(np.count_nonzero(clients)))
    client = (clients.cumsum() - 1)[pairs.client[asked]]
    return Demand.from_pairs(pairs.objects()[asked], client, pairs.count[asked], shape)
