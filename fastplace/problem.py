"""The problem: who asks for what, how far the caches are, and what they can hold."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastplace import validation
from fastplace.arrays import Bools, Floats, Ints
from fastplace.errors import InputError
from fastplace.validation import Axis, amounts, counts, filled, largest_finite

_PLAIN_TYPES = frozenset({np.ndarray, list, tuple, int, float, str, type(None), validation.Owned})


class Problem:
    """N objects to place in M caches, for K clients. It keeps read-only copies of its arguments.

    Arguments are arrays, lists or numbers. pandas and Polars tables, Series and dicts are matched by
    label, and `demand` may also be a table of object, client and demand, or a SciPy sparse matrix.

    Args:
        demand: (N, K) requests of each client for each object.
        distance: (K, M) cost per request and unit of length; `inf` is no link.
        capacity: (M,) in the unit of `length`; `inf` is unlimited.
        length: scalar or (N,).
        install_cost: scalar, (M,) or (N, M), paid per replica; `inf` forbids the replica.
        origin_distance: scalar or (K,), to a server that holds everything.
        min_replicas: scalar or (N,); by default 1, or 0 with an origin.
        max_replicas: scalar or (N,), the k-median variant.
        max_clients: scalar or (M,), page placement: how many clients, besides its own, may read a cache.
        write_rate: scalar or (N,), the connected variant: updates sent from `root` to every replica.
        root: scalar or (N,), a cache's index or name.
        cache_distance: (M, M) cost of sending an update from one cache to another.
        redundancy: scalar or (K,), the fault-tolerant variant: sources that a client reads from.
        object_names, client_names, cache_names: labels. A client and a cache of one name are one site.
    """

    demand: Floats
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
    object_names: tuple[str, ...] | None
    client_names: tuple[str, ...] | None
    cache_names: tuple[str, ...] | None

    def __init__(
        self,
        demand: ArrayLike,
        distance: ArrayLike,
        capacity: ArrayLike,
        *,
        length: ArrayLike = 1,
        install_cost: ArrayLike = 0,
        origin_distance: ArrayLike | None = None,
        min_replicas: ArrayLike | None = None,
        max_replicas: ArrayLike | None = None,
        max_clients: ArrayLike | None = None,
        write_rate: ArrayLike | None = None,
        root: ArrayLike | None = None,
        cache_distance: ArrayLike | None = None,
        redundancy: ArrayLike | None = None,
        object_names: Iterable[object] | None = None,
        client_names: Iterable[object] | None = None,
        cache_names: Iterable[object] | None = None,
    ) -> None:
        arguments = dict(locals())
        del arguments["self"]
        if not _PLAIN_TYPES.issuperset(map(type, arguments.values())):
            from fastplace.labelled import as_arrays

            arguments = as_arrays(arguments)
        self.__setstate__(_checked(arguments))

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
    def n_objects(self) -> int:
        """N"""
        return self.demand.shape[0]

    @property
    def n_clients(self) -> int:
        """K"""
        return self.distance.shape[0]

    @property
    def n_caches(self) -> int:
        """M"""
        return self.distance.shape[1]

    def replace(self, **changes: Any) -> "Problem":
        """A problem with some arguments changed. Defaults that this one resolved stay as they are."""
        return Problem(**{**vars(self), **changes})


def axes(problem: Problem) -> tuple[Axis, Axis, Axis]:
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


def guest_counts(problem: Problem, links: Bools) -> Ints:
    """(M,) how many clients other than its own read from each cache."""
    own = own_clients(*axes(problem)[1:])
    return (links & (np.arange(problem.n_clients)[:, None] != own)).sum(axis=0)


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    distance, demand = _matrices(given["distance"], given["demand"], given["capacity"])
    objects = validation.named_axis("object", demand.shape[0], given["object_names"])
    clients = validation.named_axis("client", distance.shape[0], given["client_names"])
    caches = validation.named_axis("cache", distance.shape[1], given["cache_names"])
    largest_demand = validation.check_range("demand", demand, [objects, clients])
    validation.check_range("distance", distance, [clients, caches], allow_inf=True)

    fields: dict[str, Any] = dict.fromkeys(given)
    fields.update(
        demand=demand,
        distance=distance,
        capacity=amounts("capacity", given["capacity"], caches, allow_inf=True),
        length=amounts("length", given["length"], objects),
        install_cost=_install_cost(given["install_cost"], objects, caches),
        min_replicas=filled(objects.size, given["origin_distance"] is None, np.int64),
        redundancy=filled(clients.size, 1, np.int64),
        object_names=objects.names,
        client_names=clients.names,
        cache_names=caches.names,
    )
    if given["origin_distance"] is not None:
        fields["origin_distance"] = amounts(
            "origin_distance", given["origin_distance"], clients, allow_inf=True
        )
    if given["redundancy"] is not None:
        fields["redundancy"] = counts("redundancy", given["redundancy"], clients, least=1)
    if given["max_clients"] is not None:
        fields["max_clients"] = counts("max_clients", given["max_clients"], caches, unlimited=clients.size)
    if given["min_replicas"] is not None:
        fields["min_replicas"] = counts("min_replicas", given["min_replicas"], objects)
    if given["max_replicas"] is not None:
        fields["max_replicas"] = counts("max_replicas", given["max_replicas"], objects, unlimited=caches.size)
    fields.update(_update_fields(given, distance, objects, clients, caches))
    _check_magnitude(fields, largest_demand)
    return fields


def _matrices(given_distance: Any, given_demand: Any, capacity: Any) -> tuple[Floats, Floats]:
    distance = validation.real_array("distance", given_distance)
    if distance.ndim != 2:
        raise InputError(f"distance: has shape {distance.shape}, but must be (clients, caches)")
    clients, caches = distance.shape
    if clients != caches and validation.real_array("capacity", capacity).shape == (clients,):
        raise InputError(
            f"distance: has shape {distance.shape}, but must be (clients, caches), and capacity has "
            f"{clients} entries. Is distance transposed?"
        )
    validation.check_cache_count("distance", caches)
    demand = validation.real_array("demand", given_demand)
    if demand.shape == (0,):
        demand = given_demand = np.zeros((0, clients))
    if demand.ndim != 2 or demand.shape[1] != clients:
        hint = ". Is demand transposed?" if demand.ndim == 2 and len(demand) == clients else ""
        raise InputError(
            f"demand: has shape {demand.shape}, but must be (objects, clients), "
            f"and distance has {clients} clients{hint}"
        )
    owned = type(given_demand) is validation.Owned
    return validation.floats("distance", distance), validation.floats("demand", demand, copy=not owned)


def _install_cost(value: Any, objects: Axis, caches: Axis) -> Floats:
    cost = validation.real_array("install_cost", value)
    if cost.shape in ((), (caches.size,)):
        return amounts("install_cost", value, caches, allow_inf=True)
    if cost.shape != (objects.size, caches.size):
        raise InputError(
            f"install_cost: has shape {cost.shape}, but must be one number, one per cache "
            f"({caches.size},), or one per object and cache {objects.size, caches.size}"
        )
    cost = validation.floats("install_cost", value)
    validation.check_range("install_cost", cost, [objects, caches], allow_inf=True)
    return cost


def _update_fields(
    given: dict[str, Any], distance: Floats, objects: Axis, clients: Axis, caches: Axis
) -> dict[str, Any]:
    """`write_rate`, `root` and `cache_distance`."""
    fields: dict[str, Any] = {}
    if given["root"] is not None:
        fields["root"] = _roots(given["root"], objects, caches)
    if given["cache_distance"] is not None:
        edges = fields["cache_distance"] = validation.floats("cache_distance", given["cache_distance"])
        if edges.shape != (caches.size, caches.size):
            raise InputError(f"cache_distance: has shape {edges.shape}, but there are {caches.size} caches")
        validation.check_range("cache_distance", edges, [caches, caches], allow_inf=True)
    if given["write_rate"] is not None:
        fields["write_rate"] = amounts("write_rate", given["write_rate"], objects)
    if "write_rate" in fields and fields["write_rate"].any():
        if "root" not in fields:
            raise InputError("root: is required with write_rate, to name the cache that updates start from")
        if "cache_distance" not in fields:
            own = own_clients(clients, caches)
            if own.min() < 0:
                raise InputError(
                    "cache_distance: is required with write_rate, because "
                    f"{caches.label(int(own.argmin()))} has no client at its site"
                )
            fields["cache_distance"] = distance[own].T.copy()
    return fields


def _roots(value: Any, objects: Axis, caches: Axis) -> Ints:
    if isinstance(value, str) or (isinstance(value, Iterable) and np.asarray(value, object).ndim == 1):
        position = {name: i for i, name in enumerate(caches.names or ())}
        try:
            if isinstance(value, str):
                value = position[value]
            elif not (isinstance(value, np.ndarray) and value.dtype.kind in "iuf"):
                value = [position[root] if isinstance(root, str) else root for root in value]
        except KeyError as error:
            raise InputError(f"root: no cache is named {str(error.args[0])!r}") from None
    root = counts("root", value, objects)
    if root.max(initial=0) >= caches.size:
        validation.reject("root", root, root >= caches.size, [objects], f"there are {caches.size} caches")
    return root


_PRODUCTS = (
    ("demand", "length", "distance"),
    ("demand", "length", "origin_distance"),
    ("write_rate", "length", "cache_distance"),
    ("install_cost",),
)
_FACTORS = ("length", "distance", "origin_distance", "write_rate", "cache_distance", "install_cost")


def _check_magnitude(fields: dict[str, Any], largest_demand: float) -> None:
    """Refuse numbers whose products could overflow, and so pass for a missing link."""
    largest = {name: largest_finite(fields[name]) for name in _FACTORS if fields[name] is not None}
    largest["demand"] = largest_demand
    if max(largest.values()) < validation.MAX_COST ** (1 / 3):
        return
    for factors in _PRODUCTS:
        product = math.prod(max(largest.get(name, 0.0), 1.0) for name in factors)
        if product > validation.MAX_COST and largest.keys() >= set(factors):
            found = ", ".join(f"{name} reaches {largest[name]:.3g}" for name in factors)
            raise InputError(
                f"{' * '.join(factors)}: costs would overflow ({found}); "
                f"use larger units, to keep them under {validation.MAX_COST:g}"
            )
