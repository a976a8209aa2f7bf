"""Turn an engine's outcome into a result, trusting nothing that can be checked against the problem."""

import math
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP, relative_gap
from fastplace.engines.options import Options
from fastplace.engines.task import Outcome
from fastplace.errors import InputError
from fastplace.model.capacity import over_capacity
from fastplace.model.score import loads
from fastplace.result import Result
from fastplace.runtime.budget import Budget
from fastplace.status import Status

_HALT_REASONS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.MEMORY_LIMIT: "the memory limit was reached",
    Status.STOPPED: "the search was asked to stop",
    Status.STALLED: "more work had stopped paying (to go on, give a time_limit or a gap)",
}


def overflow(
    placement: Bools, length: Floats, capacity: Floats, epsilon: float
) -> tuple[Floats, Floats] | None:
    """Each cache's load and excess, or `None` where one is over by more than `epsilon` allows."""
    load, rest = loads(length, placement)
    over = over_capacity(load, rest, capacity, length)
    if not over.any():
        return load, np.zeros(len(capacity))
    if not epsilon or over_capacity(load, rest, capacity + epsilon * length.max(), length).any():
        return None
    return load, np.where(over, load - capacity + rest, 0.0)


def placed(
    outcome: Outcome,
    cost: float,
    fill: tuple[Floats, Floats],
    capacity: Floats,
    options: Options,
    budget: Budget,
    **fields: Any,
) -> Result:
    """The result for a placement that was re-scored at `cost`. Its status follows from that cost."""
    assert outcome.placement is not None
    if not math.isfinite(cost):
        raise RuntimeError("the search returned a placement that breaks a rule; this is a bug in fastplace")
    load, excess = fill
    bound = min(outcome.bound, cost)
    gap = relative_gap(cost, bound)
    if gap <= OPTIMAL_GAP:
        status = Status.AUGMENTED if excess.any() else Status.OPTIMAL
    elif gap <= (SETTLED_GAP if options.gap is None else options.gap) and not (
        outcome.halted and options.gap is None
    ):
        status = Status.WITHIN_GAP
    elif outcome.halted:
        status = outcome.halted
    else:
        raise InputError(
            f"the numbers span more digits than a float holds: the best placement costs {cost!r}, but only "
            f"{bound!r} could be proven. Round the lengths and costs, or pass gap={1.1 * gap:.2g}"
        )
    return Result(
        status,
        outcome.placement,
        cost,
        bound,
        gap,
        capacity,
        load,
        excess,
        prices=outcome.prices,
        reason=_HALT_REASONS.get(status, ""),
        statistics=budget.finish(),
        **fields,
    )


def unplaced(
    outcome: Outcome, capacity: Floats, budget: Budget, why_infeasible: str, **fields: Any
) -> Result:
    """The result without a placement: infeasible where that is proven, else the limit that was reached."""
    if outcome.bound == math.inf:
        status, reason = Status.INFEASIBLE, why_infeasible
    elif outcome.halted:
        status, reason = outcome.halted, f"{_HALT_REASONS[outcome.halted]} before a placement was found"
    else:
        raise InputError(
            "length: whether the objects fit depends on the last bits of a float; round the lengths"
        )
    load, excess = np.zeros((2, len(capacity)))
    return Result(
        status,
        None,
        math.inf,
        outcome.bound,
        math.inf,
        capacity,
        load,
        excess,
        reason=reason,
        statistics=budget.finish(),
        **fields,
    )
