"""A first good placement under move limits."""

from fastplace.common.arrays import Floats
from fastplace.engines import settings
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents.dive import dive
from fastplace.engines.core.jobs import Job, Ledger, advance_all
from fastplace.engines.core.pricing.screen import Screener
from fastplace.engines.core.pricing.vertex import relax


def dive_under_move_limits(goal: Goal, screener: Screener, prices: Floats, limit: float) -> None:
    """Few objects fill a move limit, so each that is settled shifts the prices far: take in many choices."""
    share = settings.DIVING_MARGIN * min(settings.MOVING_OBJECTS / screener.costs.objects, 1.0)
    vertex = relax(screener.screen(prices, share * float(prices.mean())), limit, pause=goal.budget.check)
    if len(vertex.key) and vertex.value < limit:
        ledger = Ledger()
        ledger.spend(vertex.work)
        jobs = [Job(dive(vertex, 2 * limit - vertex.value, ledger), ledger, lambda _: None)]
        while jobs:
            jobs = advance_all(jobs, goal)
