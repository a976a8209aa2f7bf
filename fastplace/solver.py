"""The entry points: problem -> engine -> checked result."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP, relative_gap
from fastplace.engines import certify, kinds, settings, ties
from fastplace.engines.choices.table import GivenCosts, ProblemCosts
from fastplace.engines.dispatch import problem_task, run_engine
from fastplace.engines.options import Options
from fastplace.engines.task import Outcome, Task
from fastplace.engines.units import Units
from fastplace.errors import InputError, TooLargeError
from fastplace.model import validation
from fastplace.model.configurations import as_choice
from fastplace.model.infeasibility import general_cause, simple_cause
from fastplace.model.instance import Instance
from fastplace.model.loads import Loads, allowance, excess, is_over, loads
from fastplace.model.rules.scored import Score
from fastplace.model.rules.updates import updates_of
from fastplace.model.score import score, violations
from fastplace.problem import Problem
from fastplace.result import Result
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget, Halt, Progress
from fastplace.runtime.interrupt import Interrupt


def solve(
    problem: Problem,
    method: str = "auto",
    epsilon: float = 0.0,
    gap: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | str | None = None,
    threads: int | None = None,
    progress: bool | Progress | None = None,
) -> Result:
    """Find the cheapest placement and prove it.

    Args:
        method: "auto", "core" (the priced sparse search) or "dense" (the paper's full table).
        epsilon: above 0, a load may exceed its capacity by `epsilon * max(length)`, and the cost
            is at most the strict optimum.
        gap: stop once proven within this relative gap. `None` gives the optimum for equal lengths;
            otherwise it tries for a fixed amount of work, then settles for 1e-4.
        time_limit: seconds, not counting the first call's compile time.
        memory_limit: bytes for the engine's arrays, or a size such as "2GB"; by default half of what is free.
        threads: by default every usable core. The placement does not depend on it.
        progress: `True` for a live line, or `progress(cost, bound, seconds)`, which returns true to stop.

    Raises:
        KeyboardInterrupt: after Ctrl-C, with the best result so far as its `result`.
    """
    check_problem(problem)
    options = Options(method, epsilon, gap, time_limit, memory_limit, threads, progress)  # type: ignore[arg-type]
    _check_size(problem, options.method)
    with kinds.session(problem, options):
        return _run(options, lambda budget: _solve(problem, options, budget))


def solve_costs(cost: ArrayLike, length: ArrayLike, capacity: ArrayLike, **options: Any) -> Result:
    """Solve from an (N, 2^M) cost matrix, whatever made it. Takes the options of `solve`.

    Column c has cache i where bit i of c is set. `inf` forbids a configuration; costs may be negative.
    """
    checked = Options(**options)
    matrix, lengths, capacities = validation.cost_arguments(cost, length, capacity)
    with kinds.costs_session(lengths, capacities, checked):
        return _run(checked, lambda budget: _solve_costs(matrix, lengths, capacities, checked, budget))


def cost_matrix(problem: Problem) -> Floats:
    """The paper's cost_oc, (N, 2^M): column c has cache i where bit i of c is set; `inf` is not allowed."""
    budget = Budget()
    return _separable_costs(problem, "cost_matrix", budget).matrix(budget)


def cost_surface(problem: Problem) -> Floats:
    """The optimum for every whole capacity vector up to `problem.capacity`; `inf` where none fits."""
    from fastplace.engines.dense import surface

    budget = Budget()
    costs = _separable_costs(problem, "cost_surface", budget)
    _refuse_move_limit(problem, "cost_surface")
    return surface(costs, problem.length, problem.capacity, budget)


def _separable_costs(problem: Problem, caller: str, budget: Budget) -> ProblemCosts:
    check_problem(problem)
    if problem.max_clients is not None:
        raise InputError(
            f"max_clients: {caller} needs each object's cost on its own, but client limits tie the "
            "objects together. Use solve(), or problem.replace(max_clients=None) with `inf` distances "
            "for the links to leave out"
        )
    validation.check_subsets(caller, problem.n_caches, "Use solve(), which needs no such table")
    try:
        return ProblemCosts(problem, budget)
    except Halt:
        raise TooLargeError(
            f"{caller}: the access costs of {problem.n_clients:,} clients in 2^{problem.n_caches} "
            "configurations do not fit in memory; merge clients or caches"
        ) from None


def check_problem(problem: object) -> None:
    """Refuse anything but a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a fastplace.Problem, got {type(problem).__name__}")


def _check_size(problem: Problem, method: str) -> None:
    """Refuse at once what needs a table that cannot be made."""
    updates_of(problem)
    if problem.max_clients is not None:
        advice = "Merge caches, or leave max_clients out and cut links with `inf` distances"
        validation.check_subsets("max_clients: page placement", problem.n_caches, advice)
    if method == "dense":
        validation.check_subsets("method: 'dense'", problem.n_caches, "Use method='auto'")
        _refuse_move_limit(problem, "method='dense'")


def _refuse_move_limit(problem: Problem, caller: str) -> None:
    if problem.move_limit is not None:
        raise InputError(
            f"move_limit: the table of {caller} has an axis for each capacity, and none for what a cache "
            "receives. Use solve() with method='auto', or problem.replace(move_limit=None)"
        )


def _run(options: Options, solve_within: Callable[[Budget], Result]) -> Result:
    """Solve within the limits of `options`, with its progress reports, and stop cleanly at Ctrl-C."""
    memory = None if options.memory_limit is None else int(options.memory_limit)
    shown: Any = contextlib.nullcontext(options.progress or None)
    if options.progress is True:
        from fastplace.runtime.progress import live_line

        shown = live_line()
    result = None
    try:
        with shown as progress, Interrupt(progress) as interrupt:
            result = solve_within(Budget(options.time_limit, memory, options.threads, interrupt))
        if interrupt.caught:
            raise interrupt.caught
    except KeyboardInterrupt as error:
        error.result = result  # type: ignore[attr-defined]
        raise
    return result


def _solve(problem: Problem, options: Options, budget: Budget) -> Result:
    there = _current(problem, None, options.epsilon)
    cutoff = math.inf if there is None else there.cost
    budget.report(cutoff, 0.0)
    cause = simple_cause(problem, options.epsilon) if there is None and _is_worth_a_look(problem) else ""
    outcome, best = (Outcome(bound=math.inf), None) if cause else _search(problem, options, budget, cutoff)
    outcome.bound = max(outcome.bound, 0.0)
    if problem.current is not None:
        best = _with_current(problem.current, there, best, outcome, options, budget)
    if best is None:
        verdict = certify.unplaced(
            outcome,
            lambda: (
                cause or simple_cause(problem, options.epsilon) or outcome.reason or general_cause(problem)
            ),
        )
        return _unplaced(verdict, problem.capacity, budget, problem)
    augmented = options.epsilon > 0 and any(violations(best))
    overflow = (
        excess(best.load, problem.capacity, problem.length) if augmented else np.zeros(problem.n_caches)
    )
    return Result(
        **certify.placed(outcome, best.cost, options.gap, augmented)._asdict(),
        placement=best.placement,
        capacity=problem.capacity,
        load=best.load.total,
        overflow=overflow,
        links=best.links,
        prices=None if outcome.prices is None else outcome.prices[: problem.n_caches],
        access_cost=best.access,
        install_cost=best.install,
        update_cost=best.update,
        move_cost=best.move,
        statistics=budget.finish(),
        problem=problem,
    )


def _is_worth_a_look(problem: Problem) -> bool:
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


def _solve_costs(
    matrix: Floats, length: Floats, capacity: Floats, options: Options, budget: Budget
) -> Result:
    def search(units: Units) -> tuple[Outcome, None]:
        task = Task(GivenCosts(matrix), length, capacity, units, options.epsilon, options.gap)
        return run_engine(task, options.method, budget), None

    def check(placement: Bools, _: object) -> tuple[float, Loads]:
        cost = math.fsum(matrix[np.arange(len(matrix)), as_choice(placement)].tolist())
        load = loads(length, placement)
        if cost == math.inf or is_over(load, capacity + allowance(length, options.epsilon), length).any():
            raise certify.BrokenRuleError("a forbidden configuration, or a load over its capacity")
        return cost, load

    outcome, checked = certify.checked_search(search, check, length, capacity, options.epsilon, budget)
    if checked is None:
        return _unplaced(
            certify.unplaced(outcome, lambda: "no placement fits the capacities"), capacity, budget
        )
    cost, load = checked
    overflow = excess(load, capacity, length)
    return Result(
        **certify.placed(outcome, cost, options.gap, bool(overflow.any()))._asdict(),
        placement=outcome.placement,
        capacity=capacity,
        load=load.total,
        overflow=overflow,
        prices=outcome.prices,
        statistics=budget.finish(),
    )


def _unplaced(
    verdict: certify.Verdict, capacity: Floats, budget: Budget, problem: Problem | None = None
) -> Result:
    load, overflow = np.zeros((2, len(capacity)))
    return Result(
        **verdict._asdict(),
        placement=None,
        capacity=capacity,
        load=load,
        overflow=overflow,
        statistics=budget.finish(),
        problem=problem,
    )
