"""A placement by settling the objects longest first, re-pricing the rest after each split one.

What a split object leaves over or takes too much is made up by ever shorter ones, so little room is
lost in the end. That needs lengths of many sizes, and is then far better than rounding all at once.
"""

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.listed.heuristics.rounding import repaired
from fastplace.engines.listed.vertex import Vertex
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.tools import simplex
from fastplace.engines.tools.choices import Choices, add_load, span
from fastplace.runtime.jit import kernel


def dive(vertex: Vertex, limit: float, ledger: Ledger) -> Steps[Ints]:
    """Return the choices that the dive ends at, repaired if it got stuck, and offer them if they fit."""
    core = vertex.core
    order = np.argsort(-core.choices.length, kind="stable")
    sizes = np.diff(core.choices.start)[order]
    start = np.concatenate([[0], sizes.cumsum()])
    source = np.repeat(core.choices.start[order] - start[:-1], sizes) + np.arange(core.size)
    choices = Choices(
        start, core.choices.config[source], core.choices.cost[source], core.choices.length[order]
    )
    path = _Path(choices, core.capacity, vertex.prices, limit - core.constant, ledger)
    while path.settle_next():
        yield
    taken = np.empty_like(order)
    taken[order] = source[path.taken]
    if repaired(core, taken):
        ledger.offer(core.found(taken))
    ledger.spend(50_000 + 50 * core.size)
    return taken


class _Path:
    """Objects before `first` are settled in `taken`; the others have their keys there."""

    def __init__(
        self, choices: Choices, capacity: Ints, prices: Floats, limit: float, ledger: Ledger
    ) -> None:
        self.choices, self.room, self.limit, self.ledger = choices, capacity.copy(), limit, ledger
        self.lp = simplex.workspace(choices, len(prices))
        self.first, self.prices = 0, prices.copy()
        self._price(0, self.room, self.prices)
        self.taken, self.ties = self.lp.key.copy(), simplex.ties(self.lp)

    def settle_next(self) -> bool:
        """Settle the objects up to the longest split one. Returns whether the dive goes on."""
        choices = self.choices
        o = min((tie.owner for tie in self.ties), default=None)
        if o is None:
            return False
        self.limit -= _settle(choices, self.taken, self.first, o, self.room)
        best, room, start = self.limit, self.room, self.prices
        likely = [self.taken[o], *(tie.choice for tie in self.ties if tie.owner == o)]
        lightest = (
            choices.start[o]
            + np.bitwise_count(choices.config[choices.start[o] : choices.start[o + 1]]).argmin()
        )
        for turn, choice in enumerate([*likely, lightest]):
            if turn == len(likely) and self.room is not room:
                break
            left = room - choices.length[o] * (choices.config[choice] >> np.arange(len(room)) & 1)
            prices = start.copy()
            value = choices.cost[choice] + self._price(o + 1, left, prices)
            if value < best:
                best, self.room, self.prices = value, left, prices
                self.ties = [tie._replace(owner=tie.owner + o + 1) for tie in simplex.ties(self.lp)]
                self.taken[o], self.taken[o + 1 :] = choice, self.lp.key[: len(self.taken) - o - 1]
        self.first, self.limit = o + 1, self.limit - choices.cost[self.taken[o]]
        return self.room is not room

    def _price(self, first: int, room: Ints, prices: Floats) -> float:
        choices, enough = span(self.choices, first, len(self.choices.length)), self.limit + abs(self.limit)
        value, made = simplex.maximise(choices, room, prices, enough, (0, 10 * len(room)), self.lp, None)
        self.ledger.spend(12_000 + (made + 4) * (200 + 2 * int(len(choices.cost) - choices.start[0])))
        return value


@kernel
def _settle(choices: Choices, taken: Ints, first: int, last: int, room: Ints) -> float:
    cost = 0.0
    for o in range(first, last):
        add_load(room, choices.config[taken[o]], -choices.length[o])
        cost += choices.cost[taken[o]]
    return cost
