"""Query strings are cut from names, since they hold signatures. Do some of them tell files apart?

Each request may have a query of its own, so only a sample is looked at, in proportion to the bytes.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.tables import credentials
from fastplace.tables.column import Cells
from fastplace.tables.logs.replies import Replies, are_alike
from fastplace.tables.schema import Key
from fastplace.tables.sources import arrow

_FROM_A_BLOCK, _FROM_A_BATCH, _MOST_FOR_A_PATH = 128, 8192, 32
_SHARE_THAT_MATTERS = 0.05
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def cut_in_arrow(key: str, columns: dict[Key, Any]) -> None:
    """Take the queries out of a block's column but for a sample, before its distinct cells are listed."""
    cells = columns[key]
    if cells.type != "string" or not (text := cells.buffers()[2]):
        return
    offsets = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]
    ends = offsets[:-1].copy()
    if key == "object":
        if b"?" not in (data := bytes(text)):
            return
        marks = np.append(np.flatnonzero(np.frombuffer(data, np.uint8) == ord("?")), len(data))
        ends = np.minimum(marks[marks.searchsorted(ends)], offsets[1:])
    sizes = [c for name in ("sent", "length") if (c := columns.get(name)) is not None and c.type == "double"]
    weights = arrow.to_numpy(sizes[0]) if sizes else np.ones(len(cells))
    kept = _sample(np.flatnonzero(ends < offsets[1:]), weights, _FROM_A_BLOCK)
    if key == "object":
        ends[kept] = offsets[1:][kept]
        columns[key] = arrow.pieces_of(text, offsets[:-1], ends)
    elif len(kept):
        columns[key] = arrow.blank_but(cells, kept)


def _sample(rows: Ints, weights: Floats, most: int) -> Ints:
    """The same every time, but at uneven steps, which no regular pattern of requests can slip through."""
    if len(rows) <= most:
        return rows
    total = np.fmax(weights[rows], 1).cumsum()
    marks = (np.arange(most) + np.arange(most) * _GOLDEN_RATIO % 1) * (total[-1] / most)
    return rows[np.unique(total.searchsorted(marks).clip(max=len(rows) - 1))]


class Queries:
    """The sizes of whole replies, for each path and each of its queries."""

    def __init__(self) -> None:
        self._sizes: dict[int, dict[str, list[float]]] = defaultdict(dict)

    def add(self, objects: Ints, queries: Cells, reads: Bools, replies: Replies) -> None:
        """The rows that show how long their file is. In a log without sizes all count, with NaN."""
        has_query = np.fromiter(map(bool, queries.distinct), np.bool_, len(queries.distinct))
        rows = np.flatnonzero(has_query.take(queries.codes) & reads)
        size, reach = (np.nan if values is None else values[rows] for values in (replies.size, replies.reach))
        sizes = np.where(np.greater(size, 0), size, np.where(replies.partial[rows], np.nan, reach))
        taken = _sample(np.flatnonzero((sizes > 0) | (replies.logged is None)), sizes, _FROM_A_BATCH)
        found = objects[rows[taken]], queries.codes[rows[taken]], sizes[taken]
        for o, code, size in zip(*(values.tolist() for values in found), strict=True):
            seen, query = self._sizes[o], queries.distinct[code]
            if query in seen or len(seen) < _MOST_FOR_A_PATH:
                seen[query] = sorted([*seen.get(query, ()), size])[-2:]

    def naming(self, position: Ints, traffic: Floats) -> tuple[str, int] | None:
        """A parameter that seems to choose the file, and the busiest object that it does so for.

        One download may be broken off, so each parameter is judged by all the paths that have it.
        """
        several = {o: seen for o, seen in self._sizes.items() if len(seen) > 1}
        weight, least = traffic[position], _SHARE_THAT_MATTERS * traffic.sum()
        unequal = (o for o, seen in several.items() if _differ([max(sizes) for sizes in seen.values()]))
        if weight[list(unequal)].sum() <= least:
            return None
        votes: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}
        busiest: dict[str, int] = {}
        for o in sorted(several, key=lambda o: -weight[o]):
            for name, is_naming in _verdicts(several[o]).items():
                votes[is_naming][name] += weight[o]
                if is_naming:
                    busiest.setdefault(name, int(position[o]))
        naming = Counter({name: sent for name, sent in votes[True].items() if sent > votes[False][name]})
        return next(
            ((name, busiest[name]) for name, _ in naming.most_common(1) if naming.total() > least), None
        )


def _differ(sizes: list[float]) -> bool:
    """Whether at most half are the largest. NaN is like no other."""
    largest = max(sizes)
    return 2 * sum(are_alike(size, largest) for size in sizes) <= len(sizes)


def _verdicts(seen: dict[str, list[float]]) -> dict[str, bool]:
    """For each parameter that varies on one path, whether its values go with different sizes."""
    by_value: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for query, sizes in seen.items():
        for part in query.split("&"):
            name, _, value = part.partition("=") if "=" in part else ("", "", part)
            by_value[name][value] += sizes
    is_signed, verdicts = all(credentials.are_in(f"?{query}") for query in seen), {}
    for name, values in by_value.items():
        largest = [max(sizes) for sizes in values.values()]
        # Beside a signature, two replies that differ are more likely one that was broken off.
        is_too_few = len(largest) < 3 and all(len(sizes) < 2 for sizes in values.values())
        if len(largest) > 1 and not (is_signed and (is_too_few or np.isnan(largest).any())):
            verdicts[name] = _differ(largest)
    return verdicts
