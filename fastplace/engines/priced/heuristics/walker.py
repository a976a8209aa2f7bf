"""Rough prices and good placements, from the walk and its refills."""

import math

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.priced.deltas import MOVE, TARGETS, new_deltas
from fastplace.engines.priced.heuristics import refill as refilling
from fastplace.engines.priced.heuristics.traffic import NO_TRAFFIC, Traffic
from fastplace.engines.priced.heuristics.walk import ANNEALING, DRAWS, MOVER, Walk, wander
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.offers import offer
from fastplace.engines.priced.start import WALK_REACH, Start, typical_price
from fastplace.engines.search.jobs import SLICE, Ledger, Steps

# A walk that only balances loads lists moves up to this share of a typical price, and has these sweeps.
BALANCE_REACH, SOFT_SWEEPS, STIFF_SWEEPS = 0.1, (0.3, 0.1, 0.1, 0.1), (0.3, 1.0, 3.0, 10.0)
# It gives up where the soft ones move the prices by this share.
MOST_DRIFT = 0.01


class Walker:
    """Moves some objects of its own copy of a placement."""

    fewest_sweeps = 14
    """For prices."""
    refresh = 6, 1 << 28
    """The sweeps after which a list of moves is made anew: for prices, and otherwise."""

    def __init__(self, network: Network, start: Start, scale: float, seed: int) -> None:
        """`scale` is a typical price."""
        self._plain, (network, traffic) = network, self._with_traffic(network, start)
        self.network, self.scale, self._rng = network, scale, np.random.default_rng(seed)
        replicas, caches = np.count_nonzero(start.placement, axis=1), start.placement.shape[1]
        objects = np.flatnonzero(start.movable & (network.rows.length > 0))
        movers = np.zeros(len(objects), MOVER)
        room = (np.minimum(3 * replicas[objects] // 2 + 3, caches) + 2) * (TARGETS + 1)
        movers["object"], movers["room"], movers["first"] = objects, room, room.cumsum() - room
        movers["listed"] = -(1 << 30)
        self.walk = Walk(
            placement=start.placement.copy(),
            cost=start.cost.copy(),
            load=network.rows.loads(start.placement),
            prices=start.prices.copy(),
            stiffness=np.ones(len(start.prices)),
            aim=network.rows.capacity.astype(np.float64),
            movers=movers,
            moves=np.empty(int(room.sum()), MOVE),
            annealing=np.zeros(1, ANNEALING),
            draws=self._rng.exponential(size=DRAWS),
            deltas=new_deltas(network),
            traffic=traffic,
        )
        self._annealing = annealing = self.walk.annealing[0]
        annealing["draw"], annealing["refresh"] = 1, self.refresh[1]
        annealing["reach"] = WALK_REACH * scale
        self._held = np.sort(np.repeat(network.rows.length.astype(np.float64), replicas))
        self._held = self._held[self._held > 0] if self._held.any() else np.ones(1)
        """The lengths of the replicas."""

    @property
    def surcharges(self) -> Floats:
        """On what the caches send."""
        return self.walk.traffic.senders["written"].copy()

    def keep_to_sample(self, share: float) -> None:
        """For `find_prices`: move only this share of the objects, evenly by popularity, in as much room."""
        walk, length = self.walk, self.network.rows.length
        order = np.lexsort((walk.cost / np.maximum(length, 1), walk.placement.sum(axis=1)))
        chosen = np.zeros(len(order), np.bool_)
        chosen[order[(np.arange(0.5, share * len(order)) / share).astype(np.int64)]] = True
        load = self.network.rows.loads(walk.placement & chosen[:, None])
        walk.aim[:] *= load.sum(dtype=float) / max(walk.load.sum(dtype=float), 1)
        walk.load[:], self._held = load, self._held[:: round(1 / share)]
        self.walk = walk._replace(movers=walk.movers[chosen[walk.movers["object"]]])

    def find_prices(self, work: int, ledger: Ledger) -> Steps[None]:
        """Let each price follow its load, in ever smaller steps. Small caches need more and finer ones.

        It hurries to its end after so much `work`, since the first bound waits for it.
        """
        walk, annealing = self.walk, self._annealing
        sweeps = int(np.clip(300 * math.sqrt(len(walk.prices) / len(self._held)), self.fewest_sweeps, 80))
        annealing["learning"], annealing["refresh"] = max(0.3, 7 / sweeps), self.refresh[0]
        first = 3 / np.maximum(walk.aim, self._held.mean())
        last = 0.3 / np.maximum(walk.aim, 160 * self._held.mean())
        for done in range(sweeps):
            stage = min(max(done / (sweeps - 1), min(5 * (ledger.total / work - 1), done / 13)), 1.0)
            self.scale = typical_price(walk.prices) or self.scale
            annealing["reach"] = WALK_REACH * self.scale
            walk.stiffness[:] = first * (last / first) ** stage * (walk.prices + 0.2 * self.scale)
            yield from self._sweep_for_prices(stage, ledger)
            if stage == 1:
                return

    def balance(self, ledger: Ledger) -> Steps[bool]:
        """Soft sweeps move the ties, and stiff ones the rest. Returns whether the prices were near enough."""
        walk, annealing = self.walk, self._annealing
        annealing["learning"], annealing["reach"] = 0.5, BALANCE_REACH * self.scale
        given, size = walk.prices.copy(), np.maximum(walk.aim, self._held.mean())
        for stiffness in (*SOFT_SWEEPS, *STIFF_SWEEPS):
            walk.stiffness[:] = stiffness / size * (walk.prices + 0.2 * self.scale)
            yield from self._wander(1, ledger)
            if annealing["sweep"] == len(SOFT_SWEEPS):
                prices = walk.prices.copy()
                if np.abs(prices - given).sum() > MOST_DRIFT * given.sum():
                    return False
        walk.prices[:] = prices  # the stiff sweeps shake them
        return True

    def freeze(self, sweeps: int, heat: float, ledger: Ledger) -> Steps[None]:
        """Cool down and stiffen the prices, so that long objects settle first and short ones last."""
        walk, annealing, held, stages = self.walk, self._annealing, self._held, min(sweeps, 20 + sweeps // 50)
        longest, shortest = held[held.cumsum().searchsorted(0.9 * held.sum())], held[len(held) // 20]
        prices, annealing["learning"], annealing["heat"] = walk.prices.copy(), 0.1, heat * self.scale
        for stage in np.linspace(0.0, 1.0, stages):
            length = longest * (shortest / longest) ** stage
            annealing["cap"], stiffness = annealing["heat"] * length, max(0.003, heat) * 100**stage
            walk.stiffness[:] = stiffness * (walk.prices + self.scale) / (2 * length)
            yield from self._wander(sweeps // stages, ledger)
        walk.prices[:] = prices

    def settle(self, rounds: int, first: float, ledger: Ledger) -> Steps[None]:
        """Refill the caches against rising friction until all fit, and offer the placement."""
        walk, annealing = self.walk, self._annealing
        if not annealing["sweep"]:
            walk.stiffness[:] = 1e-6 * self.scale / self._held[-1]
            yield from self._wander(1, ledger)
        refill = refilling.new_refill(walk)
        for friction in [*np.geomspace(min(first, 0.3), 0.3, rounds), *[math.inf] * 8]:
            annealing["moved"] = 0
            yield from self._repack(refill, friction, ledger)
            if friction == math.inf and not annealing["moved"]:
                break
        if (cost := self._cost()) < ledger.limit:
            yield from offer(self._plain, walk.placement.copy(), cost, self.surcharges, ledger)

    def _with_traffic(self, network: Network, start: Start) -> tuple[Network, Traffic]:
        return network, NO_TRAFFIC

    def _sweep_for_prices(self, stage: float, ledger: Ledger) -> Steps[None]:
        return self._wander(1, ledger)

    def _cost(self) -> float:
        return float(self.walk.cost.sum())

    def _wander(self, sweeps: int, ledger: Ledger) -> Steps[None]:
        until = self._annealing["sweep"] + sweeps
        while self._annealing["sweep"] < until:
            ledger.spend(30_000 + wander(self.network, self.walk, until, SLICE))
            yield

    def _repack(self, refill: refilling.Refill, friction: float, ledger: Ledger) -> Steps[None]:
        order: Ints = self._rng.permutation(self.walk.placement.shape[1])
        # The knapsacks together may give away a small part of the gap.
        slack = max(
            0.1 * ledger.gap * ledger.bound, min(0.003 * (ledger.best - ledger.bound), 1e-5 * ledger.bound)
        )
        tolerance, done = slack / len(order), 0
        ledger.spend(30_000 + refilling.index(self.walk, refill))
        while done < len(order):
            made, work = refilling.repack(
                self.network, self.walk, refill, order[done:], friction, tolerance, SLICE
            )
            done += made
            ledger.spend(20_000 + work)
            yield
