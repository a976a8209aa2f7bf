"""Rough prices and good placements, from the walk and its refills. Nothing here proves anything."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.network import Network, loads_of
from fastplace.engines.choices.survey import MOVE, new_survey
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.wide import refill as refilling
from fastplace.engines.core.wide.walk import CLIMATE, DRAWS, WALKER, Walk, wander


class Start(NamedTuple):
    """A placement that need not fit, and prices to go with it."""

    placement: Bools
    cost: Floats
    """Of each object."""
    prices: Floats
    movable: Bools
    """The objects that are worth a look."""


class Walker:
    """Moves some objects of its own copy of a placement."""

    def __init__(self, network: Network, start: Start, scale: float, seed: int) -> None:
        """`scale` is a typical price."""
        self.network, self.scale, self._rng = network, scale, np.random.default_rng(seed)
        replicas, caches = np.count_nonzero(start.placement, axis=1), start.placement.shape[1]
        objects = np.flatnonzero(start.movable & (network.length > 0))
        walkers = np.zeros(len(objects), WALKER)
        room = (np.minimum(3 * replicas[objects] // 2 + 3, caches) + 2) * (settings.TARGETS + 1)
        walkers["object"], walkers["room"], walkers["first"] = objects, room, room.cumsum() - room
        walkers["listed"] = -(1 << 30)
        self.walk = Walk(
            placement=start.placement.copy(),
            cost=start.cost.copy(),
            load=loads_of(network, start.placement),
            prices=start.prices.copy(),
            stiffness=np.ones(len(start.prices)),
            aim=network.capacity.astype(np.float64),
            walkers=walkers,
            moves=np.empty(int(room.sum()), MOVE),
            climate=np.zeros(1, CLIMATE),
            draws=self._rng.exponential(size=DRAWS),
            survey=new_survey(network),
        )
        self._climate = climate = self.walk.climate[0]
        climate["draw"], climate["refresh"] = 1, 1 << 28
        climate["reach"] = settings.WALK_REACH * scale
        self._held = np.sort(np.repeat(network.length.astype(np.float64), replicas))
        self._held = self._held[self._held > 0] if self._held.any() else np.ones(1)
        """The lengths of the replicas."""

    def find_prices(self, ledger: Ledger) -> Steps[None]:
        """Let each price follow its load, in ever smaller steps. Small caches need more and finer ones."""
        walk, climate = self.walk, self._climate
        sweeps = int(np.clip(300 * math.sqrt(len(walk.prices) / len(self._held)), 14, 80))
        climate["learning"], climate["refresh"] = max(0.3, 7 / sweeps), 6
        first = 3 / np.maximum(walk.aim, self._held.mean())
        last = 0.3 / np.maximum(walk.aim, 160 * self._held.mean())
        for stage in np.linspace(0.0, 1.0, sweeps):
            self.scale = typical_price(walk.prices) or self.scale
            climate["reach"] = settings.WALK_REACH * self.scale
            walk.stiffness[:] = first * (last / first) ** stage * (walk.prices + 0.2 * self.scale)
            yield from self._wander(1, ledger)

    def freeze(self, sweeps: int, heat: float, ledger: Ledger) -> Steps[None]:
        """Cool down and stiffen the prices, so that long objects settle first and short ones last."""
        walk, climate, held, stages = self.walk, self._climate, self._held, min(sweeps, 20 + sweeps // 50)
        longest, shortest = held[held.cumsum().searchsorted(0.9 * held.sum())], held[len(held) // 20]
        prices, climate["learning"], climate["heat"] = walk.prices.copy(), 0.1, heat * self.scale
        for stage in np.linspace(0.0, 1.0, stages):
            length = longest * (shortest / longest) ** stage
            climate["hottest"], stiffness = climate["heat"] * length, max(0.003, heat) * 100**stage
            walk.stiffness[:] = stiffness * (walk.prices + self.scale) / (2 * length)
            yield from self._wander(sweeps // stages, ledger)
        walk.prices[:] = prices

    def settle(self, rounds: int, first: float, slack: float, ledger: Ledger) -> Steps[float]:
        """Refill the caches against rising friction until all fit, and offer the placement. Returns its cost.

        The knapsacks together may give away about `slack`.
        """
        network, walk, climate = self.network, self.walk, self._climate
        if not climate["sweep"]:
            walk.stiffness[:] = 1e-6 * self.scale / self._held[-1]
            yield from self._wander(1, ledger)
        refill = refilling.new_refill(walk)
        for friction in [*np.geomspace(min(first, 0.3), 0.3, rounds), *[math.inf] * 8]:
            climate["moved"] = 0
            yield from self._repack(refill, friction, slack, ledger)
            if friction == math.inf and not climate["moved"]:
                break
        cost = float(walk.cost.sum())
        if 2 * cost > network.penalty or (walk.load > network.capacity).any():
            return math.inf
        if cost < min(ledger.cost, ledger.limit):
            ledger.offer_placement(walk.placement.copy(), cost)
        return cost

    def _wander(self, sweeps: int, ledger: Ledger) -> Steps[None]:
        until = self._climate["sweep"] + sweeps
        while self._climate["sweep"] < until:
            ledger.spend(30_000 + wander(self.network, self.walk, until, settings.SLICE))
            yield

    def _repack(self, refill: refilling.Refill, friction: float, slack: float, ledger: Ledger) -> Steps[None]:
        order: Ints = self._rng.permutation(self.walk.placement.shape[1])
        tolerance, done = slack / len(order), 0
        ledger.spend(30_000 + refilling.index(self.walk, refill))
        while done < len(order):
            made, work = refilling.repack(
                self.network, self.walk, refill, order[done:], friction, tolerance, settings.SLICE
            )
            done += made
            ledger.spend(20_000 + work)
            yield


def typical_price(prices: Floats) -> float:
    """The mean of those above 0, or 0."""
    return float(prices.sum()) / max(int(np.count_nonzero(prices)), 1)
