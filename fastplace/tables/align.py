"""Put every labelled argument into one order of objects, clients and caches."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.validation import Owned
from fastplace.tables import frames
from fastplace.tables.frames import Entries, Grid, Labels

# The first argument with labels along an axis gives that axis its names and its order.
AXES = {
    "distance": ("client", "cache"),
    "demand": ("object", "client"),
    "capacity": ("cache",),
    "length": ("object",),
    "install_cost": ("object", "cache"),
    "origin_distance": ("client",),
    "min_replicas": ("object",),
    "max_replicas": ("object",),
    "max_clients": ("cache",),
    "write_rate": ("object",),
    "root": ("object",),
    "cache_distance": ("cache", "cache"),
    "redundancy": ("client",),
}
_DISTANCE_COLUMNS = {"origin_distance": "origin", "redundancy": "redundancy"}

Parts = dict[str, Grid | Entries]


def as_arrays(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem`, with arrays and names in place of tables."""
    given = dict(given)
    if frames.library(given["demand"]) == "scipy":
        given["demand"] = _from_sparse(given["demand"])
    parts = {name: part for name in AXES if (part := _read(name, given[name])) is not None}
    if not parts:
        return given
    _split_distance(parts, given)
    orders = {noun: _Order(noun, parts, given) for noun in ("object", "client", "cache")}
    validation.check_cache_count("distance", orders["cache"].size)
    for name, part in parts.items():
        axes = [orders[noun] for noun in _nouns(name, part)]
        given[name] = _arranged(name, part, axes) if isinstance(part, Grid) else _summed(name, part, axes)
    if "root" in parts and set(roots := list(map(str, given["root"]))) <= set(orders["cache"].names or ()):
        given["root"] = roots  # numbers that are all caches' labels are labels, not positions
    return given | {f"{noun}_names": order.names for noun, order in orders.items()}


class _Order:
    """The names of the objects, the clients or the caches, or only their number."""

    def __init__(self, noun: str, parts: Parts, given: dict[str, Any]) -> None:
        self.noun = noun
        self.source, labels = _find_labels(noun, parts, given)
        self.names = None if labels is None else labels.names
        self._shuffled = labels is not None and labels.are_shuffled_rows()
        self.size = len(self.names) if self.names is not None else _find_size(noun, parts, given)
        self._position = {name: i for i, name in enumerate(self.names or map(str, range(self.size)))}

    def positions(self, argument: str, labels: Labels) -> Ints:
        """Where each label belongs."""
        try:
            return np.array([self._position[name] for name in labels.names], np.int64)
        except KeyError as error:
            cause = (
                f"is not in {self.source}, which has {', '.join(map(repr, self.names[:3]))}"
                + ", ..." * (self.size > 3)
                if self.names is not None
                else f"cannot be matched with arrays that have no labels; pass {self.noun}_names"
            )
            raise InputError(f"{argument}: {self.noun} {error.args[0]!r} {cause}") from None

    def by_position(self, labels: Labels) -> bool:
        """Whether `labels` are only pandas' row numbers, with no others to match."""
        return labels.numbered and not self._shuffled

    def label(self, index: int) -> str:
        """For instance "cache 'eu'"."""
        return f"{self.noun} {index if self.names is None else self.names[index]!r}"


def _read(name: str, value: Any) -> Grid | Entries | None:
    if frames.library(value) == "scipy":
        raise InputError(f"{name}: only demand may be sparse, since here a missing entry need not mean 0")
    nouns = AXES[name]
    per_cache = name == "install_cost" and not _is_per_object(value)
    if len(nouns) == 2 and not per_cache:
        return frames.matrix(name, value, *nouns)
    return frames.vector(name, value, nouns[-1], _DISTANCE_COLUMNS.get(name, name))


def _is_per_object(install_cost: Any) -> bool:
    if not frames.is_table(install_cost):
        return frames.has_two_levels(install_cost)
    index_names = install_cost.index.names if frames.library(install_cost) == "pandas" else []
    return frames.find_column(install_cost.columns, "install_cost") is None or (
        frames.find_column([*install_cost.columns, *index_names], "object") is not None
    )


def _nouns(name: str, part: Grid | Entries) -> tuple[str, ...]:
    return AXES[name][-len(part.labels) :]


def _split_distance(parts: Parts, given: dict[str, Any]) -> None:
    """Take `origin` and `redundancy` out of a distance table, as in a CSV folder, unless they are caches."""
    table, capacity = parts.get("distance"), parts.get("capacity")
    if not isinstance(table, Grid) or table.labels[1] is None:
        return
    columns = table.labels[1].names
    if capacity is None:
        all_caches = validation.real_array("capacity", given["capacity"]).shape == (len(columns),)
    else:
        all_caches = len(capacity.values) == len(columns)
    if all_caches:
        return
    kept = dict(enumerate(columns))
    for argument, heading in _DISTANCE_COLUMNS.items():
        if (column := frames.find_column(columns, heading)) is not None:
            del kept[columns.index(column)]
            if given[argument] is None:
                parts[argument] = Grid(table.values[:, columns.index(column)], table.labels[:1])
    if len(kept) < len(columns):
        parts["distance"] = Grid(table.values[:, list(kept)], (table.labels[0], Labels(list(kept.values()))))


