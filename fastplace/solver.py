"""The entry points: problem -> cost table -> engine -> checked result."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastplace.common.arrays import Bools, Floats
from fastplace.engines import certify
from fastplace.engines.choices.table import GivenCosts, ProblemCosts
from fastplace.engines.dispatch import run_engine
from fastplace.engines.options import Options
from fastplace.engines.task import Outcome, Task
from fastplace.engines.units import Units, to_units
from fastplace.errors import InputError, TooLargeError
from fastplace.model import validation
from fastplace.model.configurations import as_choice
from fastplace.model.instance import guest_counts
from fastplace.model.score import score
from fastplace.problem import Problem
from fastplace.result import Result
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget, Halt, Progress
from fastplace.status import Status

Search = Callable[[Units], tuple[Outcome, Bools | None]]

_NO_FIT = "no placement fits the capacities"


def solve(
    problem: Problem,
    method: str = "auto",
    epsilon: float = 0.0,
    gap: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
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
        memory_limit: bytes for the engine's arrays; by default half of what is free.
        threads: by default every usable core. The placement does not depend on it.
        progress: `True` for a live line, or `progress(cost, bound, seconds)`, which returns true to stop.
    """
    _check_problem(problem)
    options = Options(method, epsilon, gap, time_limit, memory_limit, threads, progress)
    with _budget(options) as budget:
        budget.report(math.inf, 0.0)

        def search(units: Units) -> tuple[Outcome, Bools | None]:
            if problem.max_clients is not None:
                jit.load_kernels("fastplace.engines.pages")
                from fastplace.engines.pages import solve_pages

                return solve_pages(problem, units, options, budget)
            costs = ProblemCosts(problem, budget)
            task = Task(costs, problem.length, problem.capacity, units, options.epsilon, options.gap)
            return run_engine(task, options.method, budget), None

        outcome, links, fill = _search_and_check(search, problem.length, problem.capacity, options, budget)
        outcome.bound = max(outcome.bound, 0.0)
        if outcome.placement is None or fill is None:
            from fastplace.model.infeasibility import explain

            reason = explain(problem, options.epsilon) if outcome.bound == math.inf else ""
            return certify.unplaced(outcome, problem.capacity, budget, reason, problem=problem)
        parts = score(problem, outcome.placement, links)
        _check_client_limits(problem, parts.links)
        return certify.placed(
            outcome,
            parts.cost,
            fill,
            problem.capacity,
            options,
            budget,
            problem=problem,
            links=parts.links,
            access_cost=parts.access,
            install_cost=parts.install,
            update_cost=parts.update,
        )


def solve_costs(cost: ArrayLike, length: ArrayLike, capacity: ArrayLike, **options: Any) -> Result:
    """Solve from an (N, 2^M) cost matrix, whatever made it. Takes the options of `solve`.

    Column c has cache i where bit i of c is set. `inf` forbids a configuration; costs may be negative.
    """
    checked = Options(**options)
    matrix, lengths, capacities = validation.cost_arguments(cost, length, capacity)
    with _budget(checked) as budget:

        def search(units: Units) -> tuple[Outcome, Bools | None]:
            task = Task(GivenCosts(matrix), lengths, capacities, units, checked.epsilon, checked.gap)
            return run_engine(task, checked.method, budget), None

        outcome, _, fill = _search_and_check(search, lengths, capacities, checked, budget)
        if outcome.placement is None or fill is None:
            return certify.unplaced(outcome, capacities, budget, _NO_FIT)
        total = math.fsum(matrix[np.arange(len(matrix)), as_choice(outcome.placement)].tolist())
        return certify.placed(outcome, total, fill, capacities, checked, budget)


def cost_matrix(problem: Problem) -> Floats:
    """The paper's cost_oc, (N, 2^M): column c has cache i where bit i of c is set; `inf` is not allowed."""
    budget = Budget()
    return _separable_costs(problem, "cost_matrix", budget).matrix(budget)


def cost_surface(problem: Problem) -> Floats:
    """The optimum for every whole capacity vector up to `problem.capacity`; `inf` where none fits."""
    from fastplace.engines.dense import surface

    budget = Budget()
    return surface(
        _separable_costs(problem, "cost_surface", budget), problem.length, problem.capacity, budget
    )


def _separable_costs(problem: Problem, caller: str, budget: Budget) -> ProblemCosts:
    _check_problem(problem)
    if problem.max_clients is not None:
        raise InputError(
            f"max_clients: {caller} needs each object's cost on its own, but client limits tie the "
            "objects together. Use solve(), or problem.replace(max_clients=None) with `inf` distances "
            "for the links to leave out"
        )
    try:
        return ProblemCosts(problem, budget)
    except Halt:
        raise TooLargeError(
            f"{caller}: the access costs of {problem.n_clients:,} clients in 2^{problem.n_caches} "
            "configurations do not fit in memory; merge clients or caches"
        ) from None


def _search_and_check(
    search: Search, length: Floats, capacity: Floats, options: Options, budget: Budget
) -> tuple[Outcome, Bools | None, tuple[Floats, Floats] | None]:
    """Run `search`, and again in stricter units while its placement is over in the last bits."""
    bound = -math.inf
    for snap, cautious in ((True, False), (False, False), (False, True)):
        try:
            outcome, links = search(to_units(length, capacity, options.epsilon, snap=snap, cautious=cautious))
        except Halt as halt:
            outcome, links = Outcome(halted=halt.status), None
        except MemoryError:
            outcome, links = Outcome(halted=Status.MEMORY_LIMIT), None
        bound = outcome.bound = bound if cautious else max(bound, outcome.bound)
        budget.enter("check")
        if outcome.placement is None:
            return outcome, None, None
        fill = certify.overflow(outcome.placement, length, capacity, options.epsilon)
        if fill is not None:
            return outcome, links, fill
    raise RuntimeError("the search returned a placement over capacity; this is a bug in fastplace")


def _check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a fastplace.Problem, got {type(problem).__name__}")


def _check_client_limits(problem: Problem, links: Bools) -> None:
    if problem.max_clients is not None and (guest_counts(problem, links) > problem.max_clients).any():
        raise RuntimeError("the search returned links over a client limit; this is a bug in fastplace")


@contextlib.contextmanager
def _budget(options: Options) -> Iterator[Budget]:
    memory = None if options.memory_limit is None else int(options.memory_limit)
    if options.progress is True:
        from fastplace.runtime.progress import live_line

        with live_line() as show:
            yield Budget(options.time_limit, memory, options.threads, show)
    else:
        yield Budget(options.time_limit, memory, options.threads, options.progress or None)
