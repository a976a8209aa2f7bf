"""Run an engine on link patterns, and keep the best placement that respects the client limits."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP
from fastplace.engines import settings
from fastplace.engines.dispatch import problem_task, run_engine
from fastplace.engines.options import Options
from fastplace.engines.pages.patterns import CLOSED, UNDECIDED, Patterns
from fastplace.engines.stopping import StoppingRule
from fastplace.engines.task import Outcome
from fastplace.engines.units import Units
from fastplace.errors import TooLargeError
from fastplace.model.instance import Instance
from fastplace.model.score import score, violations
from fastplace.runtime.budget import ALWAYS_AVAILABLE, Budget, Halt
from fastplace.status import Status


class Trial(NamedTuple):
    """What an engine found with all of a pattern's undecided links open."""

    bound: float
    final: bool
    """Whether it was solved to the search's gap, and not just roughly."""
    excess: Bools | None = None
    """(M, K) the links in use, where they are more than the limits allow."""


class Incumbent:
    """The best placement so far, and the only caller of the engines."""

    def __init__(
        self, problem: Instance, units: Units, patterns: Patterns, options: Options, budget: Budget
    ) -> None:
        self._problem, self._units, self._patterns = problem, units, patterns
        self._options, self._budget = options, budget
        self._exact_at_once = units.length.max(initial=0) <= 1 and problem.n_caches <= settings.LISTED_CACHES
        self._rough_work = (
            settings.ROUGH_WORK + settings.ROUGH_ENTRY_WORK * problem.n_objects * problem.n_caches
        )
        self.rule = StoppingRule(options.gap, units, budget)
        self.trials: dict[bytes, Trial] = {}
        self.best = Outcome()
        self.links: Bools | None = None
        self.latest: Bools | None = None
        """What the last engine placed."""
        self.lowest_prices: Floats | None = None
        """Of all engine runs."""
        self.reserved = 0
        """Bytes of the memory limit that the search holds, and so the engines may not."""

    @property
    def cutoff(self) -> float:
        """Patterns with a bound this high cannot improve on the best by more than the gap."""
        return self.rule.enough(self.best.cost)

    @property
    def placed(self) -> bool:
        """Whether there is a placement yet."""
        return self.best.placement is not None

    def solve(self, pattern: Array, *, final: bool = False) -> Trial:
        """Solve with the undecided links open, roughly unless `final`. No pattern is solved twice alike."""
        key, rule = pattern.tobytes(), self.rule
        known = self.trials.get(key, Trial(0.0, False))
        if key in self.trials and (known.final or not final):
            return known
        links, partial = pattern.T != CLOSED, bool((pattern == UNDECIDED).any())
        if final:
            outcome = self._run(links, self._options.gap, self.best.cost, math.inf)
        else:
            gap, cutoff = self._rough_gap(partial), math.inf if partial else self.best.cost
            outcome = self._run(links, gap, cutoff, self._rough_work)
            final = gap <= rule.gap and not outcome.gave_up
        rule.spend(settings.ENGINE_CALL_WORK + outcome.work)
        excess, self.latest = None, outcome.placement
        if outcome.prices is not None and outcome.placement is not None:
            seen = outcome.prices if self.lowest_prices is None else self.lowest_prices
            self.lowest_prices = np.minimum(outcome.prices, seen)
        if outcome.placement is not None:
            if partial:
                links = score(self._problem, outcome.placement, links).links
                excess = links.T if self._patterns.over_limit(links.T).any() else None
            if excess is None and outcome.cost <= self.best.cost:
                self.best, self.links = Outcome(outcome.placement, outcome.cost, prices=outcome.prices), links
        self.trials[key] = Trial(max(outcome.bound, known.bound), final, excess)
        if outcome.halted:
            raise Halt(outcome.halted)
        if final and excess is None and outcome.bound < self.best.cost * (1 - OPTIMAL_GAP):
            rule.settle()  # the engine has spent the work that the optimum was allowed
        return self.trials[key]

    def offer(self, placement: Bools | None, whole: Array) -> None:
        """Read a placement over a whole pattern, which takes no engine run."""
        if placement is not None:
            scored = score(self._problem, placement, links := whole.T != CLOSED)
            if scored.cost < self.best.cost and not any(violations(scored, self._options.epsilon)):
                self.best, self.links = Outcome(placement, scored.cost), links

    def _rough_gap(self, partial: bool) -> float:
        if self._exact_at_once and not self.rule.gap:
            return 0.0
        # A guess is held to a part of the caller's gap, or the bound would have to close all of it.
        return settings.PROBING_GAP if partial else max(settings.ROUGH_GAP, self.rule.gap / 8)

    def _run(self, links: Bools, gap: float | None, cutoff: float, most_work: float) -> Outcome:
        options = self._options
        with self._nested():
            task = problem_task(self._problem, self._units, options, self._budget, links)
            task = dataclasses.replace(task, gap=gap, cutoff=cutoff, most_work=most_work)
            try:
                return run_engine(task, options.method, self._budget)
            except TooLargeError:
                if not self.placed:
                    raise
                raise Halt(Status.MEMORY_LIMIT) from None  # a refusal now would lose the placement

    @contextlib.contextmanager
    def _nested(self) -> Iterator[None]:
        budget, statistics = self._budget, self._budget.statistics
        limited = self._options.memory_limit is not None or self.reserved > ALWAYS_AVAILABLE
        peak, statistics.memory, budget.nested = statistics.memory, 0, True
        if limited:
            budget.memory_limit -= self.reserved
        try:
            yield
        finally:
            if limited:
                budget.memory_limit += self.reserved
            statistics.memory, budget.nested = max(peak, statistics.memory + self.reserved), False
            budget.enter("links")
