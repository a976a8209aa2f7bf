"""A core at its best prices, with the vertex of its linear relaxation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.listed.core import Core, ReducedCosts, narrow
from fastplace.engines.search.jobs import Ledger
from fastplace.engines.tools import simplex

# Work on pivots between two looks at the clock.
PIVOT_SLICE = 10_000_000


@dataclass(slots=True)
class Vertex:
    """Every object takes its key whole, but for at most M split ones."""

    core: Core
    prices: Floats
    value: float
    """The relaxation's optimum, as the simplex saw it: a guide, not a proof."""
    lp: simplex.Simplex
    work: int

    @property
    def key(self) -> Ints:
        """Each object's best choice."""
        return self.lp.key

    def ties(self) -> list[simplex.Tie]:
        """The split objects' other choices."""
        return simplex.ties(self.lp)

    def support(self) -> Bools:
        """A mask of the keys and the ties."""
        used = np.zeros(self.core.size, np.bool_)
        used[self.key] = True
        for tie in self.ties():
            used[tie.choice] = True
        return used

    def reduced_costs(self) -> ReducedCosts:
        """At the vertex's prices."""
        return self.core.at(self.prices)[1]


def relax(
    core: Core,
    enough: float,
    box: float = math.inf,
    start: Floats | None = None,
    pause: Callable[[], None] | None = None,
) -> Vertex:
    """Find the best prices within `box` of the core's own, or prices with a bound above `enough`.

    A large core calls `pause` between slices of pivots.
    """
    prices, enough = (core.prices if start is None else start).copy(), enough - core.constant
    lp = simplex.workspace(core.choices, len(prices))
    if box < math.inf:
        lp.box["low"], lp.box["high"] = np.maximum(prices - box, 0.0), prices + box
    most, pivot_work = 100 + 50 * len(prices), 200 + 3 * core.size
    made, at_once = 0, max(PIVOT_SLICE // pivot_work, 1)
    while True:
        until = min(made + at_once, most)
        value, made = simplex.maximise(core.choices, core.capacity, prices, enough, (made, until), lp, None)
        if made < until or made == most:
            return Vertex(core, prices, core.constant + value, lp, 20_000 + (made + 4) * pivot_work)
        if pause:
            pause()


def relax_part(
    core: Core, prices: Floats, limit: float, allowed: Bools | None, ledger: Ledger
) -> Vertex | None:
    """The allowed part of a core that can beat `limit`, at its best prices; `None` where there is none."""
    ledger.spend(20_000 + 6 * core.size)
    part = narrow(core, prices, limit, allowed)
    if part is None:
        return None
    vertex = relax(part, limit, pause=ledger.check_time)
    if float(vertex.prices @ part.capacity) > 1e3 * abs(limit):
        # Prices far above the costs leave no digits for the bound. From zero they rise only as needed.
        vertex = relax(part, limit, start=np.zeros_like(prices))
    ledger.spend(vertex.work)
    if vertex.value - part.bound < 1e-3 * (limit - part.bound):
        part.prices, part.bound = vertex.prices, max(part.bound, part.at(vertex.prices)[0])
        return vertex
    smaller = narrow(part, vertex.prices, limit)
    if smaller is None:
        return None
    smaller.settled = part.lift(smaller.settled)
    smaller.members = part.members[smaller.members]
    smaller.parent = core
    vertex = relax(smaller, limit, pause=ledger.check_time)
    ledger.spend(vertex.work)
    return vertex
