"""Judge an engine's outcome, trusting nothing that can be checked against the problem."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP, relative_gap
from fastplace.engines.task import Outcome
from fastplace.engines.units import Units, to_units
from fastplace.errors import InputError
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

Checked = TypeVar("Checked")

_HALT_REASONS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.MEMORY_LIMIT: "the memory limit was reached",
    Status.STOPPED: "the search was asked to stop",
    Status.STALLED: "more work had stopped paying",
}
_ADVICE = {Status.STALLED: ". To search on, give a time_limit, or a gap to reach"}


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
    search: Callable[[Units], tuple[Outcome, Bools | None]],
    check: Callable[[Bools, Bools | None], Checked],
    length: Floats,
    limits: Floats,
    epsilon: float,
    budget: Budget,
) -> tuple[Outcome, Checked | None]:
    """`search`, and `check` the placement and links; again in stricter units while a load is barely over."""
    bound = -math.inf
    for snap, cautious in ((True, False), (False, False), (False, True)):
        try:
            outcome, links = search(to_units(length, limits, epsilon, snap=snap, cautious=cautious))
        except Halt as halt:
            outcome, links = Outcome(halted=halt.status), None
        except MemoryError:
            outcome, links = Outcome(halted=Status.MEMORY_LIMIT), None
        bound = outcome.bound = bound if cautious else max(bound, outcome.bound)
        budget.enter("check")
        try:
            return outcome, None if outcome.placement is None else check(outcome.placement, links)
        except BrokenRuleError as error:
            broken = error
    raise broken


def placed(outcome: Outcome, cost: float, wanted_gap: float | None, augmented: bool) -> Verdict:
    """For a placement that was re-scored at `cost`, and is `augmented` if it uses `epsilon`'s allowance."""
    bound = min(outcome.bound, cost)
    gap = relative_gap(cost, bound)
    # A default solve would have settled for this gap. One that was cut short otherwise says so.
    settles = outcome.halted in (None, Status.TIME_LIMIT, Status.STALLED)
    if gap <= OPTIMAL_GAP:
        status = Status.AUGMENTED if augmented else Status.OPTIMAL
    elif gap <= (SETTLED_GAP * settles if wanted_gap is None else wanted_gap):
        status = Status.WITHIN_GAP
    elif outcome.halted:
        status = outcome.halted
    else:
        raise InputError(
            f"the numbers span more digits than a float holds: the best placement costs {cost!r}, but only "
            f"{bound!r} could be proven. Round the lengths and costs, or pass gap={1.1 * gap:.2g}"
        )
    return Verdict(
        status,
        cost=cost,
        lower_bound=bound,
        gap=gap,
        reason=_HALT_REASONS.get(status, "") + _ADVICE.get(status, ""),
    )


def unplaced(outcome: Outcome) -> Verdict:
    """Infeasible where that is proven, and else the limit that was reached."""
    if outcome.bound == math.inf:
        status, reason = Status.INFEASIBLE, outcome.reason
    elif outcome.halted:
        status = outcome.halted
        reason = f"{_HALT_REASONS[status]} before a placement was found{_ADVICE.get(status, '')}"
    else:
        raise InputError(
            "length: whether the objects fit depends on the last bits of a float; round the lengths"
        )
    return Verdict(status, cost=math.inf, lower_bound=outcome.bound, gap=math.inf, reason=reason)
