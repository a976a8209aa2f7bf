"""The surrogate relaxation: some rows are added up to one, so only an object's number of replicas matters.

A placement costs the Lagrangian bound, plus its reduced costs, plus the price of its unused room, which in
those rows is at least their lowest price. The least such sum is a knapsack with one capacity. It sees what
prices cannot: that alike caches, or a single one, must be filled with whole objects. With one capacity, a
state that another beats in both load and cost can go, so the lists stay short.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.listed.vertex import Vertex
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.tools import sums

# Each aim lies this many times as far beyond the last as that does beyond the prices' bound.
SURROGATE_REACH = 7
# Objects are ordered by reduced cost, in so many grades.
SURROGATE_GRADES = 16
# The prices, as multiples of the surrogate's, at which the objects that a state has not decided are bounded.
_RATES = np.concatenate([1 - np.geomspace(1, 1e-4, 16), [1], 1 + np.geomspace(1e-4, 10, 20)])
_LAYER_WORK = 48_000


class Pareto(NamedTuple):
    """Changes from the keys, rising in load and falling in cost."""

    load: Ints
    cost: Floats

    def cheapest(self, room: Ints) -> Floats:
        """The least cost within each room."""
        return np.concatenate([[np.inf], self.cost])[self.load.searchsorted(room, "right")]

    def pruned(self, keep: Bools) -> "Pareto":
        """Only some of the states."""
        return Pareto(self.load[keep], self.cost[keep])

    def extended(self, counts: "Counts") -> "Pareto":
        """The undominated states with one more object."""
        load, cost = (counts.load[:, None] + self.load).ravel(), (counts.cost[:, None] + self.cost).ravel()
        order = load.argsort(kind="stable")
        cost = cost[order]
        keep = np.ones(len(cost), np.bool_)
        np.less(cost[1:], np.minimum.accumulate(cost)[:-1], out=keep[1:])
        return Pareto(load[order[keep]], cost[keep])


class Counts(NamedTuple):
    """The numbers of replicas that one object may have in the added rows, and their changes from its key."""

    owner: int
    replicas: Ints
    load: Ints
    cost: Floats


class Surrogate:
    """Of one vertex's core."""

    def __init__(self, vertex: Vertex) -> None:
        core, falling = vertex.core, np.argsort(-vertex.prices, kind="stable")
        # Any set of caches gives a bound. This one keeps the most value.
        size = int((vertex.prices[falling] * np.arange(1, len(falling) + 1)).argmax()) + 1
        self.vertex, self.caches = vertex, falling[:size]
        self.mask = int((1 << self.caches).sum())
        self.price = float(vertex.prices[falling[size - 1]])
        self.owner = np.arange(len(vertex.key)).repeat(np.diff(core.choices.start))
        self.replicas = np.bitwise_count(core.choices.config & self.mask).astype(np.int64)
        """Of each choice."""
        floor, (self.reduced, _) = core.at(vertex.prices)
        self._reduced = np.full((len(vertex.key), size + 1), np.inf)
        np.minimum.at(self._reduced, (self.owner, self.replicas), self.reduced)
        self._key = self._reduced.argmin(axis=1)
        length = core.choices.length
        more = np.arange(size + 1) - self._key[:, None]
        self._cost = self._reduced - self.price * length[:, None] * more
        # Loads must not overflow. Rounding them down only lets more fit.
        room, most = sum(core.capacity[self.caches].tolist()), size * int(length.sum())
        shift = max(max(most, room).bit_length() - 61, 0)
        self._load, self._rates = (length[:, None] >> shift) * more, _RATES * self.price * 2**shift
        self._slack = (room >> shift) - int((length >> shift) @ self._key)
        self._floor = floor - sums.margin(self.price * (most + room), len(length))
        self._base = self._floor + self.price * (room - float(length @ self._key.astype(float)))
        self._margin = sums.margin(self.price * most * _RATES[-1], len(length))
        self.limit = -math.inf
        self._layers: list[Counts] = []
        self._sides: tuple[list[Pareto], list[Pareto]] = [], []

    def solve(self, limit: float, most_work: float, ledger: Ledger) -> Steps[float | None]:
        """The optimum or `limit`, whichever is lower; `None` if that takes too much work or memory.

        A solution that fits each cache as it stands is offered.
        """
        usable, held, until = self._reduced < limit - self._floor, 0, ledger.total + most_work
        movable = np.flatnonzero(usable.sum(axis=1) > 1)
        # Dear objects add few states, so they come first; among those that all but tie, long ones do.
        dearness = np.sort(self._reduced[movable], axis=1)[:, 1] * (
            SURROGATE_GRADES / (limit - self._floor or 1)
        )
        movable = movable[np.lexsort((-self.vertex.core.choices.length[movable], -np.floor(dearness)))]
        ledger.spend(100_000 + 20 * usable.size)
        if _LAYER_WORK * len(movable) > most_work:
            return None
        self.limit, self._layers = limit, [self._counts(o, usable[o]) for o in movable.tolist()]
        start = Pareto(np.zeros(1, np.int64), np.zeros(1))
        front, back = self._sides = [start], [start]
        # Rows a to b - 1 of these differences hold the least that those layers add, at each rate.
        least, lightest = np.zeros((len(movable) + 1, len(_RATES))), np.zeros(len(movable) + 1, np.int64)
        for k, counts in enumerate(self._layers):
            least[k + 1] = least[k] + (counts.cost[:, None] + counts.load[:, None] * self._rates).min(axis=0)
            lightest[k + 1] = lightest[k] + counts.load[0]
        while len(front) + len(back) - 2 < len(movable) and len(front[-1].load) and len(back[-1].load):
            if len(front[-1].load) <= len(back[-1].load):
                side, layer, first, last = front, len(front) - 1, len(front), len(movable)
            else:
                side, layer, first, last = back, len(movable) - len(back), 0, len(movable) - len(back)
            held, made = held + len(side[-1].load), len(side[-1].load) * len(self._layers[layer].load)
            if ledger.total > until or not ledger.hold(16 * held + 80 * made):
                return None
            ledger.spend(_LAYER_WORK + 25 * made)
            states = side[-1].extended(self._layers[layer])
            room = self._slack - states.load
            bound = states.cost + self._least_within(least[last] - least[first], room)
            side.append(
                states.pruned((bound < limit - self._base) & (room >= lightest[last] - lightest[first]))
            )
            yield
        replicas = self.best_replicas(0, ledger)
        if replicas is None:
            return limit
        if self.vertex.core.fits(taken := self.best_choices(replicas)):
            ledger.offer(self.vertex.core.found(taken))
        return min(self._base + float(self._joined(self._slack).min()), limit)

    def best_replicas(self, reserve: int, ledger: Ledger) -> Ints | None:
        """Each object's replicas in the best solution below the limit that leaves about `reserve` unused."""
        total = self._joined(self._slack - reserve)
        if not total.min(initial=np.inf) < self.limit - self._base:
            return None
        ledger.spend(10_000 * len(self._layers))
        replicas, load = self._key.copy(), int(self._sides[0][-1].load[total.argmin()])
        rooms = load, self._slack - reserve - load
        for side, layers, room in zip(self._sides, (self._layers, self._layers[::-1]), rooms, strict=True):
            for states, counts in reversed(list(zip(side[:-1], layers, strict=False))):
                best = (counts.cost + states.cheapest(room - counts.load)).argmin()
                replicas[counts.owner], room = counts.replicas[best], room - counts.load[best]
        return replicas

    def having(self, replicas: Ints) -> Bools:
        """A mask of the choices with these numbers of replicas."""
        mask: Bools = self.replicas == replicas[self.owner]
        return mask

    def best_choices(self, replicas: Ints) -> Ints:
        """Each object's choice of least reduced cost among those."""
        order = np.lexsort((self.reduced, ~self.having(replicas), self.owner))
        return order[self.vertex.core.choices.start[:-1]]

    def unused(self, replicas: Ints) -> int:
        """The room that they leave."""
        return self._slack - int(self._load[np.arange(len(replicas)), replicas].sum())

    def allowed(self, ledger: Ledger) -> Steps[Bools]:
        """A mask of the choices that a placement below the limit can use, after a solve that found one."""
        bound = np.where(self._reduced > 0, np.inf, self._joined(self._slack).min())
        for side, layers in enumerate((self._layers, self._layers[::-1])):
            # Each side goes on through the other's layers, where it knows its best completions.
            states, others = self._sides[side][-1], self._sides[1 - side][-2::-1]
            for counts, rest in zip(layers[len(self._sides[side]) - 1 :], others, strict=True):
                ledger.spend(50_000 + 50 * len(states.load) * len(counts.load))
                total = states.cost + rest.cheapest(self._slack - counts.load[:, None] - states.load)
                bound[counts.owner, counts.replicas] = counts.cost + total.min(axis=1, initial=np.inf)
                states = states.extended(counts)
                states = states.pruned(
                    states.cost + rest.cheapest(self._slack - states.load) < self.limit - self._base
                )
                yield
        dearer = self.reduced - self._reduced[self.owner, self.replicas]
        return bound[self.owner, self.replicas] + dearer < self.limit - self._base

    def _counts(self, o: int, usable: Bools) -> Counts:
        replicas = np.flatnonzero(usable)
        return Counts(o, replicas, self._load[o, replicas], self._cost[o, replicas])

    def _joined(self, room: int) -> Floats:
        """The cost of each state of the front with its best partner."""
        front, back = (side[-1] for side in self._sides)
        return front.cost + back.cheapest(room - front.load)

    def _least_within(self, least: Floats, room: Ints) -> Floats:
        """Each rate gives a bound that is linear in the room. Take the highest."""
        crossings = np.diff(least) / np.diff(self._rates)
        line = (-crossings).searchsorted(-room)
        return least[line] - self._rates[line] * room - self._margin
