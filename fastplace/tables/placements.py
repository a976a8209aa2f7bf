"""A placement that the user already has, in any form, as a matrix."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastplace.common import versions
from fastplace.common.arrays import Array, Bools
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.instance import Instance, axes
from fastplace.model.validation import Axis
from fastplace.tables import grids, listing, notices, spelling
from fastplace.tables.disks import Disks
from fastplace.tables.listing import Listing, Replicas
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Schema, folded
from fastplace.tables.sources import decoding, frames, json_file
from fastplace.tables.sources.reader import Reader
from fastplace.tables.table import Table

Retired = list[tuple[str, int]]
"""Replicas by their object's name and their cache's position."""


class Stored(NamedTuple):
    """A placement's file."""

    path: Path
    encoding: str | None = None


def placement_and_links(
    problem: Instance, placement: Any, links: Any = None, encoding: str | None = None
) -> tuple[Bools, Bools | None]:
    """Both as matrices. A result's own links stand in for `links`, where client limits need them."""
    objects, clients, caches = map(Order.of, axes(problem))
    if isinstance(placement, str | os.PathLike):
        placement = Stored(Path(os.path.expanduser(placement)), encoding)
    if isinstance(placement, Stored) and _is_json(placement.path):
        stored = _read_json(placement)
        with notices.about(placement.path):
            used = stored.get("links") if links is None and problem.max_clients is not None else None
            links = links if used is None else as_matrix("links", used, clients, caches)
            placement = as_matrix("placement", stored["placement"], objects, caches)
    elif links is None and problem.max_clients is not None and getattr(placement, "problem", None) is problem:
        links = placement.links
    matrix = as_matrix("placement", placement, objects, caches)
    return matrix, None if links is None else as_matrix("links", links, clients, caches)


def as_matrix(argument: str, value: Any, rows: Order, caches: Order, retired: Retired | None = None) -> Bools:
    """A new (rows, caches) matrix, from a matrix, a dict of each cache's rows, a table, result or path.

    An unknown row is an error, unless there is a list `retired` to take its replicas.
    """
    if isinstance(value, str | os.PathLike):
        value = Stored(Path(os.path.expanduser(value)))
    if isinstance(value, Stored):
        with _opened(value, {}) as content:
            return as_matrix(argument, content, rows, caches, retired)
    if isinstance(value, Mapping):
        replicas = _from_mapping(argument, value, rows, caches, may_be_gone=retired is not None)
    else:
        replicas = _replicas(argument, value, rows, caches)
    if not isinstance(replicas, Iterator):
        return validation.marks(argument, replicas, rows.axis(), caches.axis())
    validation.check_memory(f"{argument}: its matrix", len(rows) * len(caches))
    matrix = np.zeros((len(rows), len(caches)), np.bool_)
    first_names: dict[int, str] = {}
    for part in replicas:
        cache = caches.positions(part.caches)[part.cache]
        found = rows.positions(part.rows) if retired is None else rows.find(part.rows.names)
        row = found[part.row]
        if retired is not None:
            _doubt_merged(part.rows, found, rows, first_names)
        matrix[row[row >= 0], cache[row >= 0]] = True
        if retired is not None:
            retired += [(part.rows.names[part.row[e]], int(cache[e])) for e in np.flatnonzero(row < 0)]
    return matrix


def is_only_a_placement(file: Stored) -> bool:
    """Whether a saved result would hold all that this file does."""
    with _opened(file, {}) as content:
        return not isinstance(content, Table) or sorted(map(folded, content.headings)) == ["cache", "object"]


def read_listing(value: Any, chosen: Mapping[str, str]) -> Listing:
    """Today's placement from a table whose columns are `chosen` by role."""
    with _opened(value, chosen) if isinstance(value, Stored) else contextlib.nullcontext(value) as content:
        if isinstance(content, Table) or frames.is_frame(content):
            table = frames.as_table("current", content, ("object", "cache"))
            assert table is not None
            advice = ". Choose it with --column ROLE=NAME" + ", or give objects.csv" * ("length" in chosen)
            wanted = listing.schema(chosen, table.headings)
            return Listing(table.source, list(listing.replicas(table, wanted, advice)))
        raise InputError(f"current: must be a table, to give the {' and the '.join(chosen)}")


@contextlib.contextmanager
def _opened(file: Stored, chosen: Mapping[str, str]) -> Iterator[Any]:
    """As a table or, from JSON, as a dict."""
    with decoding.as_file(file.path) as path:
        if path.is_dir():
            yield Disks(path, file.encoding)
        elif _is_json(path):
            held = _read_json(file._replace(path=path))["placement"]
            with notices.about(path):
                yield held
        else:
            with Reader(file.encoding) as reader:
                yield reader.open(path, [listing.schema(chosen), listing.schema(chosen, [*chosen.values()])])


