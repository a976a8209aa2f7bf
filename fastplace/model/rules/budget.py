"""`price` and `budget`: the rent for all that the caches hold is limited."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats
from fastplace.errors import InputError
from fastplace.model.instance import Instance
from fastplace.model.rules.needs import Needs
from fastplace.model.rules.scored import Score

# A price such as 0.023/GB is no float, so a rent may pass the budget by this share.
LAST_BITS = 2.0**-50


def refuse_with(problem: Instance, other: str) -> None:
    """For a rule or a method that knows no limit across the caches."""
    if problem.budget is not None:
        raise InputError(
            f"budget: cannot be combined with {other}. Leave one of them out, for instance with "
            "problem.replace(budget=None)"
        )


def spend_of(price: Floats | None, load: Floats) -> float:
    """The rent for these loads; NaN without prices."""
    return math.nan if price is None else math.fsum((price * load).tolist())


def is_affordable(spend: float, budget: float) -> bool:
    """Scoring and the search both go by this."""
    return spend <= budget * (1 + LAST_BITS)


def equal_capacities(problem: Instance) -> Floats:
    """The largest that the budget pays for, if all caches that have the room get the same."""
    if problem.price is None or problem.budget is None:
        return problem.capacity
    capacity, left = problem.capacity.copy(), problem.budget * (1 - 4 * LAST_BITS)
    rented = sorted(np.flatnonzero(problem.price).tolist(), key=capacity.__getitem__)
    for k, i in enumerate(rented):
        capacity[i] = min(capacity[i], max(left, 0.0) / problem.price[rented[k:]].sum())
        left -= capacity[i] * problem.price[i]
    return capacity


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """`epsilon` does not loosen it."""
    problem = score.problem
    spend = spend_of(problem.price, score.load.total)
    if problem.budget is not None and not is_affordable(spend, problem.budget):
        yield f"budget: the rent is {text.number(spend)}, but may be {text.number(problem.budget)}"


def causes(needs: Needs) -> Iterator[str]:
    """None without a search, which also finds the least rent that the other rules allow."""
    return iter(())


def too_small(rent: float, budget: float) -> str:
    """In words."""
    return f"the rules need a rent of at least {text.number(rent)}, but the budget is {text.number(budget)}"
