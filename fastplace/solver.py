"""The entry points: problem -> engine -> checked result."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastplace import starts
from fastplace.common.arrays import Bools, Floats
from fastplace.engines import certify, kinds
from fastplace.engines.dispatch import solve_goal
from fastplace.engines.form.rows import Limit, Rows
from fastplace.engines.form.rules import form_of
from fastplace.engines.form.table import GivenCosts, ProblemCosts
from fastplace.engines.options import Options
from fastplace.engines.placing import best_placement
from fastplace.engines.search.goal import Goal, Task
from fastplace.errors import InputError, TooLargeError
from fastplace.model import validation
from fastplace.model.configurations import as_choice
from fastplace.model.instance import cost_unit
from fastplace.model.loads import Loads, allowance, excess, is_over, loads
from fastplace.model.rules import budget as rent
from fastplace.model.rules import serving
from fastplace.model.rules.updates import updates_of
from fastplace.model.score import violations
from fastplace.problem import Problem, check_problem
from fastplace.result import Result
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
    start: Any = None,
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
        start: an earlier `Result`, or any placement that `evaluate` takes. It is only a hint, and may break
            rules. Where it keeps them, no answer is dearer.

    Raises:
        KeyboardInterrupt: after Ctrl-C, with the best result so far as its `result`.
    """
    check_problem(problem)
    options = Options(method, epsilon, gap, time_limit, memory_limit, threads, progress, start)  # type: ignore[arg-type]
    return solve_with(problem, options)


def solve_with(problem: Problem, options: Options) -> Result:
    """`solve`, for options that are checked."""
    _check_method(problem, options.method)
    earlier = starts.matched(problem, options.start)
    with kinds.session(problem, options):
        return _run(options, lambda budget: _solve(problem, options, budget, earlier), cost_unit(problem))


def solve_costs(cost: ArrayLike, length: ArrayLike, capacity: ArrayLike, **options: Any) -> Result:
    """Solve from an (N, 2^M) cost matrix, whatever made it. Takes the options of `solve` but `start`.

    Column c has cache i where bit i of c is set. `inf` forbids a configuration; costs may be negative.
    """
    checked = Options(**options)
    if checked.start is not None:
        raise InputError("start: is for solve(), and not for a cost matrix")
    matrix, lengths, capacities = validation.cost_arguments(cost, length, capacity)
    with kinds.costs_session(lengths, capacities, checked):
        return _run(checked, lambda budget: _solve_costs(matrix, lengths, capacities, checked, budget))


def cost_matrix(problem: Problem) -> Floats:
    """The paper's cost_oc, (N, 2^M): column c has cache i where bit i of c is set; `inf` is not allowed."""
    budget = Budget()
    return _separable_costs(problem, "cost_matrix", budget).matrix(budget)


def cost_surface(problem: Problem) -> Floats:
    """The optimum for every whole capacity vector up to `problem.capacity`; `inf` where none fits."""
    from fastplace.engines.dense.last_layer import surface

    budget = Budget()
    costs = _separable_costs(problem, "cost_surface", budget)
    _refuse_move_limit(problem, "cost_surface")
    rent.refuse_with(problem, "cost_surface")
    return surface(costs, problem.length, problem.capacity, budget)


def _separable_costs(problem: Problem, caller: str, budget: Budget) -> ProblemCosts:
    check_problem(problem)
    if problem.max_clients is not None:
        raise InputError(
            f"max_clients: {caller} needs each object's cost on its own, but client limits tie the "
            "objects together. Use solve(), or problem.replace(max_clients=None) with `inf` distances "
            "for the links to leave out"
        )
    serving.refuse_with(problem, f"{caller}, which needs each object's cost on its own")
    validation.check_subsets(caller, problem.n_caches, "Use solve(), which needs no such table")
    try:
        return ProblemCosts(form_of(problem), budget)
    except Halt:
        raise TooLargeError(
            f"{caller}: the access costs of {problem.n_clients:,} clients in 2^{problem.n_caches} "
            "configurations do not fit in memory; merge clients or caches"
        ) from None


