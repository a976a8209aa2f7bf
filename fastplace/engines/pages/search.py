"""Best-first branch and bound over links. Only patterns that survive their bound reach an engine."""

import math
import weakref
from functools import partial

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.engines.form.rules import Form
from fastplace.engines.pages.bound.links import Climb, Evaluated, LinkBound
from fastplace.engines.pages.bound.relaxation import relax
from fastplace.engines.pages.branching import Brancher, LinkNode, SavedMultipliers
from fastplace.engines.pages.heuristics import dive, relink
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.engines.pages.trials import Trials
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.jobs import Job, run
from fastplace.engines.search.nodes import NodeQueue
from fastplace.model.instance import Instance

# Where every cache's sets of clients are listed.
ROOT_CLIMB, NODE_CLIMB = Climb(56, 0.5, 0.01, 0.6), Climb(32, 0.25, 0.005, 0.65)
# The same where a round costs much more than a node, since very many objects follow it.
FOLLOWED_ROOT_CLIMB, FOLLOWED_NODE_CLIMB = Climb(40, 0.5, 0.015, 0.6), Climb(12, 0.15, 0.02, 0.5, 3)
# Where the sets are not listed.
FIRST_CROWD_CLIMB, CROWD_ROOT_CLIMB = Climb(40, 0.5, 0.1, 0.65), Climb(200, 0.3, 0.005, 0.85, 3)
CROWD_NODE_CLIMB = Climb(40, 0.1, 0.008, 0.7, 3)
# Beyond so many objects times clients, room costs at least this share of the lowest price seen.
FLOOR_ENTRIES, FLOOR_SHARE = 8192, 0.7
# With more patterns, the search first tries whether the limits bind at all; and dives for guesses.
MANY_PATTERNS, DIVING_PATTERNS = 200, 1e12
# The most that the multipliers saved for waiting nodes may take.
WARM_START_BYTES = 1 << 27
NODE_BYTES, NODE_WORK = 400, 200_000


def solve_pages(problem: Instance, goal: Goal, method: str) -> None:
    """Search all link patterns until the goal is reached. A limit ends in `goal.halted`."""
    goal.budget.enter("links")
    search = _Search(problem, goal, method)
    with goal.attempt():
        search.run()
    goal.prove(search.queue.bound)


