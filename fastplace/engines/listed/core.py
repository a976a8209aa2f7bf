"""A core is the objects that still have a choice, with only those choices. `narrow` makes a smaller one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.search.found import Found
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import PRICE_TABLE, Choices, add_load, look_up, tabulate, too_small
from fastplace.engines.tools.sums import Sum
from fastplace.model.configurations import as_placement
from fastplace.runtime.jit import anywhere, inner, kernel

_Scratch = tuple[Floats, Ints]


class Kept(NamedTuple):
    """The arrays of a `Core`, for a kernel to fill. `capacity` starts as the parent's."""

    choices: Choices
    members: Ints
    settled: Ints
    capacity: Ints


class ReducedCosts(NamedTuple):
    """A choice's priced cost above its object's best."""

    of_choice: Floats
    runner_up: Floats
    """Each object's second lowest."""


@dataclass(slots=True)
class Core:
    """What is left of a parent problem once the objects with a single choice are settled."""

    choices: Choices
    members: Ints
    """Each object's index in the parent."""
    settled: Ints
    """A configuration for each object of the parent."""
    capacity: Ints
    """What the settled objects leave of each row."""
    settled_cost: Sum
    prices: Floats
    bound: float
    """The Lagrangian bound at `prices`."""
    caches: int
    parent: "Core | None" = None

    @property
    def size(self) -> int:
        """The number of choices."""
        return len(self.choices.config)

    @property
    def constant(self) -> float:
        """What the settled objects cost."""
        return sums.value(self.settled_cost)

    def found(self, taken: Ints) -> Found:
        """The whole placement, given a choice for each object here."""
        config = self.choices.config[taken]
        return Found(self.constant + float(self.choices.cost[taken].sum()), lambda: self._placement(config))

    def fits(self, taken: Ints) -> bool:
        """Whether a choice for each object here keeps the capacities."""
        load = self.choices.length @ as_placement(self.choices.config[taken], len(self.capacity))
        return bool((load <= self.capacity).all())

    def at(self, prices: Floats) -> tuple[float, ReducedCosts]:
        """The Lagrangian bound at any prices, and the reduced costs."""
        reduced = ReducedCosts(np.empty(self.size), np.empty(len(self.members)))
        table = np.empty(PRICE_TABLE)
        return _price(self.choices, self.capacity, self.settled_cost, prices, table, reduced), reduced

    def lift(self, config: Ints) -> Ints:
        """Extend a configuration for each object here to one for each object of the parent."""
        whole = self.settled.copy()
        whole[self.members] = config
        return whole

    def objects(self) -> Ints:
        """Each object's index in the whole problem."""
        return self.members if self.parent is None else self.parent.objects()[self.members]

    def _placement(self, config: Ints) -> Bools:
        whole = self.lift(config)
        return as_placement(whole, self.caches) if self.parent is None else self.parent._placement(whole)


@kernel
def _price(
    choices: Choices, room: Ints, total: Sum, prices: Floats, table: Floats, out: ReducedCosts
) -> float:
    tabulate(prices, table)
    reduced = out.of_choice
    for o in range(len(choices.length)):
        best = second = np.inf
        for c in range(choices.start[o], choices.start[o + 1]):
            reduced[c] = choices.cost[c] + choices.length[o] * look_up(table, choices.config[c])
            best, second = min(best, reduced[c]), min(second, max(best, reduced[c]))
        for c in range(choices.start[o], choices.start[o + 1]):
            reduced[c] -= best
        total, out.runner_up[o] = sums.add(total, best), second - best
    return lagrangian_bound(total, prices, room)


@anywhere
def lagrangian_bound(priced: Sum, prices: Floats, capacity: Ints) -> float:
    """From the sum of each object's least priced cost."""
    for row in range(len(prices)):
        priced = sums.pay_back(priced, float(prices[row] * capacity[row]))
    return sums.below(priced)


def narrow(core: Core, prices: Floats, limit: float, allowed: Bools | None = None) -> Core | None:
    """The choices that a placement cheaper than `limit` can use; `None` where there is none."""
    objects, allowed = len(core.members), np.ones(core.size, np.bool_) if allowed is None else allowed
    members, settled = np.empty(objects, np.int64), np.empty(objects, np.int64)
    out = Kept(Choices.empty(objects, core.size), members, settled, core.capacity.copy())
    scratch = np.empty(PRICE_TABLE + objects + core.size), np.empty_like(core.capacity)
    count, bound, cost = _narrow(core.choices, allowed, prices, core.settled_cost, limit, scratch, out)
    if bound >= limit:
        return None
    choices = out.choices.first(count)
    return Core(choices, members[:count], settled, out.capacity, cost, prices, bound, core.caches, core)


@kernel
def _narrow(
    choices: Choices, allowed: Bools, prices: Floats, paid: Sum, limit: float, scratch: _Scratch, kept: Kept
) -> tuple[int, float, Sum]:
    (reals, room), (out, members, settled, capacity) = scratch, kept
    table, lowest = reals[:PRICE_TABLE], reals[PRICE_TABLE:]
    value = lowest[len(choices.length) :]
    forced, best = members, settled  # scratch, until they are filled
    if not _force(choices, allowed, capacity, forced=forced, room=room):
        return 0, np.inf, paid
    tabulate(prices, table)
    priced = paid
    for o in range(len(choices.length)):
        banned = too_small(room, choices.length[o]) & ~forced[o]
        best[o], lowest[o] = _price_allowed(choices, o, allowed, banned, table, value)
        priced = sums.add(priced, lowest[o])
    bound = lagrangian_bound(priced, prices, capacity)
    count = out.start[0] = 0
    for o in range(len(choices.length) if bound < limit else 0):
        # A placement costs at least the bound plus the reduced cost of any one of its choices.
        level = min(lowest[o] + (limit - bound), 1e300)
        end = out.start[count]
        for c in range(choices.start[o], choices.start[o + 1]):
            out.config[end], out.cost[end] = choices.config[c], choices.cost[c]
            end += value[c] <= level
        if end == out.start[count] + 1:
            paid = sums.add(paid, choices.cost[best[o]])
            add_load(capacity, choices.config[best[o]], -choices.length[o])
        else:
            members[count], out.length[count], out.start[count + 1] = o, choices.length[o], end
            count += 1
        settled[o] = choices.config[best[o]]
    return count, np.inf if too_small(capacity, 0) else bound, paid


@inner
def _force(choices: Choices, allowed: Bools, capacity: Ints, forced: Ints, room: Ints) -> bool:
    """Find the rows that all of an object's choices use, and the room that these replicas leave."""
    for i in range(len(room)):
        room[i] = capacity[i]
    for o in range(len(choices.length)):
        common = -1
        for c in range(choices.start[o], choices.start[o + 1]):
            common &= choices.config[c] if allowed[c] else -1
        if common < 0:
            return False
        forced[o] = common
        if common:
            add_load(room, common, -choices.length[o])
    return too_small(room, 0) == 0


@inner
def _price_allowed(
    choices: Choices, o: int, allowed: Bools, banned: int, table: Floats, value: Floats
) -> tuple[int, float]:
    best, lowest = choices.start[o], np.inf
    for c in range(choices.start[o], choices.start[o + 1]):
        config = choices.config[c]
        usable = allowed[c] & (config & banned == 0)
        value[c] = choices.cost[c] + choices.length[o] * look_up(table, config) if usable else np.inf
        best, lowest = (c, value[c]) if value[c] < lowest else (best, lowest)
    return best, lowest
