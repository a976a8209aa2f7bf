"""The problem: who asks for what, how far the caches are, and what they can hold."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastplace.common.doubts import checked_names
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.arguments import checked_fields
from fastplace.model.demand import Demand
from fastplace.model.instance import Instance, arguments_to_keep

_PLAIN_TYPES = frozenset({np.ndarray, list, tuple, bool, int, float, str, type(None), Demand}) | {
    validation.Owned,
    validation.WithBlanks,
}


class Problem(Instance):
    """N objects to place in M caches, for K clients. It keeps read-only copies of its arguments.

    Arguments are arrays, lists or numbers. pandas and Polars tables, Series and dicts are matched by
    label, and `demand` may also be a table of object, client and demand, or a SciPy sparse matrix.

    Args:
        demand: (N, K) requests of each client for each object. A vector of K weights is one object.
        distance: (K, M) cost per request and unit of length; `inf` is no link.
            With `None` for both `demand` and `distance`, there are no clients.
        capacity: (M,) in the unit of `length`; `inf` is unlimited.
        length: scalar or (N,); by default 1.
        install_cost: scalar, (M,) or (N, M), paid per replica; `inf` forbids the replica.
        origin_distance: scalar or (K,), to a server that holds everything.
        min_replicas: scalar or (N,); by default 1, or 0 with an origin, or today's without clients.
        max_replicas: scalar or (N,), the k-median variant.
        max_clients: scalar or (M,), page placement: how many clients, besides its own, may read a cache.
        write_rate: scalar or (N,), the connected variant: updates sent from `root` to every replica.
        root: scalar or (N,), a cache's index or name.
        cache_distance: (M, M) cost of sending an update from one cache to another.
        redundancy: scalar or (K,), the fault-tolerant variant: sources that a client reads from.
        current: (N, M) true and false, the replicas that exist today. They may break the capacities.
        pinned: as `current`, the replicas that every placement must have.
        move_cost: scalar or (M,), paid per unit of length for each replica that is not in `current`.
        move_overhead: scalar or (M,). Each such replica costs as if it were so much longer to copy.
        move_limit: scalar or (M,), the most length that a cache may newly receive; `inf` is unlimited.
        serve_limit: scalar or (M,), the most length that a cache sends. Requests are split to keep it.
        zone: (M,) names or numbers, each cache's failure domain.
        min_zones: scalar or (N,), the fewest different zones among an object's replicas.
            By default 0, or today's where there are neither clients nor an origin.
        price: scalar or (M,), the rent for a unit of length in a cache. It is no part of the cost.
        budget: the most rent, which is the sum of price x load.
        object_names, client_names, cache_names: labels. A client and a cache of one name are one site.
        in_bytes: whether lengths and capacities are bytes, and so print as 12 GB.
        distance_unit: such as "ms" or "km", to print after distances.
        retired: (name, cache index) of today's replicas whose objects the problem lacks. `current` adds them.
        accept: the doubts to go on in spite of, such as "loss". They are not saved.
    """

    def __init__(
        self,
        demand: ArrayLike | Demand | None,
        distance: ArrayLike | None,
        capacity: ArrayLike,
        *,
        length: ArrayLike | None = None,
        install_cost: ArrayLike = 0,
        origin_distance: ArrayLike | None = None,
        min_replicas: ArrayLike | None = None,
        max_replicas: ArrayLike | None = None,
        max_clients: ArrayLike | None = None,
        write_rate: ArrayLike | None = None,
        root: ArrayLike | None = None,
        cache_distance: ArrayLike | None = None,
        redundancy: ArrayLike | None = None,
        current: Any = None,
        pinned: Any = None,
        move_cost: ArrayLike | None = None,
        move_overhead: ArrayLike | None = None,
        move_limit: ArrayLike | None = None,
        serve_limit: ArrayLike | None = None,
        zone: ArrayLike | None = None,
        min_zones: ArrayLike | None = None,
        price: ArrayLike | None = None,
        budget: float | None = None,
        object_names: Iterable[object] | None = None,
        client_names: Iterable[object] | None = None,
        cache_names: Iterable[object] | None = None,
        in_bytes: bool = False,
        distance_unit: str | None = None,
        retired: Iterable[tuple[str, int]] = (),
        accept: Iterable[str] = (),
    ) -> None:
        arguments = dict(locals(), accept=checked_names(accept))
        del arguments["self"]
        self.__setstate__(checked_fields(arguments if _are_plain(arguments) else _from_tables(arguments)))

    def replace(self, **changes: Any) -> Self:
        """A problem with some arguments changed. Defaults stay as they are, but for those from `current`.

        A dict or a Series changes only what it names: `replace(capacity={"frankfurt": 2e10})`.
        """
        if "current" in changes:
            changes.setdefault("retired", ())
        if not _are_plain(changes):
            changes = _from_tables(arguments_to_keep(self, changes) | changes, kept=vars(self))
        return super().replace(**changes)


def check_problem(problem: object) -> None:
    """Refuse anything but a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a fastplace.Problem, got {type(problem).__name__}")


def _are_plain(arguments: dict[str, Any]) -> bool:
    paths = str in (type(arguments.get("current")), type(arguments.get("pinned")))
    return (
        not paths
        and not (isinstance(zone := arguments.get("zone"), list | tuple) and str in map(type, zone))
        and arguments.get("distance", 0) is not None
        and _PLAIN_TYPES.issuperset(map(type, arguments.values()))
    )


def _from_tables(arguments: dict[str, Any], kept: dict[str, Any] | None = None) -> dict[str, Any]:
    from fastplace.tables import notices
    from fastplace.tables.align import as_arrays

    with notices.accepting(arguments["accept"]):
        return as_arrays(arguments, kept)