class _Search:
    def __init__(self, problem: Instance, goal: Goal, method: str) -> None:
        assert isinstance(goal.task.costs, Form)
        self.goal, self.form, self.budget, self.current = goal, goal.task.costs, goal.budget, problem.current
        self.patterns = patterns = Patterns(self.form, goal.task.rows)
        self.trials = Trials(problem, goal, self.form, patterns, method)
        self.brancher = Brancher(self.form, patterns)
        self.merit = self.brancher.merit
        self.queue = NodeQueue(LinkNode(patterns.root.copy(), patterns.root != CLOSED, 0.0))
        self.bound: LinkBound | None = None
        """Without it, only the engines bound a node."""
        self.starts: weakref.WeakSet[SavedMultipliers] = weakref.WeakSet()
        self.crowded = not patterns.all_listed()
        self.large = math.prod(self.form.demand.shape) > FLOOR_ENTRIES
        self.visited, self.next_guess = 0, 1

    def run(self) -> None:
        node, goal = self.queue.take(), self.goal
        if not self._start(node):
            return
        if relaxation := relax(self.form, goal.task.rows, self.patterns, self._price_floor(), self.budget):
            self.bound = LinkBound(relaxation, self.patterns)
            self._account()
            if self.crowded:  # the full climb is slow, and a good placement should not wait for it
                self._guess(node, self._evaluate(self.bound, node, FIRST_CROWD_CLIMB).share)
        plunge = 16 + self.patterns.root.size
        while True:
            self._visit(node)
            if self.queue.waiting_bound >= self.goal.enough:
                return
            # With no placement to prune with, plunge for one, and start afresh now and then.
            node = self.queue.take(best_first=goal.cost < math.inf or self.visited % plunge == 0)
            self._report()
            self._account()

    def _start(self, root: LinkNode) -> bool:
        """Get a first placement and bound, and say whether anything is left to search."""
        patterns, trials = self.patterns, self.trials
        first = patterns.complete(root.pattern, self.merit) if patterns.possible else None
        if first is None:
            root.bound = math.inf
            return False
        if self.current is not None:
            current = self.current.copy()
            trials.offer(current, relink(self.form, patterns, current, first, self.budget))
        if np.array_equal(first, root.pattern):
            root.keeps_limits = True
            return not self._solve(root)
        if self.large or patterns.log_count(root.pattern) > math.log(MANY_PATTERNS):
            # A run without the limits gives a bound and a placement, and is enough if they do not bind.
            try:
                if self._solve(root):
                    return False
            finally:
                trials.offer(trials.latest, first)
            self._report()
            if self.crowded and trials.latest is not None:
                first = relink(self.form, patterns, trials.latest, first, self.budget)
        self._try(first)
        return root.bound < self.goal.enough

    def _price_floor(self) -> Floats:
        """Prices that the best patterns are likely to pass. Only capacities get further ones in the bound."""
        rows, prices = self.goal.task.rows, self.trials.lowest_prices
        floor = np.zeros(len(rows.capacity)) if prices is None else prices.copy()
        floor[rows.by_kind[0]] *= FLOOR_SHARE * self.large
        return floor

    def _visit(self, node: LinkNode) -> None:
        """Close the node, or queue what is left of it."""
        is_whole = UNDECIDED not in node.pattern
        is_solved = node.keeps_limits or (is_whole and node.pattern.tobytes() in self.trials.known)
        evaluated = self._tighten(self.bound, node) if self.bound and not is_solved else None
        self.visited += 1
        self.budget.statistics.nodes += 1
        self.goal.spend(NODE_WORK + 50 * node.pattern.size)
        needs_engine = node.keeps_limits or not self.brancher.contested(node).any()
        if node.bound >= self.goal.enough or (needs_engine and self._solve(node)):
            self.queue.give_back(node, closed=node.bound)
        elif node.keeps_limits:
            self.queue.give_back(node, children=[node])
        else:
            node.start = self._warm_start() or node.start
            children = self.brancher.split(node, evaluated, self.goal.cost < math.inf)
            self.queue.give_back(node, children=children)

    def _solve(self, node: LinkNode) -> bool:
        """Run an engine with the undecided links open, and say whether that closes the node."""
        try:
            trial = self.trials.solve(node.pattern, final=node.keeps_limits)
        finally:  # an engine that met a limit leaves a bound too
            if known := self.trials.known.get(node.pattern.tobytes()):
                node.bound = max(node.bound, known.bound)
        node.keeps_limits = trial.excess is None
        if trial.excess is not None:
            node.wanted = trial.excess
        return node.bound >= self.goal.enough or (trial.final and node.keeps_limits)

    def _evaluate(self, bound: LinkBound, node: LinkNode, plan: Climb) -> Evaluated:
        known = node.bound if self.visited else 0.0
        climb = partial(bound.evaluate, node.pattern, node.replicas, known, self.goal.enough, plan)
        job = Job(climb, eager=True)
        try:
            return run(self.goal, job, self.budget.check)
        finally:
            node.bound = max(node.bound, job.ledger.proven)

    def _tighten(self, bound: LinkBound, node: LinkNode) -> Evaluated:
        """Raise the node's bound, and decide the links whose other side is beyond the cutoff."""
        if node.start is not None:
            bound.restore(node.start.multipliers)
        if self.crowded:
            plan = CROWD_NODE_CLIMB if self.visited else CROWD_ROOT_CLIMB
        elif bound.is_followed:
            plan = FOLLOWED_NODE_CLIMB if self.visited else FOLLOWED_ROOT_CLIMB
        else:
            plan = NODE_CLIMB if self.visited else ROOT_CLIMB
        evaluated = self._evaluate(bound, node, plan)
        if self.visited + 1 >= self.next_guess and evaluated.bound < self.goal.enough:
            self.next_guess = self.visited + 1 + min(max(self.visited, 8), 256)
            self._guess(node, evaluated.share)
            self._dive(bound, node, evaluated.share)
        self.queue.close(evaluated.discarded)
        node.bound = max(node.bound, evaluated.bound)
        undecided, cutoff = node.pattern == UNDECIDED, self.goal.enough
        for bounds, other_side in ((evaluated.if_fixed, CLOSED), (evaluated.if_closed, FIXED)):
            beyond = undecided & (bounds >= cutoff)
            self.queue.close(float(bounds.min(initial=math.inf, where=beyond)))
            node.pattern[beyond] = other_side
        if not self.patterns.settle(node.pattern):
            node.bound = math.inf
        return evaluated

    def _guess(self, node: LinkNode, share: Floats) -> None:
        self._try(self.patterns.complete(node.pattern, share + 1e-3 * self.merit))

    def _dive(self, bound: LinkBound, node: LinkNode, share: Floats) -> None:
        if self.patterns.log_count(node.pattern) > math.log(DIVING_PATTERNS):
            multipliers = bound.save()
            job = Job(partial(dive, bound, node, share, self.merit), eager=True)
            self._try(run(self.goal, job, self.budget.check))
            bound.restore(multipliers)

    def _try(self, whole: Array | None) -> None:
        if whole is not None and whole.tobytes() not in self.trials.known:
            self.trials.solve(whole)
            self._report()

    def _warm_start(self) -> SavedMultipliers | None:
        """The multipliers in hand, while memory is plentiful."""
        if self.bound is None:
            return None
        size = (len(self.starts) + 1) * self.bound.saved_bytes
        if size > WARM_START_BYTES or not self.budget.fits(self.bound.memory + 4 * size):
            return None
        self.starts.add(start := SavedMultipliers(self.bound.save()))
        return start

    def _report(self) -> None:
        self.goal.prove(self.queue.bound)
        self.goal.check()

    def _account(self) -> None:
        """Hold the search to the memory limit."""
        held = (len(self.queue) + len(self.trials.known)) * (NODE_BYTES + 2 * self.patterns.root.size)
        held += self.bound.memory + len(self.starts) * self.bound.saved_bytes if self.bound else 0
        self.trials.reserved = held
        self.budget.reserve(held)
