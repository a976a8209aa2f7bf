"""Best-first branch and bound over links. Only patterns that survive their bound reach an engine."""

import heapq
import itertools
import math
import weakref
from dataclasses import dataclass

import numpy as np

from fastplace.arrays import Array, Bools, Floats
from fastplace.engine.task import Outcome
from fastplace.engine.units import Units
from fastplace.options import Options
from fastplace.pages.bound import Effort, LinkBound, Verdict
from fastplace.pages.guesses import dive, plain_merit, relink
from fastplace.pages.incumbent import EngineHalt, Incumbent, Trial
from fastplace.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.pages.relaxation import relax
from fastplace.problem import Problem
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

# Roughly a second, in the entries that the bound reads.
WORK_FOR_OPTIMUM = 2e9
ENGINE_CALL_WORK, ENGINE_STATE_WORK = 1e6, 100
WARM_START_BYTES = 1 << 27
NODE_BYTES = 400
MANY_PATTERNS, HOPELESS_PATTERNS = math.log(1e4), math.log(1e12)
GLANCE, ROOT_EFFORT, NODE_EFFORT = Effort(2, 100), Effort(30, 30), Effort(10, 6)


def solve_pages(
    problem: Problem, units: Units, options: Options, budget: Budget
) -> tuple[Outcome, Bools | None]:
    """The best placement over all link patterns, and the (K, M) links that it may read over."""
    budget.enter("links")
    search, halted = _Search(problem, units, options, budget), None
    try:
        search.run()
    except Halt as halt:
        halted = halt.status
        if isinstance(halt, EngineHalt) and np.array_equal(halt.pattern, search.node.pattern):
            search.node.bound = max(search.node.bound, halt.bound)
    except MemoryError:
        halted = Status.MEMORY_LIMIT
    outcome = search.incumbent.best
    outcome.bound, outcome.halted = search.lower_bound(), halted
    return outcome, search.incumbent.links


@dataclass(eq=False)
class _WarmStart:
    multipliers: Array


@dataclass
class _Node:
    pattern: Array
    bound: float
    start: _WarmStart | None = None
    ripe: bool = False
    """An engine has solved it roughly and kept the client limits, so only the last digits are open."""


