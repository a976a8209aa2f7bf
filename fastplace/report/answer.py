"""The fields and methods that `Result` and `Evaluation` share."""

import operator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.errors import InputError
from fastplace.model import access, trees, validation
from fastplace.model.instance import axes, demand_of
from fastplace.model.rules.updates import updates_of
from fastplace.model.score import score
from fastplace.model.validation import Axis
from fastplace.problem import Problem
from fastplace.report.figures import Figures, figures_of
from fastplace.report.layout import Summarised, Table
from fastplace.report.plan import Changes, Move, Plan
from fastplace.report.summary import cache_table, listed_caches

if TYPE_CHECKING:
    from pandas import DataFrame

ORIGIN = -1


class Answer(Summarised):
    """A placement and its problem. Either may be missing."""

    problem: Problem | None
    placement: Bools | None
    links: Bools | None
    cost: float
    load: Floats
    capacity: Floats

    @property
    def hit_ratio(self) -> float:
        """The share of requests whose nearest source is a cache."""
        return self._figures.hit_ratio

    @property
    def byte_hit_ratio(self) -> float:
        """The share of the requested length whose nearest source is a cache."""
        return self._figures.byte_hit_ratio

    @property
    def mean_distance(self) -> float:
        """From a request to its nearest source."""
        return self._figures.mean_distance

    @cached_property
    def before(self) -> Figures | None:
        """The cost and those three figures for the problem's `current`, or `None` without it."""
        if (problem := self.problem) is None or problem.current is None:
            return None
        return figures_of(problem, problem.current, None, score(problem, problem.current).cost)

    @property
    def added(self) -> Bools | None:
        """(N, M) the replicas that are not in `current`, or `None` without it."""
        return (plan := plan_of(self)) and plan.added

    @property
    def dropped(self) -> Bools | None:
        """(N, M) the replicas of `current` that go, or `None` without it."""
        return (plan := plan_of(self)) and plan.dropped

    def moves(self, start: Bools | None = None) -> list[Move]:
        """The steps to this placement from `current`, or from the (N, M) matrix `start`; drops come first."""
        problem, _ = self._placed()
        if start is not None:
            start = validation.marks("start", start, axes(problem).objects, axes(problem).caches)
        if (plan := plan_of(self, start)) is None:
            raise InputError("moves: the problem has no current placement to start from")
        return plan.moves()

    def to_dict(self) -> dict[Any, list[Any]]:
        """Each cache's objects, by name, or by position where there are no names."""
        placement = placement_of(self)
        return by_cache(placement, self.problem and self.problem.object_names, cache_names(self))

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each replica: `object`, `cache`, `length` and, if known, `added`."""
        import pandas

        obj, cache = _cache_by_cache(placement_of(self))
        columns = {
            "object": _named(self.problem and self.problem.object_names, obj),
            "cache": _named(cache_names(self), cache),
            "length": None if self.problem is None else self.problem.length[obj],
            "added": None if (added := self.added) is None else added[obj, cache],
        }
        return pandas.DataFrame({name: values for name, values in columns.items() if values is not None})

    def sources(self, obj: int | str, client: int | str) -> tuple[int, ...]:
        """The caches that serve a request, nearest first, with -1 for the origin; empty without demand."""
        problem, placement = self._placed()
        o, j = _index(axes(problem).objects, obj), _index(axes(problem).clients, client)
        if demand_of(problem).row(o)[j] == 0:
            return ()
        usable = placement[o] if self.links is None else placement[o] & self.links[j]
        distance = np.append(
            np.where(usable, problem.distance[j], np.inf), access.origin_distances(problem)[j]
        )
        nearest = distance.argsort(kind="stable")[: problem.redundancy[j]].tolist()
        return tuple(ORIGIN if i == problem.n_caches else i for i in nearest if distance[i] < np.inf)

    def update_tree(self, obj: int | str) -> list[tuple[int, int]]:
        """The (sender, receiver) pairs of caches that carry an object's updates from its root."""
        problem, placement = self._placed()
        o, updates = _index(axes(problem).objects, obj), updates_of(problem)
        if updates is None or updates.rate[o] == 0:
            return []
        configuration = sum(1 << i for i in np.flatnonzero(placement[o]).tolist())
        root = int(updates.root[o])
        if trees.tree_costs(updates.edges, root)[configuration] == np.inf:
            raise InputError(f"updates of {axes(problem).objects.label(o)} cannot reach every replica")
        return trees.tree_edges(updates.edges, root, configuration)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("before", "_figures")}

    @cached_property
    def _figures(self) -> Figures:
        if self.problem is None or self.placement is None:
            return Figures(self.cost)
        return figures_of(self.problem, self.placement, self.links, self.cost)

    def _cache_table(self, plan: Plan | None, all_caches: bool, heading: str = "cache") -> Table:
        changes = plan and plan.changes()
        return cache_table(
            heading,
            list(map(str, cache_names(self))),
            main_caches(self, changes, all_caches),
            placement_of(self).sum(axis=0),
            self.load,
            self.capacity,
            changes,
            in_bytes=self.problem is not None and self.problem.in_bytes,
        )

    def _placed(self) -> tuple[Problem, Bools]:
        placement = placement_of(self)
        if self.problem is None:
            raise InputError("the result comes from a cost matrix, which knows no clients or roots")
        return self.problem, placement


def placement_of(answer: Answer) -> Bools:
    """The placement, which must be there."""
    if answer.placement is None:
        raise InputError(f"the result has no placement: its status is {getattr(answer, 'status', None)}")
    return answer.placement


def plan_of(answer: Answer, start: Bools | None = None) -> Plan | None:
    """From `start`, or else from `current`, to the answer's placement. `None` where an end is missing."""
    if (problem := answer.problem) is None or answer.placement is None:
        return None
    start = problem.current if start is None else start
    return None if start is None else Plan(problem, start, answer.placement)


def main_caches(answer: Answer, changes: Changes | None, all_caches: bool) -> Ints:
    """The caches that a summary lists: those that receive most or, if nothing moves, those that hold most."""
    return listed_caches(changes.copied if changes and changes.copied.any() else answer.load, all_caches)


def cache_names(answer: Answer) -> Any:
    """Positions stand in where there are none."""
    return (answer.problem and answer.problem.cache_names) or range(len(answer.load))


def by_cache(marks: Bools, rows: Any, caches: Any) -> dict[Any, list[Any]]:
    """The rows that each cache's column marks: their names in `rows`, or else their positions."""
    row, cache = _cache_by_cache(marks)
    names, ends = _named(rows, row), cache.searchsorted(np.arange(len(caches) + 1)).tolist()
    return {name: names[ends[i] : ends[i + 1]] for i, name in enumerate(caches)}


def _cache_by_cache(marks: Bools) -> tuple[Ints, Ints]:
    """The row and cache of each mark. Sorting them is far quicker than reading the matrix by columns."""
    row, cache = np.divmod(np.flatnonzero(marks), marks.shape[1])
    order = cache.argsort(kind="stable")
    return row[order], cache[order]


def _named(names: Any, positions: Ints) -> list[Any]:
    return [names[k] for k in positions.tolist()] if names else positions.tolist()


def _index(axis: Axis, key: int | str) -> int:
    if isinstance(key, str):
        if axis.names is None or key not in axis.names:
            raise InputError(f"no {axis.noun} is named {key!r}")
        return axis.names.index(key)
    if not 0 <= operator.index(key) < axis.size:
        raise InputError(f"there is no {axis.noun} {key}, only {axis.size} {axis.noun}s")
    return key
