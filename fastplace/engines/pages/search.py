"""Best-first branch and bound over links. Only patterns that survive their bound reach an engine."""

import math
import weakref

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines import settings
from fastplace.engines.nodes import NodeQueue
from fastplace.engines.options import Options
from fastplace.engines.pages.bound.links import LinkBound, Verdict
from fastplace.engines.pages.bound.relaxation import relax
from fastplace.engines.pages.branching import Brancher, Node, WarmStart
from fastplace.engines.pages.guesses import dive, relink
from fastplace.engines.pages.incumbent import Incumbent
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.engines.task import Outcome
from fastplace.engines.units import Units
from fastplace.model.instance import Instance
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

NODE_BYTES = 400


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
    except MemoryError:
        halted = Status.MEMORY_LIMIT
    outcome = search.incumbent.best
    outcome.bound, outcome.halted = search.queue.bound, halted
    return outcome, search.incumbent.links


class _Search:
    def __init__(self, problem: Instance, units: Units, options: Options, budget: Budget) -> None:
        self.problem, self.units, self.budget = problem, units, budget
        self.patterns = patterns = Patterns(problem, units)
        self.incumbent = Incumbent(problem, units, patterns, options, budget)
        self.brancher = Brancher(problem, patterns)
        self.merit = self.brancher.merit
        self.queue = NodeQueue(Node(patterns.root.copy(), patterns.root != CLOSED, 0.0))
        self.bound: LinkBound | None = None
        """Without it, only the engines bound a node."""
        self.starts: weakref.WeakSet[WarmStart] = weakref.WeakSet()
        self.crowded = not patterns.all_listed()
        self.large = problem.n_objects * problem.n_clients > settings.FLOOR_ENTRIES
        self.visited, self.next_guess = 0, 1

    def run(self) -> None:
        node, incumbent = self.queue.take(), self.incumbent
        if not self._start(node):
            return
        if relaxation := relax(self.problem, self.units, self.patterns, self._price_floor(), self.budget):
            self.bound = LinkBound(relaxation, self.patterns, incumbent.rule, self.budget)
            self._account()
            if self.crowded:  # the full climb is slow, and a good placement should not wait for it
                self._guess(node, self._evaluate(self.bound, node, settings.FIRST_CROWD_CLIMB).share)
        plunge = 16 + self.patterns.root.size
        while True:
            self._visit(node)
            if self.queue.waiting_bound >= incumbent.cutoff:
                return
            # With no placement to prune with, plunge for one, and start afresh now and then.
            node = self.queue.take(best_first=incumbent.placed or self.visited % plunge == 0)
            self._report()
            self._account()

    def _start(self, root: Node) -> bool:
        """Get a first placement and bound, and say whether anything is left to search."""
        patterns, incumbent = self.patterns, self.incumbent
        first = patterns.complete(root.pattern, self.merit) if patterns.possible else None
        if first is None:
            root.bound = math.inf
            return False
        if (current := self.problem.current) is not None:
            incumbent.offer(
                current.copy(), relink(self.problem, patterns, current.copy(), first, self.budget)
            )
        if np.array_equal(first, root.pattern):
            root.ripe = True
            return not self._solve(root)
        if self.large or patterns.log_count(root.pattern) > math.log(settings.MANY_PATTERNS):
            # A run without the limits gives a bound and a placement, and is enough if they do not bind.
            try:
                if self._solve(root):
                    return False
            finally:
                incumbent.offer(incumbent.latest, first)
            self._report()
            first = self._relink(first) if self.crowded else first
        self._try(first)
        return root.bound < incumbent.cutoff

    def _price_floor(self) -> Floats:
        """Prices that the best patterns are likely to pass. The move limits get no others in the bound."""
        prices = self.incumbent.lowest_prices
        floor = np.zeros(len(self.units.capacity))
        if prices is not None:
            floor[: len(prices)] = prices * self.units.unit
        floor[: self.problem.n_caches] *= settings.FLOOR_SHARE * self.large
        return floor

    def _visit(self, node: Node) -> None:
        """Close the node, or queue what is left of it."""
        is_whole = UNDECIDED not in node.pattern
        is_solved = node.ripe or (is_whole and node.pattern.tobytes() in self.incumbent.trials)
        verdict = self._tighten(self.bound, node) if self.bound and not is_solved else None
        self.visited += 1
        self.budget.statistics.nodes += 1
        self.incumbent.rule.spend(settings.NODE_WORK + 50 * node.pattern.size)
        needs_engine = node.ripe or not self.brancher.contested(node).any()
        if node.bound >= self.incumbent.cutoff or (needs_engine and self._solve(node)):
            self.queue.give_back(node, closed=node.bound)
        elif node.ripe:
            self.queue.give_back(node, children=[node])
        else:
            node.start = self._warm_start() or node.start
            self.queue.give_back(node, children=self.brancher.split(node, verdict, self.incumbent.placed))

    def _solve(self, node: Node) -> bool:
        """Run an engine with the undecided links open, and say whether that closes the node."""
        try:
            trial = self.incumbent.solve(node.pattern, final=node.ripe)
        finally:  # an engine that met a limit leaves a bound too
            if known := self.incumbent.trials.get(node.pattern.tobytes()):
                node.bound = max(node.bound, known.bound)
        node.ripe = trial.excess is None
        if trial.excess is not None:
            node.wanted = trial.excess
        return node.bound >= self.incumbent.cutoff or (trial.final and node.ripe)

    def _evaluate(self, bound: LinkBound, node: Node, plan: settings.Climb) -> Verdict:
        try:
            return bound.evaluate(
                node.pattern, self.incumbent.cutoff, plan, node.replicas, node.bound if self.visited else 0.0
            )
        finally:
            node.bound = max(node.bound, bound.reached)

    def _tighten(self, bound: LinkBound, node: Node) -> Verdict:
        """Raise the node's bound, and decide the links whose other side is beyond the cutoff."""
        if node.start is not None:
            bound.restore(node.start.multipliers)
        if self.crowded:
            plan = settings.CROWD_NODE_CLIMB if self.visited else settings.CROWD_ROOT_CLIMB
        elif bound.is_followed:
            plan = settings.FOLLOWED_NODE_CLIMB if self.visited else settings.FOLLOWED_ROOT_CLIMB
        else:
            plan = settings.NODE_CLIMB if self.visited else settings.ROOT_CLIMB
        verdict = self._evaluate(bound, node, plan)
        if self.visited + 1 >= self.next_guess and verdict.bound < self.incumbent.cutoff:
            self.next_guess = self.visited + 1 + min(max(self.visited, 8), 256)
            self._guess(node, verdict.share)
            self._dive(bound, node, verdict.share)
        self.queue.close(verdict.discarded)
        node.bound = max(node.bound, verdict.bound)
        undecided, cutoff = node.pattern == UNDECIDED, self.incumbent.cutoff
        for bounds, other_side in ((verdict.if_fixed, CLOSED), (verdict.if_closed, FIXED)):
            beyond = undecided & (bounds >= cutoff)
            self.queue.close(float(bounds.min(initial=math.inf, where=beyond)))
            node.pattern[beyond] = other_side
        if not self.patterns.settle(node.pattern):
            node.bound = math.inf
        return verdict

    def _guess(self, node: Node, share: Floats) -> None:
        self._try(self.patterns.complete(node.pattern, share + 1e-3 * self.merit))

    def _dive(self, bound: LinkBound, node: Node, share: Floats) -> None:
        if self.patterns.log_count(node.pattern) > math.log(settings.DIVING_PATTERNS):
            multipliers = bound.save()
            self._try(dive(bound, self.patterns, node, share, self.merit, self.incumbent.best.cost))
            bound.restore(multipliers)

    def _try(self, whole: Array | None) -> None:
        """Solve a whole pattern and, where the search will not get to them all, a few better ones nearby."""
        for relinks_left in range(settings.RELINKS if self.crowded else 0, -1, -1):
            if whole is None or whole.tobytes() in self.incumbent.trials:
                return
            self.incumbent.solve(whole)
            self._report()
            whole = self._relink(whole) if relinks_left else None

    def _relink(self, whole: Array) -> Array:
        placement = self.incumbent.latest
        return (
            whole if placement is None else relink(self.problem, self.patterns, placement, whole, self.budget)
        )

    def _warm_start(self) -> WarmStart | None:
        """The multipliers in hand, while memory is plentiful."""
        if self.bound is None:
            return None
        size = (len(self.starts) + 1) * self.bound.saved_bytes
        if size > settings.WARM_START_BYTES or not self.budget.fits(self.bound.memory + 4 * size):
            return None
        self.starts.add(start := WarmStart(self.bound.save()))
        return start

    def _report(self) -> None:
        cost, bound = self.incumbent.best.cost, self.queue.bound
        self.budget.report(cost, bound)
        self.budget.check()
        self.incumbent.rule.check(cost, bound)

    def _account(self) -> None:
        """Hold the search to the memory limit."""
        incumbent, bound = self.incumbent, self.bound
        incumbent.reserved = (len(self.queue) + len(incumbent.trials)) * (
            NODE_BYTES + 2 * self.patterns.root.size
        )
        if bound:
            incumbent.reserved += bound.memory + len(self.starts) * bound.saved_bytes
        self.budget.reserve(incumbent.reserved)
