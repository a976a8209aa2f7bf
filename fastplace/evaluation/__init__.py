"""Score and check a placement that the user already has, and compare it with our best."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP, relative_gap
from fastplace.engines.options import Options
from fastplace.evaluation.baselines import baseline
from fastplace.evaluation.links import best_links, is_over_client_limits
from fastplace.evaluation.room import room_savings
from fastplace.model.instance import with_same_rules
from fastplace.model.loads import excess
from fastplace.model.routes import is_limited
from fastplace.model.rules import serving
from fastplace.model.rules.clients import own_links
from fastplace.model.score import score, violations
from fastplace.problem import Problem, check_problem
from fastplace.report.answer import Answer, plan_of
from fastplace.report.layout import Facts, Table
from fastplace.report.plan import Plan
from fastplace.report.summary import figures_block
from fastplace.result import PROVEN, Result
from fastplace.solver import solve
from fastplace.tables import notices
from fastplace.tables.placements import placement_and_links

__all__ = ["Evaluation", "baseline", "evaluate", "room_savings"]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Answer):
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
    move_cost: float = 0.0
    links_gap: float = 0.0
    """Above 0 where `links` were searched for, and others might cut `access_cost` by this share."""
    name: str = "yours"
    """What the summary calls the placement."""

    @cached_property
    def capacity(self) -> Floats:  # type: ignore[override]
        """(M,)"""
        return self.problem.capacity

    @property
    def feasible(self) -> bool:
        """Whether every rule is kept."""
        return not self.violations

    @property
    def excess(self) -> float:
        """How much more this costs than our best. NaN without one, or if we ended early with none cheaper."""
        if self.best is None or self.best.placement is None:
            return math.nan
        is_settled = self.best.status in PROVEN or self._is_beaten() or not self.feasible
        return self.cost - self.best.cost if is_settled else math.nan

    @property
    def max_excess(self) -> float:
        """The most that any placement could save, by our lower bound; NaN without a search."""
        return math.nan if self.best is None else max(self.cost - self.best.lower_bound, 0.0)

    @property
    def gap(self) -> float:
        """`excess` as a share of `cost`: what changing to our best would save."""
        if self.excess == 0:
            return 0.0
        return self.excess / self.cost if self.cost else math.nan

    def __repr__(self) -> str:
        return f"Evaluation(feasible={self.feasible}, cost={self.cost!r}, gap={self.gap!r})"

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        facts = [("feasible", "yes" if self.feasible else "no"), *(("", line) for line in self.violations)]
        if self.links_gap:
            facts += [("", f"the search for links ended early; others may save up to {self.links_gap:.2%}")]
        columns = {}
        if self.before and not np.array_equal(self.placement, self.problem.current):  # type: ignore[arg-type]
            columns["before"] = self.before
        columns[self.name] = self._figures
        if (best := self.best) is None or best.placement is None:
            facts += [("our best", f"none ({best.status}: {best.reason})")] if best else []
            caches = self._cache_blocks(plan_of(self), all_caches)
        else:
            gap = f", within {text.share(best.gap)} of the least cost" if best.gap > OPTIMAL_GAP else ""
            facts.append(("our best", f"{best.status}{gap}"))
            facts += [("ours saves", self._saving(best))] if self.feasible else []
            columns["ours"] = best._figures
            caches = best._cache_blocks(plan_to_best(self), all_caches, heading="our plan")
        return [Facts(facts), figures_block(columns, self.problem), *caches]

    def _saving(self, best: Result) -> str:
        """Only the bound can show that there is nothing to save."""
        if self._is_beaten():
            saving = self._part(self.excess)
            return saving if best.status in PROVEN else f"{saving}, and a longer search may save more"
        if relative_gap(self.cost, best.lower_bound) <= OPTIMAL_GAP:
            return "nothing"
        most = f"at most {self._part(self.max_excess)}"
        return most if best.status in PROVEN else f"not known, {most}: our search ended early; {best.reason}"

    def _part(self, amount: float) -> str:
        share = f"{text.share(amount / self.cost)} of the cost"
        return share if self.problem.in_bytes else f"{text.cost(float(f'{amount:.6g}'))} ({share})"

    def _is_beaten(self) -> bool:
        return self.best is not None and relative_gap(self.cost, self.best.cost) > OPTIMAL_GAP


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
    check_problem(problem)
    epsilon = Options(**options).epsilon
    matrix, allowed = _as_matrices(problem, placement, links)
    scored, links_gap = score(problem, matrix, allowed), 0.0
    if allowed is None and is_over_client_limits(scored):
        allowed, links_gap = best_links(problem, matrix, options)
        scored = score(problem, matrix, allowed)
    return Evaluation(
        cost=scored.cost,
        access_cost=scored.access,
        install_cost=scored.install,
        update_cost=scored.update,
        move_cost=scored.move,
        violations=tuple(violations(scored, epsilon)),
        placement=matrix,
        load=scored.load.total,
        overflow=excess(scored.load, problem.capacity, problem.length),
        links=scored.links,
        links_gap=links_gap,
        best=_solve_from(matrix, problem, options) if compare else None,
        problem=problem,
    )


def plan_to_best(evaluation: Evaluation) -> Plan | None:
    """From the problem's `current` or, without one, from the placement that was evaluated."""
    start = evaluation.placement if evaluation.problem.current is None else None
    return None if evaluation.best is None else plan_of(evaluation.best, start)


def _solve_from(placement: Bools, problem: Problem, options: dict[str, Any]) -> Result:
    """Taken as `current`, the placement is a first incumbent, and ties are broken without needless moves."""
    if not (problem.current is None and problem.move_cost is None and problem.move_limit is None):
        return solve(problem, **options)
    return dataclasses.replace(solve(with_same_rules(problem, current=placement), **options), problem=problem)


def _as_matrices(problem: Problem, placement: Any, links: Any) -> tuple[Bools, Bools | None]:
    """A client may always read from its own site."""
    with notices.accepting(problem.accept):
        matrix, allowed = placement_and_links(problem, placement, links)
    if links is not None or problem.max_clients is not None:
        serving.refuse_with(
            problem, "links" if problem.max_clients is None else "max_clients (page placement)"
        )
    if is_limited(problem):  # a result's links only repeat its routes
        return matrix, None
    return matrix, None if allowed is None else allowed | own_links(problem)