def _check_method(problem: Problem, method: str) -> None:
    """Refuse at once what no search can do."""
    if problem.max_clients is not None:
        _refuse_ties(problem, "max_clients (page placement)")
    if problem.write_rate is not None and problem.write_rate.any():
        _refuse_ties(problem, "write_rate (connected placement)")
    updates_of(problem)
    if method == "dense":
        _refuse_ties(problem, "method='dense'")
        validation.check_subsets("method: 'dense'", problem.n_caches, "Use method='auto'")
        _refuse_move_limit(problem, "method='dense'")


def _refuse_ties(problem: Problem, other: str) -> None:
    for rule in (serving, rent):
        rule.refuse_with(problem, other)


def _refuse_move_limit(problem: Problem, caller: str) -> None:
    if problem.move_limit is not None:
        raise InputError(
            f"move_limit: the table of {caller} has an axis for each capacity, and none for what a cache "
            "receives. Use solve() with method='auto', or problem.replace(move_limit=None)"
        )


def _run(options: Options, solve_within: Callable[[Budget], Result], unit: str | None = None) -> Result:
    """Solve within the limits of `options`, with its progress reports, and stop cleanly at Ctrl-C."""
    memory = None if options.memory_limit is None else int(options.memory_limit)
    shown: Any = contextlib.nullcontext(options.progress or None)
    if options.progress is True:
        from fastplace.runtime.progress import live_line

        shown = live_line(unit)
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


def _solve(problem: Problem, options: Options, budget: Budget, earlier: starts.Earlier) -> Result:
    goal, best = best_placement(problem, options, budget, *earlier)
    if best is None:
        return _unplaced(goal, problem.capacity, budget, problem)
    augmented = options.epsilon > 0 and any(violations(best))
    overflow = (
        excess(best.load, problem.capacity, problem.length) if augmented else np.zeros(problem.n_caches)
    )
    return Result(
        **certify.placed(goal, best.placement, best.cost, best.cost, augmented)._asdict(),
        placement=best.placement,
        capacity=problem.capacity,
        load=best.load.total,
        overflow=overflow,
        links=best.links,
        prices=None if (prices := _prices(goal)) is None else prices[0].copy(),
        access_cost=best.access,
        install_cost=best.install,
        update_cost=best.update,
        move_cost=best.move,
        statistics=budget.finish(),
        problem=problem,
        _guess=best.routes.guess if best.routes else None,
        _row_prices=prices,
        _rate=goal.rate,
    )


def _solve_costs(
    matrix: Floats, length: Floats, capacity: Floats, options: Options, budget: Budget
) -> Result:
    def search(rows: Rows) -> Goal:
        asked = options.epsilon, options.gap
        goal = Goal(
            Task(GivenCosts(matrix), rows, length, capacity, *asked, settings=options.settings), budget
        )
        solve_goal(goal, options.method)
        return goal

    def check(placement: Bools, _: object) -> tuple[Bools, Floats, Loads]:
        paid = matrix[np.arange(len(matrix)), as_choice(placement)]
        load = loads(length, placement)
        if np.isinf(paid).any() or is_over(load, capacity + allowance(length, options.epsilon), length).any():
            raise certify.BrokenRuleError("a forbidden configuration, or a load over its capacity")
        return placement, paid, load

    goal, checked = certify.checked_search(search, check, length, [Limit(capacity)], options.epsilon)
    if checked is None:
        goal.reason = goal.reason or "no placement fits the capacities"
        return _unplaced(goal, capacity, budget)
    placement, paid, load = checked
    cost, overflow = math.fsum(paid.tolist()), excess(load, capacity, length)
    return Result(
        **certify.placed(goal, placement, cost, float(np.abs(paid).sum()), bool(overflow.any()))._asdict(),
        placement=placement,
        capacity=capacity,
        load=load.total,
        overflow=overflow,
        prices=None if (prices := _prices(goal)) is None else prices[0],
        statistics=budget.finish(),
    )


def _prices(goal: Goal) -> Floats | None:
    """For each kind of limit, per real unit of length, which may pass the largest float."""
    with np.errstate(over="ignore"):
        return None if goal.prices is None else goal.prices[goal.task.rows.by_kind] / goal.task.rows.unit


def _unplaced(goal: Goal, capacity: Floats, budget: Budget, problem: Problem | None = None) -> Result:
    load, overflow = np.zeros((2, len(capacity)))
    return Result(
        **certify.unplaced(goal)._asdict(),
        placement=None,
        capacity=capacity,
        load=load,
        overflow=overflow,
        statistics=budget.finish(),
        problem=problem,
    )
