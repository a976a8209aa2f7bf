"""The best placement of a problem: an engine's, checked against every rule and held against today's."""

import dataclasses
import math

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.common.gaps import OPTIMAL_GAP, relative_gap
from fastplace.engines import certify, settings, ties
from fastplace.engines.dispatch import problem_task, run_engine
from fastplace.engines.options import Options
from fastplace.engines.task import Outcome
from fastplace.engines.units import Units
from fastplace.model import validation
from fastplace.model.infeasibility import general_cause, simple_cause
from fastplace.model.instance import Instance
from fastplace.model.rules.scored import Score
from fastplace.model.score import score, violations
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget


def best_placement(problem: Instance, options: Options, budget: Budget) -> tuple[Outcome, Score | None]:
    """What the search proved, with a `reason` where no placement exists, and the placement if it has one."""
    there = _current(problem, None, options.epsilon)
    cutoff = math.inf if there is None else there.cost
    budget.report(cutoff, 0.0)
    cause = simple_cause(problem, options.epsilon) if there is None and _is_worth_a_look(problem) else ""
    outcome, best = (Outcome(bound=math.inf), None) if cause else _search(problem, options, budget, cutoff)
    outcome.bound = max(outcome.bound, 0.0)
    if problem.current is not None:
        best = _with_current(problem.current, there, best, outcome, options, budget)
    if best is None and outcome.bound == math.inf:
        outcome.reason = (
            cause or simple_cause(problem, options.epsilon) or outcome.reason or general_cause(problem)
        )
    return outcome, best


def _is_worth_a_look(problem: Instance) -> bool:
    """Whether to look for a simple cause of infeasibility ahead of the search, and not only after it."""
    if problem.pinned is not None:
        return True
    # With few caches the search is as quick, and with an origin the caches may mostly stay empty.
    return problem.n_caches > validation.MAX_LISTED_CACHES and (
        problem.origin_distance is None or bool(problem.min_replicas.any())
    )


def _search(
    problem: Instance, options: Options, budget: Budget, cutoff: float, most_work: float = math.inf
) -> tuple[Outcome, Score | None]:
    """What the engine found, and its placement scored and checked."""

    def search(units: Units) -> tuple[Outcome, Bools | None]:
        if problem.max_clients is not None:
            return jit.load_kernels("fastplace.engines.pages").solve_pages(problem, units, options, budget)
        task = problem_task(problem, units, options, budget)
        if cutoff < math.inf or most_work < math.inf:
            task = dataclasses.replace(task, cutoff=cutoff, most_work=most_work)
        return run_engine(task, options.method, budget), None

    def check(placement: Bools, links: Bools | None) -> Score:
        scored = score(problem, placement, links)
        for violation in violations(scored, options.epsilon):
            raise certify.BrokenRuleError(violation)
        return scored

    limits = problem.capacity
    if problem.move_limit is not None:
        limits = np.concatenate([limits, problem.move_limit])
    return certify.checked_search(search, check, problem.length, limits, options.epsilon, budget)


def _current(problem: Instance, links: Bools | None, epsilon: float) -> Score | None:
    """Today's placement, if it keeps the rules."""
    if problem.current is None:
        return None
    there = score(problem, problem.current.copy(), links)
    return None if any(violations(there, epsilon)) else there


def _with_current(
    current: Bools,
    there: Score | None,
    best: Score | None,
    outcome: Outcome,
    options: Options,
    budget: Budget,
) -> Score | None:
    """Today's placement where the engine's is no cheaper, and else the engine's with no needless change."""
    if best is None:
        return there
    if there is None and best.allowed is not None:
        there = _current(best.problem, best.allowed, options.epsilon)
    if there is not None and ties.is_no_dearer(there.cost, best.cost):
        return there

    def search(part: Instance, cutoff: float) -> Score | None:
        budget.nested, method = True, budget.statistics.method
        # Page placement takes no limit on its work, but its patience is one.
        exact = Options("core", gap=0.0 if part.max_clients is None else None)
        found = _search(part, exact, budget, cutoff, settings.TIE_WORK)[1]
        budget.statistics.method = method
        return found

    proven = not outcome.halted and relative_gap(best.cost, outcome.bound) <= OPTIMAL_GAP
    return ties.prefer_current(best, current, options.epsilon, search if proven else None)