def _doubt_merged(listed: Labels, found: Array, objects: Order, first_names: dict[int, str]) -> None:
    """Files of two hosts would pass for replicas of one object, and one of them would be dropped as spare."""
    for name, o in zip(listed.names, found.tolist(), strict=True):
        if o >= 0 and name != objects.name(o) and (other := first_names.setdefault(o, name)) != name:
            paths, own = spelling.as_listed([name, other]), spelling.as_listed([objects.name(o)])[0]
            if paths[0] != paths[1] and all(path.endswith(f"/{own}") for path in paths):
                cause = f"{notices.listed([other, name])} both count as {notices.quoted(objects.name(o))}"
                notices.doubt(Doubt.HOSTS, listed.source, f"{cause}. If they differ, name objects host/path")
                return


def _replicas(argument: str, value: Any, rows: Order, caches: Order) -> Iterator[Replicas] | Any:
    """The replicas by name, or else what should be a matrix."""
    if isinstance(value, Listing):
        return iter(value.parts)
    if isinstance(value, Disks):
        return value.replicas(rows, caches)
    if isinstance(value, Table) or frames.is_frame(value):
        table = frames.as_table(argument, value, (rows.noun, "cache"))
        assert table is not None
        schema = Schema((rows.noun, "cache"))
        if not table.in_memory or not schema.missing(table.match(schema)):
            return listing.replicas(table, schema)
        grid = grids.read_wide(table, argument, rows.noun)
        value = grid.values
        sides = [None if not side or side.numbered else side.names for side in grid.labels]
    elif hasattr(value, "placement") and hasattr(value, "status"):
        if value.placement is None:
            raise InputError(f"{argument}: the result has none; its status is {value.status}")
        # A result of another problem, such as last week's, may have other objects, or another order.
        other, value = value.problem, value.placement
        sides = [order.names and getattr(other, f"{order.noun}_names", None) for order in (rows, caches)]
    else:
        return value
    if not any(sides):
        return value
    marks = validation.marks(argument, value, Axis(rows.noun, len(value)), Axis("cache", value.shape[1]))
    row, cache = np.nonzero(marks)
    down = _used(argument, rows, sides[0], marks.shape[0], row)
    across = _used(argument, caches, sides[1], marks.shape[1], cache)
    return iter([Replicas(*down, *across)])


def _used(argument: str, order: Order, names: Any, size: int, codes: Array) -> tuple[Labels, Array]:
    """One side of a matrix, which goes by position if it has no names. Only those with a replica count."""
    if not names and size != len(order):
        raise InputError(f"{argument}: has {size} {order.noun}s without names, but there are {len(order)}")
    used, codes = np.unique(codes, return_inverse=True)
    return Labels([names[k] if names else order.name(k) for k in used.tolist()], argument), codes


def _from_mapping(
    argument: str, held: Mapping[Any, Any], rows: Order, caches: Order, may_be_gone: bool
) -> Iterator[Replicas]:
    def labels(keys: list[Any], order: Order, may_be_gone: bool = False) -> Labels:
        """An integer that is no name is a position, unless it can be the name of an object that is gone."""
        names = list(map(str, keys))
        for k in np.flatnonzero(order.find(names) < 0).tolist():
            if isinstance(keys[k], int | np.integer) and not (may_be_gone and order.has_numbers_for_names):
                if not 0 <= keys[k] < len(order):
                    raise InputError(f"{argument}: {order.noun} {keys[k]} is not in the problem")
                names[k] = order.name(keys[k])
        return Labels(names, argument)

    for cache, members in held.items():
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{argument}: cache {cache!r} needs a list of {rows.noun}s, not {members!r}")
        count = len(members := list(members))
        down, across = labels(members, rows, may_be_gone), labels([cache], caches)
        yield Replicas(down, np.arange(count), across, np.zeros(count, int))


def _is_json(path: Path) -> bool:
    if not path.suffix and path.is_file():  # as for the copy of a pipe
        return decoding.first_bytes(path, 64).lstrip().startswith(b"{")
    return ".json" in map(str.lower, path.suffixes[-2:])


def _read_json(file: Stored) -> dict[str, Any]:
    stored = json_file.read_object(file.path, file.encoding)
    if isinstance(stored.get("format"), str):
        versions.check_stamp(file.path, stored, versions.RESULT)
    elif not isinstance(stored.get("placement"), dict):
        stored = {"placement": stored}
    if stored.get("placement") is None:
        raise InputError(f"{file.path}: has no placement")
    return stored