def _labels_along(noun: str, parts: Parts, kind: type) -> list[tuple[str, Labels]]:
    return [
        (name, labels)
        for name, part in parts.items()
        if isinstance(part, kind)
        for axis, labels in zip(_nouns(name, part), part.labels, strict=True)
        if axis == noun and labels is not None
    ]


def _find_labels(noun: str, parts: Parts, given: dict[str, Any]) -> tuple[str, Labels | None]:
    """The argument that names an axis, and the names."""
    explicit = given[f"{noun}_names"]
    if explicit is not None:
        names = list(explicit) if isinstance(explicit, Iterable) and not isinstance(explicit, str) else None
        axis = validation.named_axis(noun, len(names or ()), explicit if names is None else names)
        return f"{noun}_names", Labels(list(axis.names or ()))
    after_numbered = False
    for name, labels in _labels_along(noun, parts, Grid):
        if not labels.numbered:
            _check_distinct(name, noun, labels)
            return name, None if after_numbered and labels.are_shuffled_rows() else labels
        after_numbered = True
    # The order of a long table's rows means nothing, so it cannot name the entries of a plain array.
    if _sizes(noun, parts, given):
        return "", None
    return next(iter(_labels_along(noun, parts, Entries)), ("", None))


def _find_size(noun: str, parts: Parts, given: dict[str, Any]) -> int:
    return next(iter(_sizes(noun, parts, given)), 0)


def _sizes(noun: str, parts: Parts, given: dict[str, Any]) -> list[int]:
    """The lengths of the arrays along an axis."""
    sizes = []
    for name, nouns in AXES.items():
        part = parts.get(name)
        if noun in nouns and given[name] is not None and not isinstance(part, Entries):
            value = given[name] if part is None else part.values
            shape = np.shape(value) if name == "root" else validation.real_array(name, value).shape
            sizes += [size for axis, size in zip(nouns[::-1], shape[::-1], strict=False) if axis == noun]
    return sizes


def _check_distinct(argument: str, noun: str, labels: Labels) -> None:
    if len(set(labels.names)) < len(labels.names):
        raise InputError(f"{argument}: {noun} {Counter(labels.names).most_common(1)[0][0]!r} is repeated")


def _arranged(argument: str, grid: Grid, axes: list[_Order]) -> Array:
    values = grid.values
    for dimension, (order, labels) in enumerate(zip(axes, grid.labels, strict=True)):
        if labels is None or order.by_position(labels) or labels.names == order.names:
            continue
        _check_distinct(argument, order.noun, labels)
        source = np.full(order.size, -1)
        source[order.positions(argument, labels)] = np.arange(len(labels.names))
        if source.min(initial=0) < 0:
            if argument != "demand":
                missing = order.label(int(source.argmin()))
                raise InputError(f"{argument}: has nothing for {missing}, which is in {order.source}")
            # A pivoted log leaves out whoever has no request; position -1 takes these zeros.
            values = np.insert(values, values.shape[dimension], 0, axis=dimension)
        values = values.take(source, axis=dimension)
    return values


def _summed(argument: str, entries: Entries, axes: list[_Order]) -> Owned:
    """Repeated demands add up. Elsewhere, a pair that is left out is no link, or no install cost."""
    rows, columns = (
        order.positions(argument, labels)[codes]
        for order, labels, codes in zip(axes, entries.labels, entries.codes, strict=True)
    )
    shape = axes[0].size, axes[1].size
    total = _added(argument, shape, rows, columns, entries.values)
    if argument != "demand":
        count = _added(argument, shape, rows, columns, np.ones(len(rows)))
        if count.max(initial=0) > 1:
            pair = map(_Order.label, axes, np.argwhere(count > 1)[0].tolist())
            raise InputError(f"{argument}: {' and '.join(pair)} are repeated")
        total[count == 0] = 0 if argument == "install_cost" else np.inf
    return Owned(total)


def _from_sparse(demand: Any) -> Owned:
    if demand.ndim != 2:
        raise InputError(f"demand: has shape {demand.shape}, but must be (objects, clients)")
    validation.check_size("demand", demand.shape)
    entries = demand.tocoo()
    return Owned(_added("demand", demand.shape, entries.row, entries.col, entries.data))


def _added(argument: str, shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> Floats:
    validation.check_size(argument, shape)
    amounts = validation.floats(argument, values, copy=False)
    total = np.zeros(shape)
    np.add.at(total.reshape(-1), rows.astype(np.int64) * shape[1] + columns, amounts)
    # A negative entry must not hide in a sum: it is kept, for the range check to name its place.
    negative = amounts < 0
    total[rows[negative], columns[negative]] = amounts[negative]
    return total
