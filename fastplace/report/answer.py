"""The fields and methods that `Result` and `Evaluation` share."""

import math
import operator
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.common.doubts import checked_names
from fastplace.errors import InputError
from fastplace.model import access, trees, validation
from fastplace.model.instance import axes, demand_of
from fastplace.model.routes import Exceptions, is_limited
from fastplace.model.rules.budget import spend_of
from fastplace.model.rules.updates import updates_of
from fastplace.model.score import score
from fastplace.model.validation import Axis
from fastplace.problem import Problem
from fastplace.report.figures import Figures, figures_of
from fastplace.report.layout import Facts, Summarised, Table
from fastplace.report.plan import Move, Plan
from fastplace.report.routes import NO_EXCEPTIONS, ORIGIN, Route, Routing, named_sources, routing_of
from fastplace.report.summary import Fills, cache_table

if TYPE_CHECKING:
    from pandas import DataFrame

_DERIVED = ("before", "_figures", "_routing", "_plan")


class Answer(Summarised):
    """A placement and its problem. Either may be missing."""

    problem: Problem | None
    placement: Bools | None
    links: Bools | None
    cost: float
    load: Floats
    capacity: Floats
    _guess: Floats | None = None
    """At the surcharges, from which its routes were found."""

    @property
    def hit_ratio(self) -> float:
        """The share of requests that a cache serves. Of several sources, the nearest counts."""
        return self._figures.hit_ratio

    @property
    def byte_hit_ratio(self) -> float:
        """The same share of the requested length."""
        return self._figures.byte_hit_ratio

    @property
    def mean_distance(self) -> float:
        """From a request to that source."""
        return self._figures.mean_distance

    @property
    def served(self) -> Floats:
        """(M,) the length that each cache sends."""
        return self._routing.served

    @property
    def spend(self) -> float:
        """The sum of `price` x load; NaN without prices."""
        return spend_of(self.problem.price if self.problem else None, self.load)

    @cached_property
    def before(self) -> Figures | None:
        """The cost and those three figures for the problem's `current`, or `None` without it."""
        if (problem := self._real) is None or problem.current is None:
            return None
        scored = score(problem, problem.current)
        routed = scored.routes.exceptions() if scored.routes else NO_EXCEPTIONS
        return figures_of(problem, problem.current, None, routed, scored.cost)

    @property
    def added(self) -> Bools | None:
        """(N, M) the replicas that are not in `current`, or `None` without it."""
        return self._plan.added if self._plan else None

    @property
    def dropped(self) -> Bools | None:
        """(N, M) the replicas of `current` that go, or `None` without it."""
        return self._plan.dropped if self._plan else None

    def moves(self, start: Bools | None = None, *, accept: Iterable[str] = ()) -> list[Move]:
        """The steps to this placement from `current`, or from the (N, M) matrix `start`, in a safe order.

        Where an object must do with too few replicas for a while, this warns, and marks the drop `unsafe`.

        Raises:
            InputError: where the last copy of an object is dropped and no origin has it, unless "loss" is
                in `accept` or in the problem's.
        """
        problem, _ = self._placed()
        if start is not None:
            start = validation.marks("start", start, axes(problem).objects, axes(problem).caches)
        if (plan := plan_of(self, start)) is None:
            raise InputError("moves: the problem has no current placement to start from")
        return plan.moves(accept=checked_names(accept))

    def routes(self) -> list[Route]:
        """Each source and share of the requests that serving limits turn from their nearest sources."""
        problem, _ = self._placed()
        obj, client, source, share = exceptions_of(self)
        names = _named(problem.object_names, obj), _named(problem.client_names, client)
        return list(map(Route, *names, _named(named_sources(problem), source), share.tolist()))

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
        usable = np.append(placement[o] if self.links is None else placement[o] & self.links[j], True)
        routed = exceptions_of(self)
        first, end = routed.object.searchsorted([o, o + 1])
        if len(shared := routed.source[first:end][routed.client[first:end] == j]):
            usable = np.isin(np.arange(len(usable)), shared)
        distance = np.append(problem.distance[j], access.origin_distances(problem)[j])
        distance[~usable] = np.inf
        nearest = distance.argsort(kind="stable")[: len(shared) or problem.redundancy[j]].tolist()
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
        return trees.tree_edges(updates.edges, trees.spanning_costs(updates.edges, root), root, configuration)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _DERIVED}

    @cached_property
    def _figures(self) -> Figures:
        if self.problem is None or self.placement is None:
            return Figures(self.cost)
        return figures_of(self.problem, self.placement, self.links, exceptions_of(self), self.cost)

    @cached_property
    def _routing(self) -> Routing:
        if self.problem is None or self.placement is None:
            return Routing(np.full(len(self.load), 0.0 if self.problem else math.nan), NO_EXCEPTIONS)
        return routing_of(self.problem, self.placement, self.links, self._guess)

    @cached_property
    def _plan(self) -> Plan | None:
        start = self._real.current if self._real else None
        return None if start is None else plan_of(self, start)

    @property
    def _real(self) -> Problem | None:
        """The problem with the machines' own limits, which hold before and during the moves."""
        return self.problem

    def _fills(self) -> Fills:
        return Fills(self.capacity, {"fill": self.load})

    def _cache_blocks(
        self, plan: Plan | None, all_caches: bool, heading: str = "cache"
    ) -> list[Facts | Table]:
        names, objects = list(map(str, cache_names(self))), placement_of(self).sum(axis=0)
        table = cache_table(
            heading, names, all_caches, objects, self.load, self._fills(), self.served, plan, self._real
        )
        facts = []
        if self.problem and self.problem.price is not None:
            budget = (
                "" if self.problem.budget is None else f" of a budget of {text.figure(self.problem.budget)}"
            )
            facts.append(("rent", text.figure(self.spend) + budget))
        if plan and plan.lost:
            facts.append(("loss", plan.loss()))
        if plan and len(plan.unsafe) > len(plan.lost):
            facts.append(("unsafe", plan.danger()))
        return [table, Facts(facts)] if facts else [table]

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
    if answer._real is None or answer.placement is None:
        return None
    return answer._plan if start is None else Plan(answer._real, start, answer.placement)


def exceptions_of(answer: Answer) -> Exceptions:
    """The routes that are not simply the nearest. Without a serving limit there are none."""
    return answer._routing.exceptions if answer.problem and is_limited(answer.problem) else NO_EXCEPTIONS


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
