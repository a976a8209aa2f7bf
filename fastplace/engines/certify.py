"""Judge a search's outcome, trusting nothing that can be checked against the problem."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP, relative_gap
from fastplace.engines.form.rows import Limit, Rows, rows_of
from fastplace.engines.search.goal import CLOSE_ENOUGH, Goal
from fastplace.errors import InputError
from fastplace.status import Status

Checked = TypeVar("Checked")

_HALT_REASONS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.MEMORY_LIMIT: "the memory limit was reached",
    Status.STOPPED: "the search was asked to stop",
    Status.STALLED: "more work had stopped paying",
}
_ADVICE = {Status.STALLED: ". To search on, give a time_limit, or a gap to reach"}
_CONTRADICTED = (
    "the search's bound, {!r}, is above the cost of this placement, so nothing is proven. The placement "
    "is checked and safe to use; the bound is a bug in fastplace, so please report it"
)


class Verdict(NamedTuple):
    """What a result may claim."""

    status: Status
    cost: float
    lower_bound: float
    gap: float
    reason: str


class BrokenRuleError(RuntimeError):
    """An engine's placement failed its check."""

    def __init__(self, violation: str) -> None:
        super().__init__(f"the search's placement breaks a rule ({violation}); this is a bug in fastplace")


def checked_search(
    search: Callable[[Rows], Goal],
    check: Callable[[Bools, Goal], Checked],
    length: Floats,
    limits: list[Limit],
    epsilon: float,
) -> tuple[Goal, Checked | None]:
    """`search`, and `check` its placement; again in stricter units while a load is barely over."""
    bound = -math.inf
    for snap, cautious in ((True, False), (False, False), (False, True)):
        goal = search(rows_of(length, limits, epsilon, snap=snap, cautious=cautious))
        bound = goal.bound = bound if cautious else max(bound, goal.bound)
        goal.budget.enter("check")
        try:
            return goal, None if (placement := goal.placement) is None else check(placement, goal)
        except BrokenRuleError as error:
            broken = error
    raise broken


def placed(goal: Goal, placement: Bools, cost: float, size: float, augmented: bool) -> Verdict:
    """For a placement that was re-scored at `cost`, from terms whose magnitudes add up to `size`."""
    # The bound is not for placements that use `epsilon`'s allowance, or the last bits of a capacity.
    if goal.bound > cost + CLOSE_ENOUGH * size and not augmented and goal.task.rows.admit(placement):
        floor, reason = goal.task.costs.floor, _CONTRADICTED.format(goal.bound)
        return Verdict(Status.UNPROVEN, cost, floor, relative_gap(cost, floor), reason)
    bound, wanted_gap = min(goal.bound, cost), goal.task.gap
    gap = relative_gap(cost, bound)
    # A default solve would have settled for this gap. One that was cut short otherwise says so.
    settles = goal.halted in (None, Status.TIME_LIMIT, Status.STALLED)
    if gap <= OPTIMAL_GAP:
        status = Status.AUGMENTED if augmented else Status.OPTIMAL
    elif gap <= (SETTLED_GAP * settles if wanted_gap is None else wanted_gap):
        status = Status.WITHIN_GAP
    elif goal.halted:
        status = goal.halted
    else:
        raise InputError(
            f"the numbers span more digits than a float holds: the best placement costs {cost!r}, but only "
            f"{bound!r} could be proven. Round the lengths and costs, or pass gap={1.1 * gap:.2g}"
        )
    return Verdict(status, cost, bound, gap, _HALT_REASONS.get(status, "") + _ADVICE.get(status, ""))


def unplaced(goal: Goal) -> Verdict:
    """Infeasible where that is proven, and else the limit that was reached."""
    if goal.bound == math.inf:
        status, reason = Status.INFEASIBLE, goal.reason
    elif goal.halted:
        status = goal.halted
        reason = f"{_HALT_REASONS[status]} before a placement was found{_ADVICE.get(status, '')}"
    else:
        raise InputError(
            "length: whether the objects fit depends on the last bits of a float; round the lengths"
        )
    return Verdict(status, cost=math.inf, lower_bound=goal.bound, gap=math.inf, reason=reason)
