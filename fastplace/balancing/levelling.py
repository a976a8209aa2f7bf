"""The least factor on the fair amounts that whole objects allow, and the cheapest placement within it."""

import dataclasses
import math
from typing import Any

import numpy as np

from fastplace import starts
from fastplace.balancing.fair import fair_fills, traffic_burdens
from fastplace.balancing.replicate import replicate_and_pack
from fastplace.common.arrays import Bools, Floats
from fastplace.engines.options import Options, TrialOptions
from fastplace.model.instance import with_same_rules
from fastplace.model.loads import loads
from fastplace.model.score import score, violations
from fastplace.problem import Problem
from fastplace.result import Result
from fastplace.solver import solve_with
from fastplace.status import Status

# Fair amounts are rounded, so limits are higher by this share.
_ROUNDING = 1e-10
# Factors are bisected until they are this near. The last trials then look for any placement that is better.
_NEAR, _BETTER, _MOST_TRIALS = 1e-3, 1e-6, 40
# Of a time limit, the trials may take this share.
_TRIALS_SHARE = 0.7
_ANY_PLACEMENT, _ANY_FACTOR = 2.0, 1e100


class Levelling:
    """`limit` is the argument of the problem that is lowered."""

    def __init__(self, problem: Problem, limit: str, fair: Floats, options: Options) -> None:
        self._problem, self._limit, self._fair, self._options = problem, limit, fair, options
        self._seconds = self._compile_seconds = 0.0
        self._best: Bools | Result | None = None
        self.factor, self.bound = math.inf, 1.0
        """That of the best placement so far. None has one below the bound."""

    def solve(self, wanted: float) -> Result:
        """Within the `wanted` factor if that is found possible, and else within the least."""
        self._consider(starts.matched(self._problem, self._options.start).hint.placement)
        self._consider(self._problem.current)
        if self._limit == "serve_limit":
            self._consider(replicate_and_pack(self._problem, self._fair))
        is_known = self.factor <= wanted
        start = self._best if is_known and self._options.start is None else self._options.start
        result = self._solve(wanted, Options if is_known else TrialOptions, start=start)
        if result.placement is not None:
            self.factor = wanted
        elif not is_known:
            result = self._raise_factor(wanted, result)
        result.statistics.seconds, result.statistics.compile_seconds = self._seconds, self._compile_seconds
        return result

    def _raise_factor(self, failed: float, result: Result) -> Result:
        if self._best is None and result.status != Status.STOPPED:
            self._consider(result := self._solve(_ANY_FACTOR, Options, gap=_ANY_PLACEMENT), _ANY_FACTOR)
        if self._best is None:
            return result
        for _ in range(_MOST_TRIALS):
            below = self.factor * (1 - _BETTER)
            if failed >= below or result.status == Status.STOPPED or not self._time_left(_TRIALS_SHARE):
                break
            factor = math.sqrt(failed * self.factor) if self.factor > failed * (1 + _NEAR) else below
            result = self._solve(factor, TrialOptions, _TRIALS_SHARE, gap=_ANY_PLACEMENT, start=self._best)
            failed = factor if result.placement is None else failed
            self._consider(result, factor)
        stop: dict[str, Any] = {"progress": lambda *_: True} if result.status == Status.STOPPED else {}
        return self._solve(self.factor, Options, start=self._best, **stop)

    def _time_left(self, share: float) -> float:
        limit = self._options.time_limit
        return math.inf if limit is None else max(share * limit - self._seconds, 0.0)

    def _solve(self, factor: float, kind: type[Options], share: float = 1.0, **changes: object) -> Result:
        options = {field.name: getattr(self._options, field.name) for field in dataclasses.fields(Options)}
        options |= {"time_limit": self._time_left(share)} | changes
        result = solve_with(self._within(factor), kind(**options))
        self._seconds += result.statistics.seconds
        self._compile_seconds += result.statistics.compile_seconds
        self.bound = max(self.bound, factor) if result.status == Status.INFEASIBLE else self.bound
        return result

    def _within(self, factor: float) -> Problem:
        problem, limit = self._problem, factor * self._fair * (1 + _ROUNDING)
        if self._limit == "capacity" and not (problem.length % 1).any():
            limit = np.floor(limit)
        given = getattr(problem, self._limit)
        return with_same_rules(problem, **{self._limit: limit if given is None else np.minimum(limit, given)})

    def _consider(self, found: Bools | Result | None, known: float = math.inf) -> None:
        """Keep a placement if it is the most even so far. It is `known` to keep the rules at that factor."""
        placement, links = (found.placement, found.links) if isinstance(found, Result) else (found, None)
        if placement is None:
            return
        factor, links = (
            max(self._factor_of(placement), 1.0),
            None if self._problem.max_clients is None else links,
        )
        if factor >= min(known, self.factor) or any(
            violations(score(self._within(factor), placement, links))
        ):
            factor = known
        if factor < self.factor:
            self.factor, self._best = factor, found

    def _factor_of(self, placement: Bools) -> float:
        if self._limit == "serve_limit":
            fills = fair_fills(traffic_burdens(self._problem, placement), self._fair, only_highest=True)
            return math.inf if fills is None else float(fills.max())
        load = loads(self._problem.length, placement).total
        return math.inf if load[self._fair == 0].any() else float((load / (self._fair + (load == 0))).max())
