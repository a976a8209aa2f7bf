"""Solve link patterns as plain problems, and keep the best placement that respects the client limits."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP
from fastplace.engines.dispatch import solve_goal
from fastplace.engines.form.rules import Form
from fastplace.engines.form.table import LISTED_CACHES
from fastplace.engines.pages.patterns import CLOSED, UNDECIDED, Patterns
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.restrict import restrict
from fastplace.errors import TooLargeError
from fastplace.model.instance import Instance
from fastplace.model.score import score, violations
from fastplace.runtime.budget import Halt
from fastplace.status import Status

# With unequal lengths the last digits of a pattern's cost take nearly all the time, so they wait for the
# best pattern. With undecided links, an engine only has to show which of them are wanted.
ROUGH_GAP, PROBING_GAP = 3e-3, 5e-2
# What an engine run costs beside its own count, and the most that a rough one may count: so much, and
# so much more for each object and cache.
ENGINE_CALL_WORK, ROUGH_WORK, ROUGH_ENTRY_WORK = 400_000, 300_000_000, 300


class Trial(NamedTuple):
    """What an engine found with all of a pattern's undecided links open."""

    bound: float
    final: bool
    """Whether it was solved to the search's gap, and not just roughly."""
    excess: Bools | None = None
    """(M, K) the links in use, where they are more than the limits allow."""


class Trials:
    """Offers the goal what the other searches find on link patterns."""

    def __init__(self, problem: Instance, goal: Goal, form: Form, patterns: Patterns, method: str) -> None:
        self._problem, self._goal, self._patterns, self._method = problem, goal, patterns, method
        objects, _, caches = form.shape
        self._exact_at_once = goal.task.rows.length.max(initial=0) <= 1 and caches <= LISTED_CACHES
        self._rough_work = ROUGH_WORK + ROUGH_ENTRY_WORK * objects * caches
        self.known: dict[bytes, Trial] = {}
        self.latest: Bools | None = None
        """What the last search placed."""
        self.lowest_prices: Floats | None = None
        """Of all searches."""
        self.reserved = 0
        """Bytes of the memory limit that the search over links holds, and so the others may not."""

    def solve(self, pattern: Array, *, final: bool = False) -> Trial:
        """Solve with the undecided links open, roughly unless `final`. No pattern is solved twice alike."""
        key, goal = pattern.tobytes(), self._goal
        known = self.known.get(key, Trial(0.0, False))
        if key in self.known and (known.final or not final):
            return known
        links, partial = pattern.T != CLOSED, bool((pattern == UNDECIDED).any())
        if final:
            part = self._run(links, goal.task.gap, goal.best, math.inf)
        else:
            gap = self._rough_gap(partial)
            part = self._run(links, gap, math.inf if partial else goal.best, self._rough_work)
            final = gap <= goal.gap and (part.reached or not part.over)
        goal.spend(ENGINE_CALL_WORK + part.work)
        excess, self.latest = None, (placement := part.placement)
        if placement is not None:
            if part.prices is not None:
                seen = part.prices if self.lowest_prices is None else self.lowest_prices
                self.lowest_prices = np.minimum(part.prices, seen)
            if partial:
                links = score(self._problem, placement, links).links
                excess = links.T if self._patterns.over_limit(links.T).any() else None
            if excess is None and goal.offer(Found(part.cost, lambda: placement), if_equal=True):
                goal.links, goal.prices = links, part.prices
        self.known[key] = Trial(max(part.bound, known.bound), final, excess)
        if part.halted:
            raise Halt(part.halted)
        if final and excess is None and part.bound < goal.best * (1 - OPTIMAL_GAP):
            goal.settle()  # that search has spent the work that the optimum was allowed
        return self.known[key]

    def offer(self, placement: Bools | None, whole: Array) -> None:
        """Read a placement over a whole pattern, which takes no search."""
        if placement is not None:
            goal, scored = self._goal, score(self._problem, placement, links := whole.T != CLOSED)
            if not any(violations(scored, goal.task.epsilon)) and goal.offer(
                Found(scored.cost, lambda: placement)
            ):
                goal.links, goal.prices = links, None

    def _rough_gap(self, partial: bool) -> float:
        if self._exact_at_once and not self._goal.gap:
            return 0.0
        # A guess is held to a part of the caller's gap, or the bound would have to close all of it.
        return PROBING_GAP if partial else max(ROUGH_GAP, self._goal.gap / 8)

    def _run(self, links: Bools, gap: float | None, cutoff: float, most_work: float) -> Goal:
        task, budget = restrict(self._goal.task, links=links), self._goal.budget
        part = Goal(replace(task, gap=gap, cutoff=cutoff, most_work=most_work), budget)
        try:
            with budget.beside(self.reserved):
                solve_goal(part, self._method)
        except TooLargeError:
            if self._goal.cost == math.inf:
                raise
            raise Halt(Status.MEMORY_LIMIT) from None  # a refusal now would lose the placement
        budget.enter("links")
        return part
