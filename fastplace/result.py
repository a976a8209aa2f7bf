"""The answer: a placement, its cost and its proof."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP
from fastplace.model.instance import cost_unit
from fastplace.problem import Problem
from fastplace.report.answer import Answer, plan_of
from fastplace.report.layout import Facts, Table
from fastplace.report.summary import figures_block
from fastplace.runtime.budget import Statistics
from fastplace.status import Status

if TYPE_CHECKING:
    from fastplace.certificates import Certificate

PROVEN = (Status.OPTIMAL, Status.AUGMENTED, Status.WITHIN_GAP)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answer):
    """What `solve` found and proved."""

    status: Status
    placement: Bools | None
    """(N, M), or `None` where none was found."""
    cost: float
    """Of the placement, recomputed from the problem; else `inf`."""
    lower_bound: float
    """No placement within the strict capacities costs less."""
    gap: float
    """(cost - lower_bound) / cost"""
    capacity: Floats
    load: Floats
    """(M,); zero without a placement."""
    overflow: Floats
    """(M,) load above capacity, which only `epsilon` allows."""
    links: Bools | None = None
    """(K, M) which client reads from which cache; `None` without a placement or from `solve_costs`."""
    prices: Floats | None = None
    """(M,) the multipliers of the capacities in the linear relaxation, where the method has them.

    They hold only if objects could be split. `fastplace.room_savings` says what more room really saves.
    """
    access_cost: float = math.nan
    install_cost: float = math.nan
    update_cost: float = math.nan
    reason: str = ""
    """Why there is no placement, or no proof."""
    statistics: Statistics = field(default_factory=Statistics)
    problem: Problem | None = None
    move_cost: float = math.nan
    _guess: Floats | None = None
    _row_prices: Floats | None = None
    """`prices`, and those of any other limits on loads, for a later `start`."""
    _rate: float = 0.0
    """The multiplier of any budget."""

    def __repr__(self) -> str:
        return f"Result(status='{self.status}', cost={self.cost!r}, lower_bound={self.lower_bound!r})"

    def certificate(self) -> "Certificate":
        """The placement, with multipliers from which `fastplace.verify` works out a bound. Made anew."""
        from fastplace.certificates.making import certificate_of

        return certificate_of(self, self.prices, self._rate)

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        facts = [("status", f"{self.status}: {self.reason}" if self.reason else self.status)]
        bound = ("lower bound", text.cost(self.lower_bound, cost_unit(self.problem)))
        if self.placement is None:
            return [Facts(facts + [bound] * (self.status != Status.INFEASIBLE))]
        if self.gap > OPTIMAL_GAP:
            facts.append(
                ("gap", f"{text.share(self.gap)} of the cost, the most that another placement may save")
            )
        caches = self._cache_blocks(plan_of(self), all_caches)
        if self.problem is None:
            return [Facts([*facts, ("cost", text.number(self.cost)), bound]), *caches]
        if self.before and self.before.cost < self.cost * (1 - OPTIMAL_GAP):
            facts.append(("note", "the current placement is cheaper only because it breaks a rule"))
        columns = {"before": self.before} if self.before else {}
        return [Facts(facts), figures_block(columns | {"after": self._figures}, self.problem), *caches]
