"""Run an engine on link patterns, and keep the best placement that respects the client limits."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

from fastplace.common.arrays import Array, Bools, Ints
from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP
from fastplace.engines.choices.table import ProblemCosts
from fastplace.engines.dispatch import run_engine
from fastplace.engines.options import Options
from fastplace.engines.pages.patterns import CLOSED, UNDECIDED, Patterns
from fastplace.engines.task import Outcome, Task
from fastplace.engines.units import Units
from fastplace.errors import TooLargeError
from fastplace.model.configurations import as_choice
from fastplace.model.instance import Instance
from fastplace.model.score import score
from fastplace.runtime.budget import ALWAYS_AVAILABLE, Budget, Halt
from fastplace.status import Status

# With unequal lengths the last digits take nearly all the time, so they wait for the best pattern.
ROUGH_GAP = 3e-3
# With undecided links, a rough solve only has to show which of them are wanted.
PROBING_GAP = 5e-2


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
        self._trials: dict[bytes, Trial] = {}
        self._equal_lengths = units.length.max(initial=0) <= 1
        self._gap = 0.0 if options.gap is None and self._equal_lengths else options.gap
        self.best = Outcome()
        self.links: Bools | None = None
        self.latest: Ints | None = None
        """What the last engine placed, if anything."""
        self.reserved = 0
        """Bytes of the memory limit that the search holds, and so the engines may not."""

    @property
    def cutoff(self) -> float:
        """Patterns with a bound this high cannot improve on the best by more than the gap."""
        return self.best.cost * (1 - min(max(self._gap or 0.0, OPTIMAL_GAP), 1.0) * 0.999)

    @property
    def placed(self) -> bool:
        """Whether there is a placement yet."""
        return self.best.placement is not None

    @property
    def calls(self) -> int:
        """How many patterns went to an engine."""
        return len(self._trials)

    def settle(self) -> None:
        """Stop trying for the optimum, where the caller left the gap to us."""
        if self._gap is None:
            self._gap = SETTLED_GAP

    def solve(self, pattern: Array, *, final: bool = False) -> Trial:
        """Solve with the undecided links open, roughly unless `final`. No pattern is solved twice alike."""
        key = pattern.tobytes()
        known = self._trials.get(key, Trial(0.0, False))
        if key in self._trials and (known.final or not final):
            return known
        links, partial = pattern.T != CLOSED, bool((pattern == UNDECIDED).any())
        if final or (self._equal_lengths and not self._gap):
            outcome, final = self._run(links, self._gap, self.best.cost), True
        else:
            # A guess is held to a part of the caller's gap, or the bound would have to close all of it.
            gap = PROBING_GAP if partial else max(ROUGH_GAP, (self._gap or 0.0) / 8)
            outcome = self._run(links, gap, math.inf if partial else self.best.cost)
            final = gap <= (self._gap or 0.0)
        excess, self.latest = None, None if outcome.placement is None else as_choice(outcome.placement)
        if outcome.placement is not None:
            if partial:
                links = score(self._problem, outcome.placement, links).links
                excess = links.T if self._patterns.over_limit(links.T).any() else None
            if excess is None and outcome.cost <= self.best.cost:
                self.best, self.links = Outcome(outcome.placement, outcome.cost, prices=outcome.prices), links
        if outcome.halted:
            raise EngineHalt(outcome, pattern)
        if final and excess is None and outcome.bound < self.best.cost * (1 - OPTIMAL_GAP):
            self.settle()  # the engine has spent the work that the optimum was allowed
        self._trials[key] = Trial(max(outcome.bound, known.bound), final, excess)
        return self._trials[key]

    def _run(self, links: Bools, gap: float | None, cutoff: float) -> Outcome:
        problem, options = self._problem, self._options
        with self._nested():
            costs = ProblemCosts(problem, self._budget, links)
            task = Task(costs, problem.length, problem.capacity, self._units, options.epsilon, gap, cutoff)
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


class EngineHalt(Halt):
    """A limit that an engine met, with the bound that it had reached for its pattern."""

    def __init__(self, outcome: Outcome, pattern: Array) -> None:
        assert outcome.halted
        super().__init__(outcome.halted)
        self.bound, self.pattern = outcome.bound, pattern
