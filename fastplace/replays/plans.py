"""The policies that hold one placement for a whole period."""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.options import HastyOptions, Options
from fastplace.errors import InputError
from fastplace.evaluation import Evaluation, baseline, evaluate
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of, some_objects
from fastplace.own_code import Function, described
from fastplace.problem import Problem
from fastplace.replays.outcome import Period, Sums
from fastplace.result import PROVEN, Result
from fastplace.runtime.budget import Progress
from fastplace.solver import solve_with
from fastplace.status import Status
from fastplace.tables.logs import Timeline, Window, times

_PLANNED = ("plan", "popular", "greedy")
# From so many objects times caches, a default solve spends a second on the optimum, and then settles anyway.
_LARGE = 20_000


class Stopped(Exception):
    """A solve was asked to stop."""


class _Held(NamedTuple):
    """A placement of some of the log's objects."""

    objects: Ints
    placement: Bools
    links: Bools | None = None

    def of(self, objects: Ints) -> Bools:
        """The rows of other objects."""
        placement = np.zeros((len(objects), self.placement.shape[1]), np.bool_)
        _, here, there = np.intersect1d(objects, self.objects, assume_unique=True, return_indices=True)
        placement[here] = self.placement[there]
        return placement


class Plans:
    """A plan knows the objects of its history, those that are held, and the listed ones that a rule needs."""

    def __init__(
        self, problem: Problem, timeline: Timeline, options: dict[str, Any], own: dict[str, Function]
    ) -> None:
        self._whole, self._timeline, self._options, self._own = problem, timeline, options, own
        today = np.zeros((0, problem.n_caches), np.bool_) if problem.current is None else problem.current
        self._held = dict.fromkeys((*_PLANNED, *own, "hindsight"), _Held(np.arange(len(today)), today))
        needs = [problem.min_replicas, problem.min_zones, problem.current, problem.pinned]
        needed = np.column_stack([need[: timeline.listed] > 0 for need in needs if need is not None])
        self._known = np.flatnonzero(needed.any(axis=1))
        self._length = np.zeros(len(self._known))
        self._last: dict[str, Result] = {}

    def follow(self, past: Window, now: Window, seconds: float, progress: Progress | None) -> Period:
        """Plan from the `past`, and score on the `seconds` of `now`."""
        copied, plan = self._plan(past, progress)
        objects, demand = self._timeline.happened(now, self._known)
        period = self._problem(objects, demand, self._whole.length[objects], seconds)
        best = self._solve("hindsight", self._with_hindsight(period, objects), progress)
        # Objects that turn out longer than they seemed may leave no placement.
        found = self._held["plan"] if best.placement is None else _Held(objects, best.placement, best.links)
        copied["hindsight"] = self._hold("hindsight", found)
        room = plan.load.clip(period.capacity)
        fill = (period.length @ self._held["plan"].of(objects))[room > 0] / room[room > 0]
        return Period(
            now.since,
            {
                name: _sums(period, held.of(objects), held.links, copied[name])
                for name, held in self._held.items()
            },
            promised=_sums(plan.problem, plan.placement, plan.links, copied["plan"]),
            is_proven=plan.status in PROVEN and best.status in PROVEN,
            fill=float(fill.max(initial=0)),
        )

    def _plan(self, past: Window, progress: Progress | None) -> tuple[dict[str, float], Any]:
        objects, demand, length = self._timeline.seen(past, self._known, self._length)
        first, last = past.clipped(self._timeline.covered)
        seconds, copied = (last - first) * past.mean_weight((first, last)) if last > first else 0.0, {}
        history = self._problem(objects, demand, length, seconds)
        plan = self._solve("plan", history.replace(current=self._held["plan"].of(objects)), progress)
        if plan.placement is None:
            raise InputError(
                f"there is no plan for {times.shown(past.until)} UTC ({plan.status}: {plan.reason})"
            )
        copied["plan"] = self._hold("plan", _Held(objects, plan.placement, plan.links))
        for rule in _PLANNED[1:]:
            placement, links = baseline(history.replace(current=self._held[rule].of(objects)), rule), None
            if history.max_clients is not None:
                links = evaluate(history, placement, compare=False, **self._options).links
            copied[rule] = self._hold(rule, _Held(objects, placement, links))
        for name in self._own:
            found = self._place_by_own(
                name, history.replace(current=self._held[name].of(objects)), past.until
            )
            copied[name] = self._hold(name, _Held(objects, found.placement.copy(), found.links))
        kept = np.any([self._held[name].placement.any(axis=1) for name in copied], axis=0)
        self._known, self._length = objects[kept], length[kept]
        return copied, plan

    def _place_by_own(self, name: str, problem: Problem, start: float) -> Evaluation:
        """A placement that breaks a rule cannot be compared with those that keep them."""
        policy = f"policies: {name!r}, for {times.shown(start)} UTC,"
        try:
            if (placement := self._own[name](problem)) is None:
                raise InputError("it returned None, and not a placement")
            found = evaluate(problem, placement, compare=False, **self._options)
        except Exception as error:
            raise InputError(f"{policy} failed: {described(error)}") from error
        if not found.feasible:
            raise InputError(f"{policy} breaks a rule: {'; '.join(found.violations)}")
        return found

    def _problem(self, objects: Ints, demand: Demand, length: Floats, seconds: float) -> Problem:
        """With every rule, and the serving limits of so many seconds."""
        part: Any = some_objects(self._whole, objects)
        names, limit = self._whole.object_names or (), self._whole.serve_limit
        if limit is not None:
            limit = limit * np.where(limit < np.inf, seconds / self._timeline.rate_span, 1)
        named = [names[o] for o in objects.tolist()]
        return part.replace(demand=demand, length=length, current=None, object_names=named, serve_limit=limit)

    def _with_hindsight(self, period: Problem, objects: Ints) -> Problem:
        """Moves are free, and what no plan knew needs no replica, so that every plan is among its choices."""
        known = np.arange(len(objects)) < len(self._known)
        return period.replace(
            current=self._held["hindsight"].of(objects),
            move_cost=None,
            move_overhead=None,
            move_limit=None,
            redundancy=1,
            min_replicas=period.min_replicas * known,
            min_zones=None if period.min_zones is None else period.min_zones * known,
            pinned=None if period.pinned is None else period.pinned & known[:, None],
        )

    def _solve(self, policy: str, problem: Problem, progress: Progress | None) -> Result:
        kind = HastyOptions if problem.n_objects * problem.n_caches >= _LARGE else Options
        options: dict[str, Any] = self._options | {"progress": progress, "start": self._last.get(policy)}
        result = self._last[policy] = solve_with(problem, kind(**options))
        if result.status == Status.STOPPED:
            raise Stopped
        return result

    def _hold(self, name: str, held: _Held) -> float:
        """Returns the length that is copied."""
        added, self._held[name] = held.placement & ~self._held[name].of(held.objects), held
        return float((self._whole.length[held.objects] * added.sum(axis=1)).sum())


def _sums(problem: Problem, placement: Bools, links: Bools | None, copied: float) -> Sums:
    """A request counts for one source, as under LRU, since a new object has no other than the origin."""
    links = None if problem.max_clients is None else links
    found = evaluate(problem.replace(redundancy=1), placement, links=links, compare=False)
    requests = demand_of(problem).per_object()
    count, volume = float(requests.sum()), float((requests * problem.length).sum())
    ratios = np.nan_to_num([found.mean_distance, 1 - found.hit_ratio, 1 - found.byte_hit_ratio])
    travelled, misses, from_origin = (ratios * [count, count, volume]).tolist()
    return Sums(found.access_cost, travelled, count, misses, volume, from_origin, copied)