class _Search:
    bound: LinkBound

    def __init__(self, problem: Problem, units: Units, options: Options, budget: Budget) -> None:
        self.problem, self.units, self.budget = problem, units, budget
        self.patterns = Patterns(problem, units)
        self.incumbent = Incumbent(problem, units, self.patterns, options, budget)
        self.merit = plain_merit(problem)
        self.node = _Node(self.patterns.root.copy(), 0.0)
        """The node in hand, which is not in the queue."""
        self.queue: list[tuple[float, int, _Node]] = []
        self.tickets = itertools.count(0, -1)
        self.closed_bound = math.inf
        self.starts: weakref.WeakSet[_WarmStart] = weakref.WeakSet()
        self.tries = 1 if self.patterns.all_listed() else 3
        self.visited = 0
        self.next_guess = 1
        self.next_opening, self.opening_wait = 16, 16

    def lower_bound(self) -> float:
        return min(self.closed_bound, self.node.bound, self.queue[0][0] if self.queue else math.inf)

    def run(self) -> None:
        if not self._start(self.node):
            return
        self.bound = LinkBound(
            relax(self.problem, self.units, self.patterns, self.budget), self.patterns, self.budget
        )
        self._account()
        if (
            not self.patterns.all_listed()
        ):  # the full climb is slow here, and a good placement should not wait
            self._guess(self.node.pattern, self._evaluate(self.node, GLANCE).share)
        while True:
            self._visit(self.node)
            self.node.bound = math.inf
            if not self.queue or self.queue[0][0] >= self.incumbent.cutoff:
                return
            self.node = heapq.heappop(self.queue)[2]
            self._report()
            self._account()

    def _start(self, root: _Node) -> bool:
        """Get a first placement, and say whether anything is left to search."""
        patterns, incumbent = self.patterns, self.incumbent
        first = patterns.complete(root.pattern, self.merit) if patterns.possible else None
        if first is None:
            root.bound = math.inf
        elif np.array_equal(first, root.pattern):
            root.bound = incumbent.solve(first, final=True).bound
            return False
        else:
            self._try(first)
            if patterns.log_count(root.pattern) > MANY_PATTERNS and self._open(root).crowded is None:
                return self._finish_open(root)
        return root.bound < incumbent.cutoff

    def _finish_open(self, root: _Node) -> bool:
        trial = self.incumbent.solve(root.pattern, final=True)
        root.bound = max(root.bound, trial.bound)
        return trial.crowded is not None and root.bound < self.incumbent.cutoff

    def _visit(self, node: _Node) -> None:
        """Close the node, or queue what is left of it."""
        incumbent = self.incumbent
        if node.ripe:
            self._follow_up(node, incumbent.solve(node.pattern, final=True))
            return
        if node.start is not None:
            self.bound.multipliers[:] = node.start.multipliers
        verdict = self._tighten(node)
        if node.bound >= incumbent.cutoff:
            self._close(node.bound)
        elif not (node.pattern == UNDECIDED).any():
            self._follow_up(node, incumbent.solve(node.pattern))
        elif self.visited >= self.next_opening:
            self._follow_up(node, self._open(node))
        else:
            doubt = np.minimum(verdict.share, 1 - verdict.share)
            self._branch(node, (doubt + 0.01) * (self.merit + 1e-6), verdict)

    def _evaluate(self, node: _Node, effort: Effort) -> Verdict:
        try:
            return self.bound.evaluate(node.pattern, self.incumbent.cutoff, effort)
        finally:
            node.bound = max(node.bound, self.bound.reached)

    def _tighten(self, node: _Node) -> Verdict:
        """Raise the node's bound, and decide the links whose other side is beyond the cutoff."""
        verdict = self._evaluate(node, NODE_EFFORT if self.visited else ROOT_EFFORT)
        self.visited += 1
        self.budget.statistics.nodes += 1
        if self.visited >= self.next_guess and verdict.bound < self.incumbent.cutoff:
            self.next_guess = self.visited + min(max(self.visited, 8), 256)
            self._guess(node.pattern, verdict.share)
            self._dive(node.pattern, verdict.share)
        self._close(verdict.discarded)
        node.bound = max(node.bound, verdict.bound)
        undecided, cutoff = node.pattern == UNDECIDED, self.incumbent.cutoff
        for bounds, other_side in ((verdict.if_fixed, CLOSED), (verdict.if_closed, FIXED)):
            beyond = undecided & (bounds >= cutoff)
            self._close(bounds.min(initial=math.inf, where=beyond))
            node.pattern[beyond] = other_side
        if not self.patterns.settle(node.pattern):
            node.bound = math.inf
        return verdict

    def _guess(self, pattern: Array, share: Floats) -> None:
        self._try(self.patterns.complete(pattern, share + 1e-3 * self.merit))

    def _dive(self, pattern: Array, share: Floats) -> None:
        if self.patterns.log_count(pattern) > HOPELESS_PATTERNS:
            multipliers = self.bound.multipliers.copy()
            self._try(dive(self.bound, self.patterns, pattern, share, self.merit, self.incumbent.cutoff))
            self.bound.multipliers[:] = multipliers

    def _try(self, whole: Array | None) -> None:
        """Solve a whole pattern and, where the search will not get to them all, a few of its neighbours."""
        for tries_left in reversed(range(self.tries)):
            if whole is None:
                return
            self.incumbent.solve(whole)
            choice = self.incumbent.latest
            self._report()
            whole = (
                relink(self.problem, self.patterns, choice, whole)
                if tries_left and choice is not None
                else None
            )

    def _open(self, node: _Node) -> Trial:
        """Solve with all undecided links open. Where the limits do not bind, no branching would end the ties.

        It is a waste where they do, so each failure doubles the wait for the next try.
        """
        trial = self.incumbent.solve(node.pattern)
        node.bound = max(node.bound, trial.bound)
        self.opening_wait = (
            self.opening_wait // 4 if trial.crowded is None else min(2 * self.opening_wait + 1, 512)
        )
        self.next_opening = self.visited + self.opening_wait
        return trial

    def _follow_up(self, node: _Node, trial: Trial) -> None:
        node.bound = max(node.bound, trial.bound)
        if node.bound >= self.incumbent.cutoff or (trial.final and trial.crowded is None):
            self._close(node.bound)
        elif trial.crowded is None:
            self._push(_Node(node.pattern, node.bound, node.start, ripe=True))
        else:
            self._branch(node, self.merit + trial.crowded, None)

    def _branch(self, node: _Node, urgency: Floats, verdict: Verdict | None) -> None:
        link = np.unravel_index(np.where(node.pattern == UNDECIDED, urgency, -1.0).argmax(), urgency.shape)
        start = self._warm_start() or node.start
        bounds = (verdict.if_closed[link], verdict.if_fixed[link]) if verdict else (0.0, 0.0)
        for side, bound in zip((CLOSED, FIXED), bounds, strict=True):
            pattern = node.pattern.copy()
            pattern[link] = side
            if self.patterns.settle(pattern):
                self._push(_Node(pattern, max(node.bound, float(bound)), start))

    def _warm_start(self) -> _WarmStart | None:
        """The multipliers in hand, while memory is plentiful."""
        size = (len(self.starts) + 1) * self.bound.multipliers.nbytes
        if size > WARM_START_BYTES or not self.budget.fits(self.bound.memory + 4 * size):
            return None
        start = _WarmStart(self.bound.multipliers.copy())
        self.starts.add(start)
        return start

    def _push(self, node: _Node) -> None:
        heapq.heappush(self.queue, (node.bound, next(self.tickets), node))

    def _close(self, bound: float) -> None:
        self.closed_bound = min(self.closed_bound, float(bound))

    def _report(self) -> None:
        self.budget.report(self.incumbent.best.cost, self.lower_bound())
        self.budget.check()

    def _account(self) -> None:
        """Hold the search to the memory limit, and to the work that it may spend on the last digits."""
        incumbent, bound = self.incumbent, self.bound
        patterns = (len(self.queue) + incumbent.calls) * (NODE_BYTES + self.patterns.root.size)
        incumbent.reserved = bound.memory + len(self.starts) * bound.multipliers.nbytes + patterns
        self.budget.reserve(incumbent.reserved)
        engines = ENGINE_CALL_WORK * incumbent.calls + ENGINE_STATE_WORK * self.budget.statistics.states
        if bound.work + engines > WORK_FOR_OPTIMUM:
            incumbent.settle()
