"""Score and check a placement that the user already has, and compare it with our best."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.files import placements
from fastplace.files.results import placement_by_name
from fastplace.model.instance import axes, own_clients
from fastplace.model.loads import excess
from fastplace.model.rules.clients import guest_counts
from fastplace.model.score import score, violations
from fastplace.problem import Problem
from fastplace.result import Result
from fastplace.solver import solve
from fastplace.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` found."""

    cost: float
    """`inf` where a request is not served, a replica is forbidden or updates cannot reach one."""
    access_cost: float
    install_cost: float
    update_cost: float
    violations: tuple[str, ...]
    """Each broken rule, in words."""
    placement: Bools
    load: Floats
    overflow: Floats
    links: Bools
    """(K, M) which client reads from which cache."""
    best: Result | None
    """Our own answer, unless `compare` was false."""
    problem: Problem

    @property
    def feasible(self) -> bool:
        """Whether every rule is kept."""
        return not self.violations

    @property
    def excess(self) -> float:
        """How much more this placement costs than our best; NaN without one."""
        return math.nan if self.best is None or self.best.placement is None else self.cost - self.best.cost

    @property
    def gap(self) -> float:
        """`excess` as a share of `cost`: what changing to our best would save."""
        if self.excess == 0:
            return 0.0
        return self.excess / self.cost if self.cost else math.nan

    def summary(self) -> str:
        """The verdict, the cost, each broken rule and the comparison, as plain text."""
        lines = [f"feasible     {'yes' if self.feasible else 'no'}"]
        lines += [f"  - {text.printable(violation)}" for violation in self.violations]
        lines.append(f"cost         {text.number(self.cost)}")
        if self.best is not None and self.best.placement is None:
            lines.append(f"our best     none ({self.best.status}: {text.printable(self.best.reason)})")
        elif self.best is not None:
            lines.append(f"our best     {text.number(self.best.cost)} ({self.best.status})")
            lines.append(f"lower bound  {text.number(self.best.lower_bound)}")
            if self.feasible:
                saving = f"{text.number(self.excess)} ({self.gap:.2%} of the cost)"
                lines.append(f"ours saves   {saving if self.excess > 0 else 'nothing'}")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Evaluation(feasible={self.feasible}, cost={self.cost!r}, gap={self.gap!r})"


def evaluate(
    problem: Problem, placement: Any, *, links: Any = None, compare: bool = True, **options: Any
) -> Evaluation:
    """Score `placement`, name each rule that it breaks, and say how far it is from our best.

    Args:
        placement: an (N, M) matrix of true and false, a dict from each cache to its objects, a table,
            a `Result`, or the path of a JSON or CSV file.
        links: (K, M), or a dict from each cache to the clients that may read from it. By default clients
            read from their nearest replicas or, under `max_clients`, over the best links that are allowed.
        compare: whether to solve the problem too.
        options: those of `solve`. `epsilon` also gives this placement its allowance.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a fastplace.Problem, got {type(problem).__name__}")
    epsilon = Options(**options).epsilon
    matrix, allowed = _as_matrices(problem, placement, links)
    parts = score(problem, matrix, allowed)
    if allowed is None and math.isfinite(parts.access) and _is_over_client_limits(problem, parts.links):
        allowed = _best_links(problem, matrix @ (1 << np.arange(problem.n_caches)), options)
        parts = score(problem, matrix, allowed)
    return Evaluation(
        parts.cost,
        parts.access,
        parts.install,
        parts.update,
        tuple(violations(parts, epsilon)),
        matrix,
        parts.load.total,
        excess(parts.load, problem.capacity, problem.length),
        parts.links,
        solve(problem, **options) if compare else None,
        problem,
    )


def _as_matrices(problem: Problem, placement: Any, links: Any) -> tuple[Bools, Bools | None]:
    objects, clients, caches = axes(problem)
    stored = None
    if isinstance(placement, Result):
        if placement.placement is None:
            raise InputError(f"placement: the result has none; its status is {placement.status}")
        placement, stored = _result_by_name(problem, placement)
    elif isinstance(placement, str | os.PathLike):
        placement, stored = placements.read_placement(problem, Path(placement))
    matrix = placements.as_matrix("placement", placement, objects, caches)
    if links is None and stored is None:
        return matrix, None
    allowed = placements.as_matrix("links", stored if links is None else links, clients, caches)
    return matrix, allowed | (np.arange(clients.size)[:, None] == own_clients(clients, caches))


def _result_by_name(problem: Problem, result: Result) -> tuple[Any, Bools | None]:
    """A result of another problem, such as last week's, may have its objects in another order."""
    other = result.problem
    if other is None or axes(other) == axes(problem) or not (other.object_names and problem.object_names):
        return (
            result.placement,
            result.links if other is problem and problem.max_clients is not None else None,
        )
    held = placement_by_name(result) or {}
    return held if other.cache_names and problem.cache_names else dict(enumerate(held.values())), None


def _is_over_client_limits(problem: Problem, links: Bools) -> bool:
    return problem.max_clients is not None and bool(
        (guest_counts(problem, links) > problem.max_clients).any()
    )


def _best_links(problem: Problem, choice: Ints, options: dict[str, Any]) -> Bools | None:
    """Solve for the links alone, with objects that are placed alike merged. `None` where none will do."""
    sized = problem.length > 0  # a request of no length costs nothing, but still needs a link
    kinds, kind = np.unique(2 * choice + sized, return_inverse=True)
    traffic = np.zeros((len(kinds), problem.n_clients))
    np.add.at(traffic, kind, problem.demand * np.where(sized, problem.length, 1.0)[:, None])
    held = (kinds[:, None] >> np.arange(1, problem.n_caches + 1) & 1).astype(np.bool_)
    fixed = Problem(
        traffic,
        problem.distance,
        math.inf,
        length=kinds & 1,
        install_cost=np.where(held, 0.0, math.inf),
        origin_distance=problem.origin_distance,
        min_replicas=held.sum(axis=1),
        max_clients=problem.max_clients,
        redundancy=problem.redundancy,
        client_names=problem.client_names,
        cache_names=problem.cache_names,
    )
    limits = {name: value for name, value in options.items() if name not in ("method", "epsilon", "gap")}
    result = solve(fixed, gap=0.0, **limits)
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
        raise InputError(
            f"links: the search for this placement's best links under max_clients ended early "
            f"({result.status}); give the links, or allow it more"
        )
    return result.links
