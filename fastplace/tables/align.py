"""Put every labelled argument into one order of objects, clients and caches."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.errors import InputError
from fastplace.model import today, validation
from fastplace.model.demand import Demand
from fastplace.model.validation import Owned
from fastplace.tables import links, logs, placements, units
from fastplace.tables.current import Current
from fastplace.tables.grids import Grid
from fastplace.tables.order import Labels, Order
from fastplace.tables.parts import AXES, Parts, named_order, nouns_of, read_parts
from fastplace.tables.zones import doubt_slips

_ONE_FOR_EACH = {"object": "length", "client": "redundancy", "cache": "capacity"}
# Published tables of distances have more sites than a problem does.
_MAY_HAVE_MORE = ("distance", "origin_distance", "cache_distance")


def as_arrays(
    given: Mapping[str, Any], kept: Mapping[str, Any] | None = None, own_distance: float | None = None
) -> dict[str, Any]:
    """The arguments of `Problem`, with arrays and names in place of tables.

    Args:
        kept: the fields of a problem that is being changed. They stay wherever a change leaves out a name.
        own_distance: for a blank distance from a site to itself.
    """
    given, kept = dict(given), kept or {}
    parts = read_parts(given, kept)
    objects, clients, caches = (_find_order(noun, parts, given, kept) for noun in _ONE_FOR_EACH)
    orders = {order.noun: order for order in (objects, clients, caches)}
    validation.check_cache_count(caches.source if caches.labels else "distance", len(caches))
    if given["demand"] is None and given["distance"] is None:  # no clients
        given["demand"] = Demand.from_pairs([], [], [], (len(objects), 0))
        given["distance"] = np.zeros((0, len(caches)))
    counter, has_rates = None, "serve_limit" in parts and parts["serve_limit"].per_second is not None
    lacks_origin = given.get("origin_distance") is None and "origin_distance" not in parts
    is_new = given.get("current") is not None and given["current"] is not kept.get("current")
    if isinstance(log := given["demand"], logs.Log):
        log = log._replace(rates=units.source_of(parts["serve_limit"]) if has_rates else "")
        log = log._replace(keeps_what_is_held=lacks_origin and is_new)
        counter = logs.count(log, objects, clients, parts.get("length") or given.get("length"))
    if current := Current(given["current"], objects, caches) if is_new else None:
        if counter and current.retired and counter.claim(current.gone()):
            current.match_again()
        given |= {
            "current": Owned(current.matrix),
            "retired": [*(given.get("retired") or ()), *current.retired],
        }
    if has_rates:
        rates, seconds = parts["serve_limit"], counter.seconds if counter else math.nan
        parts["serve_limit"] = units.over_time(rates, seconds)
    if isinstance(given.get("zone"), list | tuple):
        doubt_slips("zone", given["zone"])
        given["zone"] = np.array(given["zone"], object)
    objects.grows = False
    for name, grid in parts.items():
        sides = [orders[noun] for noun in nouns_of(name, grid)]
        before = _kept_value(name, grid, sides, kept)
        values = _arranged(name, grid, sides, grid.partial or before is not None)
        if name == "root":
            given[name] = _roots(values, caches, before)
        elif name == "zone":
            given[name] = _zones(values, caches, before, (grid.labels[0] or Labels([], name)).source)
        elif name == "demand":
            given[name] = values
        else:
            values = _filled(_filled(values, before), grid.default)
            if name == "distance":
                links.fill_own_sites(values, clients, caches, grid, own_distance)
            follows_current = name in today.RULES and lacks_origin and not len(clients)
            if follows_current and np.isnan(values).any():
                given[name] = validation.WithBlanks(values)
            else:
                given[name] = _filled(values, _default(name, given))
    if counter is not None:
        given |= counter.arguments(given["length"] if "length" in parts else None)
    if has_rates:
        sized = given.get("in_bytes") or any(parts[name].in_bytes for name in parts.keys() - {"serve_limit"})
        units.check_rates(rates, seconds, bool(sized) and given.get("length") is not None)
    if not kept and (given.get("length") is None or isinstance(given["length"], np.ndarray)):
        in_bytes = given.get("in_bytes") or ("length" in parts and parts["length"].in_bytes)
        units.check(parts, given, bool(in_bytes))
    if counter and counter.mean_weight < 1 and given.get("serve_limit") is not None:
        given["serve_limit"] = units.faded(given["serve_limit"], counter.mean_weight)
    if any(grid.in_bytes for grid in parts.values()):
        given["in_bytes"] = True
    if "price" in parts and parts["price"].bare and given.get("in_bytes") and given.get("budget"):
        units.check_bare_prices(parts["price"], given["budget"], given.get("length"))
    if "distance" in parts and parts["distance"].unit:
        given["distance_unit"] = parts["distance"].unit
    if current:
        current.check(not lacks_origin)
    if given.get("pinned") is not None:
        given["pinned"] = Owned(placements.as_matrix("pinned", given["pinned"], objects, caches))
    return given | {f"{noun}_names": order.names for noun, order in orders.items()}


def _find_order(noun: str, parts: Parts, given: dict[str, Any], kept: Mapping[str, Any]) -> Order:
    """The first argument with labels along an axis gives that axis its names and their order."""
    explicit = given.get(f"{noun}_names")
    if explicit is not None:
        return named_order(noun, explicit)
    sides = list(_labels_along(noun, parts, given))
    if noun == "client":
        sides = _only_those_with_an_origin(sides, parts, given)
    sizes = list(_sizes(noun, parts, given))
    after_numbered = False
    for labels in sides:
        if labels.ordered and not labels.numbered:
            size = len(kept[_ONE_FOR_EACH[noun]]) if kept and not labels.anonymous else 0
            if len(labels.names) < size and all(map(str.isdecimal, labels.names)):
                return Order(noun, None, size)  # a change to some positions of a problem without names
            if after_numbered and labels.are_shuffled_rows():
                break
            return Order(noun, labels)
        after_numbered |= labels.numbered
    # The order of a long table's rows means nothing, so it cannot name the entries of a plain array.
    if sizes:
        return Order(noun, None, sizes[0])
    if noun == "object" and isinstance(log := given["demand"], logs.Log):
        return Order(noun, Labels([], log.source), grows=True)
    return Order(noun, next(iter(sides), None))


def _labels_along(noun: str, parts: Parts, given: dict[str, Any]) -> Iterator[Labels]:
    log = given["demand"]
    if noun == "object" and isinstance(log, logs.Log) and log.objects is not None:
        yield log.objects
    for name, grid in parts.items():
        for side, labels in zip(nouns_of(name, grid), grid.labels, strict=True):
            if side == noun and labels is not None:
                yield labels


def _only_those_with_an_origin(sides: list[Labels], parts: Parts, given: dict[str, Any]) -> list[Labels]:
    """Where `origin_distance` names only some of the sites of `distance`, the others are not clients."""
    origin = parts["origin_distance"].labels[0] if "origin_distance" in parts else None
    asked = isinstance(given["demand"], logs.Log) or ("demand" in parts and parts["demand"].labels[1])
    if origin and asked and not origin.numbered and set(origin.names) < set(sides[0].names):
        return [origin, *sides]
    return sides


def _sizes(noun: str, parts: Parts, given: dict[str, Any]) -> Iterator[int]:
    """The lengths of the arrays along an axis."""
    for name, nouns in AXES.items():
        grid, value = parts.get(name), given.get(name)
        if noun not in nouns or isinstance(value, logs.Log) or (grid is None and value is None):
            continue
        if grid is not None:
            if not all(labels is None or labels.ordered for labels in grid.labels):
                continue
            shape = grid.values.shape
        elif name in ("root", "zone") or isinstance(value, Demand):
            shape = np.shape(given[name])
        else:
            shape = validation.real_array(name, value).shape
        shape = (min(shape[0], 1), *shape) if name == "demand" and len(shape) == 1 else shape
        yield from (size for side, size in zip(nouns[::-1], shape[::-1], strict=False) if side == noun)


def _kept_value(name: str, grid: Grid, sides: list[Order], kept: Mapping[str, Any]) -> Any:
    """What stays where a change leaves out a name. `None` where the change is the whole argument."""
    if not kept or name == "demand" or not all(labels is None or labels.ordered for labels in grid.labels):
        return None
    if any(side.axis().names != kept[f"{side.noun}_names"] for side in sides):
        return None
    value = kept.get(name)
    if value is None:
        return None if name in ("root", "zone", "cache_distance") else math.nan
    fits = all(size == len(side) for size, side in zip(value.shape[::-1], sides[::-1], strict=False))
    return value if fits else None


def _arranged(argument: str, grid: Grid, sides: list[Order], partial: bool) -> Array:
    """The values in the problem's order, with a blank for each name that is left out."""
    values = grid.values
    for dimension, (order, labels) in enumerate(zip(sides, grid.labels, strict=True)):
        if labels is None or order.goes_by_position(labels):
            continue
        positions = order.find(labels.names)
        known = np.flatnonzero(positions >= 0)
        source = np.full(len(order), -1)
        source[positions[known]] = known
        complete = source.min(initial=0) >= 0
        # A pivoted log leaves out whoever has no request.
        may_lack, may_have_more = partial or argument == "demand", argument in _MAY_HAVE_MORE
        if len(known) < len(positions) and not (may_have_more and (complete or not may_lack)):
            order.reject(labels, int(positions.argmin()))
        if np.count_nonzero(source >= 0) < len(known):
            labels.check_once(order.noun, [i if i >= 0 else ~k for k, i in enumerate(positions.tolist())])
        if not complete and not may_lack:
            missing = order.axis().label(int(source.argmin()))
            raise InputError(f"{labels.source}: has nothing for {missing}, which is in {order.source}")
        if not complete:
            blank: Any = {"demand": 0, "root": "", "zone": ""}.get(argument, math.nan)
            values = np.insert(values, values.shape[dimension], blank, axis=dimension)  # for position -1
        values = values.take(source, axis=dimension)
    return values


