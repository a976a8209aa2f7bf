"""Best-first branch and bound over links. Only patterns that survive their bound reach an engine."""

import math
from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines.options import Options
from fastplace.engines.pages.bound import Effort, LinkBound, Verdict
from fastplace.engines.pages.branching import Brancher
from fastplace.engines.pages.guesses import dive, relink
from fastplace.engines.pages.incumbent import EngineHalt, Incumbent
from fastplace.engines.pages.nodes import Node, Nodes, WarmStart
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.engines.pages.relaxation import relax
from fastplace.engines.task import Outcome
from fastplace.engines.units import Units
from fastplace.model.instance import Instance
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

# Roughly a second, in the entries that the bound reads.
WORK_FOR_OPTIMUM = 2e9
ENGINE_CALL_WORK, ENGINE_STATE_WORK = 1e6, 100
WARM_START_BYTES = 1 << 27
NODE_BYTES = 400
RELINKS = 2
MANY_PATTERNS, HOPELESS_PATTERNS = math.log(200), math.log(1e12)
GLANCE, ROOT_EFFORT, NODE_EFFORT = Effort(2, 100), Effort(30, 30), Effort(10, 6)


def solve_pages(
    problem: Instance, units: Units, options: Options, budget: Budget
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


class _Search:
    bound: LinkBound

    def __init__(self, problem: Instance, units: Units, options: Options, budget: Budget) -> None:
        self.problem, self.units, self.budget = problem, units, budget
        self.patterns = Patterns(problem, units)
        self.incumbent = Incumbent(problem, units, self.patterns, options, budget)
        self.brancher = Brancher(problem, self.patterns)
        self.merit = self.brancher.merit
        self.node = Node(self.patterns.root.copy(), self.patterns.root != CLOSED, 0.0)
        """The node in hand, which is not in the queue."""
        self.queue = Nodes()
        self.closed_bound = math.inf
        self.crowded = not self.patterns.all_listed()
        self.many = self.patterns.log_count(self.patterns.root) > MANY_PATTERNS
        self.visited = 0
        self.next_guess = 1

    def lower_bound(self) -> float:
        return min(self.closed_bound, self.node.bound, self.queue.lowest_bound())

    def run(self) -> None:
        if not self._start(self.node):
            return
        relaxation = relax(self.problem, self.units, self.patterns, self.budget)
        self.bound = LinkBound(relaxation, self.patterns, self.budget)
        self._account()
        if self.crowded:  # the full climb is slow, and a good placement should not wait for it
            self._guess(self.node.pattern, self._evaluate(self.node, GLANCE).share)
        plunge = 16 + self.patterns.root.size
        while True:
            self._visit(self.node)
            self.node.bound = math.inf
            if self.queue.lowest_bound() >= self.incumbent.cutoff:
                return
            # With no placement to prune with, plunge for one, and start afresh now and then.
            self.node = self.queue.pop(best_first=self.incumbent.placed or self.visited % plunge == 0)
            self._report()
            self._account()

    def _start(self, root: Node) -> bool:
        """Get a first placement, and say whether anything is left to search."""
        patterns, incumbent = self.patterns, self.incumbent
        first = patterns.complete(root.pattern, self.merit) if patterns.possible else None
        if first is None:
            root.bound = math.inf
        elif np.array_equal(first, root.pattern):
            root.bound = incumbent.solve(first, final=True).bound
            return False
        else:
            incumbent.solve(first)
            self._report()
            if self.many and root.bound < incumbent.cutoff:
                # Limits that do not bind need no search at all.
                if self._solve(root) or (root.ripe and self._solve(root)):
                    return False
                if self.crowded:
                    self._try(self._relink(first))
        return root.bound < incumbent.cutoff

    def _visit(self, node: Node) -> None:
        """Close the node, or queue what is left of it."""
        if node.start is not None:
            self.bound.multipliers[:] = node.start.multipliers
        verdict = None if node.ripe else self._tighten(node)
        needs_engine = node.ripe or not self.brancher.contested(node).any()
        if node.bound >= self.incumbent.cutoff or (needs_engine and self._solve(node)):
            self._close(node.bound)
        elif node.ripe:
            self.queue.push(replace(node))
        else:
            node.start = self._warm_start() or node.start
            for child in self.brancher.split(node, verdict, self.incumbent.placed):
                self.queue.push(child)

    def _solve(self, node: Node) -> bool:
        """Run an engine with the undecided links open, and say whether that closes the node."""
        trial = self.incumbent.solve(node.pattern, final=node.ripe)
        node.bound, node.ripe = max(node.bound, trial.bound), trial.excess is None
        if trial.excess is not None:
            node.wanted = trial.excess
        return node.bound >= self.incumbent.cutoff or (trial.final and node.ripe)

    def _evaluate(self, node: Node, effort: Effort) -> Verdict:
        try:
            return self.bound.evaluate(node.pattern, self.incumbent.cutoff, effort, node.pins)
        finally:
            node.bound = max(node.bound, self.bound.reached)

    def _tighten(self, node: Node) -> Verdict:
        """Raise the node's bound, and decide the links whose other side is beyond the cutoff."""
        verdict = self._evaluate(node, ROOT_EFFORT if self.many and not self.visited else NODE_EFFORT)
        self.visited += 1
        self.budget.statistics.nodes += 1
        if self.visited >= self.next_guess and verdict.bound < self.incumbent.cutoff:
            self.next_guess = self.visited + min(max(self.visited, 8), 256)
            self._guess(node.pattern, verdict.share)
            self._dive(node, verdict.share)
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

    def _dive(self, node: Node, share: Floats) -> None:
        if self.patterns.log_count(node.pattern) > HOPELESS_PATTERNS:
            multipliers = self.bound.multipliers.copy()
            self._try(dive(self.bound, self.patterns, node, share, self.merit, self.incumbent.best.cost))
            self.bound.multipliers[:] = multipliers

    def _try(self, whole: Array | None) -> None:
        """Solve a whole pattern and, where the search will not get to them all, a few better ones nearby."""
        for relinks_left in range(RELINKS if self.crowded else 0, -1, -1):
            if whole is None:
                return
            self.incumbent.solve(whole)
            self._report()
            whole = self._relink(whole) if relinks_left else None

    def _relink(self, whole: Array) -> Array | None:
        choice = self.incumbent.latest
        return None if choice is None else relink(self.problem, self.patterns, choice, whole)

    def _warm_start(self) -> WarmStart | None:
        """The multipliers in hand, while memory is plentiful."""
        size = (self.queue.warm_starts + 1) * self.bound.multipliers.nbytes
        if size > WARM_START_BYTES or not self.budget.fits(self.bound.memory + 4 * size):
            return None
        return self.queue.keep(self.bound.multipliers)

    def _close(self, bound: float) -> None:
        self.closed_bound = min(self.closed_bound, float(bound))

    def _report(self) -> None:
        self.budget.report(self.incumbent.best.cost, self.lower_bound())
        self.budget.check()

    def _account(self) -> None:
        """Hold the search to the memory limit, and to the work that it may spend on the last digits."""
        incumbent, bound = self.incumbent, self.bound
        patterns = (len(self.queue) + incumbent.calls) * (NODE_BYTES + 2 * self.patterns.root.size)
        incumbent.reserved = bound.memory + self.queue.warm_starts * bound.multipliers.nbytes + patterns
        self.budget.reserve(incumbent.reserved)
        engines = ENGINE_CALL_WORK * incumbent.calls + ENGINE_STATE_WORK * self.budget.statistics.states
        if bound.work + engines > WORK_FOR_OPTIMUM:
            incumbent.settle()
