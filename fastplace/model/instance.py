"""A checked problem, as the rules and the engines read it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model.demand import Demand
from fastplace.model.validation import Axis

_PER_OBJECT = (
    "length",
    "min_replicas",
    "max_replicas",
    "write_rate",
    "root",
    "current",
    "pinned",
    "min_zones",
)


class Axes(NamedTuple):
    """What a problem's arrays run over."""

    objects: Axis
    clients: Axis
    caches: Axis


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
    # A problem that was pickled without these takes the defaults.
    current: Bools | None = None
    pinned: Bools | None = None
    move_cost: Floats | None = None
    move_overhead: Floats | None = None
    move_limit: Floats | None = None
    serve_limit: Floats | None = None
    zone: Array | None = None
    """Whole numbers, or else names."""
    min_zones: Ints | None = None
    price: Floats | None = None
    budget: float | None = None
    in_bytes: bool = False
    distance_unit: str | None = None
    retired: tuple[tuple[str, int], ...] = ()
    accept: tuple[str, ...] = ()
    _unstated: tuple[str, ...] = ()
    """Without clients or an origin: the rules that were left out, and so follow `current`."""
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
        """A problem with some arguments changed."""
        return type(self)(**arguments_to_keep(self, changes) | changes)


def arguments_to_keep(problem: Instance, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those that make `problem` again. A rule that follows `current` goes on doing so where it can."""
    arguments = vars(problem).copy()
    unstated = arguments.pop("_unstated", ())
    if changes.get("origin_distance") is None and changes.get("distance") is None:
        arguments |= dict.fromkeys(unstated)
    return {"accept": ()} | arguments


def unstated_rules(problem: Instance) -> tuple[str, ...]:
    """The arguments that follow `current`."""
    return problem._unstated


def with_same_rules(problem: Any, **changes: Any) -> Any:
    """As `replace`, for a problem that is compared with this one, and so must need the same replicas."""
    stated = {name: getattr(problem, name) for name in problem._unstated}
    if "min_zones" in stated and problem.zone is not None and problem.min_zones is None:
        stated["min_zones"] = 0
    return problem.replace(**stated | changes)


def count_zones(zone: Array, held: Bools) -> Ints:
    """For each row of `held`, in how many zones it has a cache."""
    order = zone.argsort(kind="stable")
    starts = np.unique(zone[order], return_index=True)[1]
    return np.logical_or.reduceat(held[:, order], starts, axis=1).sum(axis=1)


def has_origin(problem: Instance) -> bool:
    """Whether objects can be had from elsewhere. If not, the caches hold the only copies."""
    far = problem.origin_distance
    return far is not None and (not len(far) or bool(np.isfinite(far).any()))


def cost_unit(problem: Instance | None) -> str | None:
    """What a cost has beside its bytes, such as " x ms". `None` where lengths are not bytes."""
    if problem is None or not problem.in_bytes:
        return None
    return f" x {problem.distance_unit or 'distance'}" if problem.n_clients else ""


def demand_of(problem: Instance) -> Demand:
    """The demand as it is held."""
    held = vars(problem)["demand"]
    return held if isinstance(held, Demand) else Demand(held, held.shape)


def some_objects(problem: Instance, objects: Ints, **changes: Any) -> Instance:
    """The problem of only these objects, without their names."""
    names = _PER_OBJECT + ("install_cost",) * (problem.install_cost.ndim == 2)
    rows = {name: value[objects] for name in names if (value := getattr(problem, name)) is not None}
    return problem.replace(demand=demand_of(problem).take(objects), object_names=None, **rows | changes)


def axes(problem: Instance) -> Axes:
    """The objects, clients and caches, for labelling messages."""
    return Axes(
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
