"""A checked problem, as the rules and the engines read it."""

from typing import Any, Self

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.demand import Demand
from fastplace.model.validation import Axis


class Instance:
    """The fields of a `Problem`, which adds the constructor and says what they mean."""

    distance: Floats
    capacity: Floats
    length: Floats
    install_cost: Floats
    """(M,) or (N, M)."""
    origin_distance: Floats | None
    min_replicas: Ints
    max_replicas: Ints | None
    max_clients: Ints | None
    write_rate: Floats | None
    root: Ints | None
    cache_distance: Floats | None
    redundancy: Ints
    # A problem that was pickled without these four takes the defaults.
    current: Bools | None = None
    pinned: Bools | None = None
    move_cost: Floats | None = None
    move_limit: Floats | None = None
    object_names: tuple[str, ...] | None
    client_names: tuple[str, ...] | None
    cache_names: tuple[str, ...] | None

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(fields)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem cannot be changed; use problem.replace({name}=...)")

    def __repr__(self) -> str:
        return f"Problem({self.n_objects} objects, {self.n_clients} clients, {self.n_caches} caches)"

    @property
    def demand(self) -> Floats:
        """(N, K). Where demand is held sparse, this array is made when it is first asked for."""
        return demand_of(self).dense()

    @property
    def n_objects(self) -> int:
        """N"""
        return len(self.length)

    @property
    def n_clients(self) -> int:
        """K"""
        return self.distance.shape[0]

    @property
    def n_caches(self) -> int:
        """M"""
        return self.distance.shape[1]

    def replace(self, **changes: Any) -> Self:
        """A problem with some arguments changed. Defaults that this one resolved stay as they are."""
        return type(self)(**{**vars(self), **changes})


def demand_of(problem: Instance) -> Demand:
    """The demand as it is held."""
    held = vars(problem)["demand"]
    return held if isinstance(held, Demand) else Demand(held, held.shape)


def axes(problem: Instance) -> tuple[Axis, Axis, Axis]:
    """The objects, clients and caches, for labelling messages."""
    return (
        Axis("object", problem.n_objects, problem.object_names),
        Axis("client", problem.n_clients, problem.client_names),
        Axis("cache", problem.n_caches, problem.cache_names),
    )


def own_clients(clients: Axis, caches: Axis) -> Ints:
    """(M,) the client at each cache's site, or -1."""
    if clients.names is not None and caches.names is not None:
        position = {name: j for j, name in enumerate(clients.names)}
        return np.array([position.get(name, -1) for name in caches.names], np.int64)
    return np.arange(caches.size) if clients.size == caches.size else np.full(caches.size, -1)


def guest_counts(problem: Instance, links: Bools) -> Ints:
    """(M,) how many clients other than its own read from each cache."""
    own = own_clients(*axes(problem)[1:])
    return (links & (np.arange(problem.n_clients)[:, None] != own)).sum(axis=0)
