"""From the arguments of `Problem` to its checked fields."""

import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.errors import InputError
from fastplace.model import today, validation
from fastplace.model.demand import Demand
from fastplace.model.instance import own_clients
from fastplace.model.validation import Axis, amounts, counts, filled, largest_finite


def checked_fields(given: dict[str, Any]) -> dict[str, Any]:
    """Each argument as an array of its full shape, with the defaults filled in."""
    distance, demand = _matrices(given["distance"], given["demand"], given["capacity"])
    objects = validation.named_axis("object", demand.shape[0], given["object_names"])
    clients = validation.named_axis("client", distance.shape[0], given["client_names"])
    caches = validation.named_axis("cache", distance.shape[1], given["cache_names"])
    largest_demand = demand.check(objects, clients)
    validation.check_range("distance", distance, [clients, caches], allow_inf=True)

    blanks = {}
    for name in today.RULES:
        if type(given[name]) is validation.WithBlanks:
            blanks[name] = np.isnan(given[name].array)
            given = given | {name: np.where(blanks[name], name == "min_replicas", given[name].array)}
    fields: dict[str, Any] = dict.fromkeys(given)
    fields.update(
        demand=demand if demand.is_sparse else demand.dense(),
        distance=distance,
        capacity=amounts("capacity", given["capacity"], caches, allow_inf=True),
        length=amounts("length", 1 if given["length"] is None else given["length"], objects),
        install_cost=_install_cost(given["install_cost"], objects, caches),
        min_replicas=filled(objects.size, given["origin_distance"] is None, np.int64),
        redundancy=filled(clients.size, 1, np.int64),
        object_names=objects.names,
        client_names=clients.names,
        cache_names=caches.names,
        in_bytes=bool(given["in_bytes"]),
        distance_unit=_unit(given["distance_unit"]),
        retired=() if given["retired"] is None else _retired(given["retired"], caches),
        accept=given["accept"],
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
    for name in ("current", "pinned"):
        if given[name] is not None:
            fields[name] = validation.marks(name, given[name], objects, caches)
    if given["move_overhead"] is not None:
        fields["move_overhead"] = amounts("move_overhead", given["move_overhead"], caches)
        fields["move_cost"] = filled(caches.size, 1.0)  # or the overhead would count for nothing
    if given["move_cost"] is not None:
        fields["move_cost"] = amounts("move_cost", given["move_cost"], caches)
    for name in ("move_limit", "serve_limit"):
        if given[name] is not None:
            fields[name] = amounts(name, given[name], caches, allow_inf=True)
    if given["price"] is not None:
        fields["price"] = amounts("price", given["price"], caches)
    if given["budget"] is not None:
        fields["budget"] = _budget(given["budget"], given["price"] is not None)
    if given["zone"] is not None:
        fields["zone"] = _zones(given["zone"], caches)
    if given["min_zones"] is not None:
        fields["min_zones"] = counts("min_zones", given["min_zones"], objects)
        if given["zone"] is None and fields["min_zones"].any():
            raise InputError("zone: is required with min_zones, to name each cache's failure domain")
    if not clients.size and given["origin_distance"] is None:
        fields["_unstated"] = tuple(name for name in today.RULES if given[name] is None)
        for name, default in () if given["current"] is None else today.defaults(fields).items():
            fields[name] = (
                default if given[name] is None else np.where(blanks.get(name, False), default, fields[name])
            )
    fields.update(_update_fields(given, distance, objects, clients, caches))
    _check_magnitude(fields, largest_demand)
    return fields


def _matrices(given_distance: Any, given_demand: Any, capacity: Any) -> tuple[Floats, Demand]:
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
    return validation.floats("distance", distance), _demand(given_demand, clients)


def _demand(given: Any, clients: int) -> Demand:
    demand = given if isinstance(given, Demand) else validation.real_array("demand", given)
    if not isinstance(demand, Demand) and demand.shape in ((0,), (clients,)):
        demand = demand.reshape(min(len(demand), 1), clients)
    if demand.shape[1:] != (clients,):
        hint = ". Is demand transposed?" if len(demand.shape) == 2 and demand.shape[0] == clients else ""
        raise InputError(
            f"demand: has shape {demand.shape}, but must be (objects, clients), "
            f"and distance has {clients} clients{hint}"
        )
    if isinstance(demand, Demand):
        return demand
    return Demand.from_matrix(demand, copy=type(given) is not validation.Owned)


def _budget(value: Any, has_price: bool) -> float | None:
    budget = validation.floats("budget", value)
    if budget.shape or not budget >= 0:
        raise InputError(f"budget: is {value!r}, but must be one number of 0 or more")
    if not has_price:
        raise InputError(
            "price: is required with a budget, to give the rent for a unit of length in each cache"
        )
    return float(budget) if budget < np.inf else None


def _unit(unit: Any) -> str | None:
    if unit is not None and not (isinstance(unit, str) and re.fullmatch(r"[\w/ ]{1,20}", unit)):
        raise InputError(f"distance_unit: is {unit!r}, but must be a word such as 'ms' or 'km'")
    return unit


def _retired(replicas: Any, caches: Axis) -> tuple[tuple[str, int], ...]:
    try:
        return tuple((str(name), range(caches.size).index(cache)) for name, cache in replicas)
    except (TypeError, ValueError):
        raise InputError("retired: expected pairs of an object's name and a cache's index") from None


def _zones(value: Any, caches: Axis) -> Array:
    """Numbers where all are whole, so that 1, 1.0 and "1" are one zone in any file; else names."""
    given = np.asarray(value, object)
    if given.shape != (caches.size,):
        raise InputError(f"zone: has shape {given.shape}, but needs a name for each of {caches.size} caches")
    names = []
    for i, zone in enumerate(given.tolist()):
        if not (
            zone.strip() if isinstance(zone, str) else isinstance(zone, numbers.Real) and math.isfinite(zone)
        ):
            raise InputError(f"zone[{i}] ({caches.label(i)}): is {zone!r}, but must be a name or a number")
        names.append(str(zone if isinstance(zone, str) or zone % 1 else math.floor(zone)))
    plain, first = list(map(plain_zone, names)), dict[str, str]()
    names = [first.setdefault(key, name) for key, name in zip(plain, names, strict=True)]
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in plain)
    return np.array(plain).astype(np.int64) if whole else np.array(names, np.str_)


def plain_zone(name: str) -> str:
    """A spreadsheet or a data frame may have written 1.0 in one row and 1 in another."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", name)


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
    ("move_cost", "length"),
    ("move_cost", "move_overhead"),
    ("price", "length"),
    ("install_cost",),
)
_FACTORS = {name for factors in _PRODUCTS for name in factors} - {"demand"}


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
