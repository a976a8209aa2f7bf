"""The best placement of a problem: an engine's, checked against every rule and held against today's."""

import math
from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.common.gaps import OPTIMAL_GAP, relative_gap
from fastplace.engines import certify, ties
from fastplace.engines.dispatch import solve_goal
from fastplace.engines.form.rows import Rows, limits_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.options import Options
from fastplace.engines.search.goal import Goal, Hint, Task
from fastplace.engines.search.restrict import restrict
from fastplace.model import validation
from fastplace.model.access import origin_distances
from fastplace.model.infeasibility import general_cause, simple_cause
from fastplace.model.instance import Instance
from fastplace.model.routes import is_limited
from fastplace.model.rules.needs import fewest_replicas
from fastplace.model.rules.scored import Score
from fastplace.model.score import score, violations
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget

# The most work on a second search, which settles ties in favour of today's placement.
# Under serving limits it has to prove as much again as the first, so it gets only a share of that one's work.
TIE_WORK = 100_000_000


def best_placement(
    problem: Instance, options: Options, budget: Budget, hint: Hint, links: Bools | None
) -> tuple[Goal, Score | None]:
    """What the search proved, with a `reason` where no placement exists, and the placement if it has one.

    Under client limits, the hint's placement reads over `links`.
    """
    there = _if_allowed(problem, problem.current, None, options.epsilon)
    hinted = _if_allowed(problem, hint.placement, links, options.epsilon)
    cutoff = min(math.inf if known is None else known.cost for known in (there, hinted))
    budget.report(cutoff, 0.0)
    cause = simple_cause(problem, options.epsilon) if cutoff == math.inf and _is_worth_a_look(problem) else ""
    goal, best = _search(problem, options, budget, cause, cutoff, hint)
    if hinted is not None and (best is None or hinted.cost < best.cost):
        best = hinted
    if problem.current is not None:
        best = _with_current(problem.current, there, best, goal, options)
    if best is None and goal.bound == math.inf:
        goal.reason = cause or simple_cause(problem, options.epsilon) or goal.reason or general_cause(problem)
    return goal, best


def _is_worth_a_look(problem: Instance) -> bool:
    """Whether to look for a simple cause of infeasibility ahead of the search, and not only after it."""
    if problem.pinned is not None or (is_limited(problem) and np.isinf(origin_distances(problem)).any()):
        return True
    # With few caches the search is as quick, and with an origin the caches may mostly stay empty.
    return problem.n_caches > validation.MAX_LISTED_CACHES and (
        problem.origin_distance is None or bool(fewest_replicas(problem).any())
    )


def _search(
    problem: Instance, options: Options, budget: Budget, cause: str, cutoff: float, hint: Hint
) -> tuple[Goal, Score | None]:
    """What the search found, and its placement scored and checked."""

    def search(rows: Rows) -> Goal:
        asked = problem.length, problem.capacity, options.epsilon, options.gap, cutoff
        goal = Goal(Task(form_of(problem), rows, *asked, hint=hint, settings=options.settings), budget)
        goal.refute(cause)
        if not cause:
            _solve(problem, goal, options.method)
        return goal

    def check(placement: Bools, goal: Goal) -> Score:
        scored = score(problem, placement, goal.links, goal.surcharges)
        for violation in violations(scored, options.epsilon):
            raise certify.BrokenRuleError(violation)
        return scored

    return certify.checked_search(search, check, problem.length, limits_of(problem), options.epsilon)


def _solve(problem: Instance, goal: Goal, method: str) -> None:
    if problem.max_clients is None:
        solve_goal(goal, method)
    else:
        jit.load_kernels("fastplace.engines.pages.search").solve_pages(problem, goal, method)


def _if_allowed(
    problem: Instance, placement: Bools | None, links: Bools | None, epsilon: float
) -> Score | None:
    """A copy of a placement, scored, if it keeps the rules."""
    if placement is None:
        return None
    there = score(problem, placement.copy(), links)
    return None if any(violations(there, epsilon)) else there


def _with_current(
    current: Bools, there: Score | None, best: Score | None, goal: Goal, options: Options
) -> Score | None:
    """Today's placement where the engine's is no cheaper, and else the engine's with no needless change."""
    if best is None:
        return there
    if there is None and best.allowed is not None:
        there = _if_allowed(best.problem, current, best.allowed, options.epsilon)
    if there is not None and ties.is_no_dearer(there.cost, best.cost):
        return there

    def search(dearer: Instance, objects: Ints, fixed: Bools, cutoff: float) -> Goal:
        budget, method = goal.budget, goal.budget.statistics.method
        # Page placement takes no limit on its work, but its patience is one.
        gap = 0.0 if dearer.max_clients is None else None
        work = min(TIE_WORK, TIE_WORK // 100 + goal.work // 8) if is_limited(dearer) else TIE_WORK
        part = restrict(replace(goal.task, costs=form_of(dearer)), objects=objects, fixed=fixed)
        tied = Goal(replace(part, gap=gap, cutoff=cutoff, most_work=work), budget)
        _solve(dearer, tied, "core")
        budget.statistics.method = method
        return tied

    proven = not goal.halted and relative_gap(best.cost, goal.bound) <= OPTIMAL_GAP
    return ties.prefer_current(best, current, options.epsilon, search if proven else None)