def _filled(values: Floats, default: Floats | float | None) -> Floats:
    if default is None or not (blank := np.isnan(values)).any():
        return values
    return np.where(blank, default, values)


def _default(argument: str, given: dict[str, Any]) -> float:
    """What a blank stands for. Unless it is named here, that is no link or no limit."""
    if argument == "min_replicas":
        return float(given.get("origin_distance") is None)
    if argument in ("install_cost", "write_rate", "move_cost", "move_overhead", "min_zones"):
        return 0.0
    return {"length": math.nan, "redundancy": 1.0}.get(argument, math.inf)  # a log fills in lengths


def _zones(cells: Array, caches: Order, before: Array | None, source: str) -> Array:
    zones = cells if before is None else np.where(cells == "", before.astype(object), cells)
    if "" in (found := zones.tolist()):
        raise InputError(
            f"{source}: {caches.axis().label(found.index(''))} has no zone; give every cache one"
        )
    doubt_slips(source, found)
    return np.array(found, object)


def _roots(cells: Array, caches: Order, before: Array | None) -> Any:
    """Numbers that are all caches' labels are labels, not positions."""
    filled = cells != ""
    roots = np.zeros(len(cells)) if before is None else before.astype(np.float64)
    names = cells[filled].tolist()
    positions = caches.find(names)
    if positions.min(initial=0) < 0 and all(name.removesuffix(".0").isdecimal() for name in names):
        positions = np.array(names, np.float64)
    elif positions.min(initial=0) < 0:
        caches.reject(Labels(names, "root"), int(positions.argmin()))
    roots[filled] = positions
    return roots
