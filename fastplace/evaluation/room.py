"""What more capacity would save, cache by cache."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats
from fastplace.common.gaps import OPTIMAL_GAP
from fastplace.common.numbers import parse_number
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.instance import axes, cost_unit, with_same_rules
from fastplace.problem import Problem, check_problem
from fastplace.report.answer import cache_names
from fastplace.report.layout import Facts, Summarised, Table
from fastplace.report.summary import listed_caches
from fastplace.result import Result
from fastplace.solver import solve
from fastplace.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class RoomSavings(Summarised):
    """What `room_savings` found. Each array is (M,), and `inf` where only more room lets anything fit."""

    extra: Floats
    saving: Floats
    """Of the best placement found with the extra room, over `base`. NaN where a stop came first."""
    at_least: Floats
    at_most: Floats
    """The optimum falls by an amount between these two."""
    base: Result
    """The result for the capacities as they are."""

    def to_dict(self) -> dict[Any, float]:
        """Each cache's saving, by name, or by position where there are no names."""
        return dict(zip(cache_names(self.base), self.saving.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"RoomSavings({self.to_dict()})"

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        base, names = self.base, cache_names(self.base)
        in_bytes = base.problem is not None and base.problem.in_bytes
        noise = OPTIMAL_GAP * 2 * base.cost if base.placement is not None else 0.0
        is_open = bool((self.at_most > self.at_least + noise).any())
        rows = [["cache", "more room", "saves", "of the cost", *["at least", "at most"] * is_open]]
        unsolved = np.isnan(self.saving)
        rank = np.where(unsolved, -1, self.saving)
        listed = sorted(listed_caches(rank, all_caches).tolist(), key=lambda i: -rank[i])
        for i in listed:
            saving, *bounds = (
                text.cost(float(f"{amounts[i]:.6g}"), cost_unit(base.problem))
                for amounts in (self.saving, self.at_least, self.at_most)
            )
            share = f"{self.saving[i] / base.cost:.2%}" if 0 < base.cost < math.inf else "-"
            saves = ["not solved", "-"] if unsolved[i] else [saving, share]
            rows.append([str(names[i]), text.length(self.extra[i], in_bytes), *saves, *bounds * is_open])
        if len(listed) < len(names):
            rows.append([f"({len(names) - len(listed):,} others)", *[""] * (len(rows[0]) - 1)])
        status = f"{base.status}: {base.reason}" if base.reason else base.status
        if unsolved.any():
            status = f"{Status.STOPPED}: {unsolved.sum():,} of {len(names):,} caches were not solved"
        facts = [("status", status), ("cost", text.cost(base.cost, cost_unit(base.problem)))]
        facts += [("note", "savings are proven only to lie between 'at least' and 'at most'")] * is_open
        return [Facts(facts), Table(rows)]


def room_savings(problem: Problem, extra: Any, **options: Any) -> RoomSavings:
    """What `extra` more capacity in one cache saves, for each cache in turn. This takes M + 1 solves.

    Args:
        extra: a length, one for each cache, or a size such as "1GB".
        options: those of `solve`, for each of the solves.
    """
    check_problem(problem)
    if Options(**options).epsilon:
        raise InputError("epsilon: its allowance is extra room too, and would blur the savings; leave it out")
    amounts = validation.amounts("extra", _parsed(extra), axes(problem).caches, allow_inf=True)
    base = solve(problem, **options)
    options["start"] = base
    # More room never costs more, so until a cache is tried its cost is between 0 and that of `base`.
    cost, bound = np.full(problem.n_caches, base.cost), np.zeros(problem.n_caches)
    status, matters = base.status, (amounts > 0) & np.isfinite(problem.capacity)
    unsolved = matters.copy()
    for i in np.flatnonzero(matters).tolist():
        if status == Status.STOPPED:
            break
        capacity = problem.capacity.copy()
        capacity[i] += amounts[i]
        result = solve(with_same_rules(problem, capacity=capacity), **options)
        status, cost[i], bound[i] = result.status, min(result.cost, base.cost), result.lower_bound
        unsolved[i] = status == Status.STOPPED
    return RoomSavings(
        amounts,
        saving=np.where(unsolved, np.nan, _fall(base.cost, cost)),
        at_least=_fall(base.lower_bound, cost),
        at_most=np.where(matters, _fall(base.cost, bound), 0.0),
        base=base,
    )


def _parsed(extra: Any) -> Any:
    try:
        return parse_number(extra, sizes=True, marks=".") if isinstance(extra, str) else extra
    except ValueError as error:
        raise InputError(f"extra: {extra!r} {error}") from None


def _fall(before: float, after: Floats) -> Floats:
    return np.subtract(before, after, out=np.zeros(len(after)), where=after < before)
