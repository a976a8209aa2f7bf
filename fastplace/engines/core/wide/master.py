"""The best prices, by column generation: the simplex moves them within a box, and pricing finds what it lacks."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.locate import Effort
from fastplace.engines.choices.network import has_whole_costs, loads_of
from fastplace.engines.choices.survey import cost_again, new_survey
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.pricing import simplex
from fastplace.engines.core.wide.pool import Pool
from fastplace.engines.core.wide.pricer import Pricer
from fastplace.engines.core.wide.walker import Start

X = dict(
    box=0.04, reach=1.0, shrink=0.5, null=0.7, tol=0.03, keep=10, log=0, grow=2, open=1e-2, share=0.15, st=2.0
)


class Mixture(NamedTuple):
    """A vertex of the linear relaxation. Objects that it does not list have the pricer's choice."""

    pool: Pool
    share: Floats
    """Of its object that each choice takes."""
    prices: Floats
    value: float
    boxed: bool
    """Whether the box kept a price from its best, so that the loads may not fit."""

    @property
    def whole(self) -> bool:
        """Whether it splits no object."""
        return bool(self.share.min(initial=1.0) > 1 - 1e-9)


class Master:
    """Solves the linear relaxation under the pricer's decisions."""

    def __init__(self, pricer: Pricer, prices: Floats, scale: float) -> None:
        """`scale` is a typical price."""
        self.pricer, self.scale = pricer, scale
        self.open = 1e-2
        """About the share of the relaxation's value that is unproven."""
        self._patience = 1e6
        self._whole_costs, self._survey = has_whole_costs(pricer.network), new_survey(pricer.network)
        self.restart(
            prices, Pool.of(np.zeros(0, np.int64), pricer.answers.placement, pricer.answers.cost), X["box"]
        )

    def restart(self, prices: Floats, pool: Pool, box: float) -> None:
        """Begin at `prices`, which may at first move by this share."""
        self.prices, self.pool, self.box = prices, pool, box * self.scale
        self.bound, self._lagrangian = -math.inf, -math.inf
        self.idle = 0
        """Rounds since the bound or the relaxation last changed."""
        self.mixture = Mixture(pool[:0], np.zeros(0), prices, math.inf, boxed=True)
        self._stretch = np.ones(len(prices))

    def improve(
        self, ledger: Ledger, limit: float, note: Callable[["Master"], None] | None = None
    ) -> Steps[None]:
        """One round of pricing and then, unless the bound is at `limit`, of the simplex."""
        pricer, last = self.pricer, self.mixture
        tolerance = min(X["tol"] * self.open, 1e-3) if self.open > 1e-7 else 0.0
        effort = Effort(tolerance, int(self._patience), X["reach"] * self.box, settings.TARGETS)
        w0 = ledger.total
        found = yield from pricer.price(last.prices, effort, ledger)
        w1 = ledger.total
        value, bound, before = pricer.value, pricer.bound, self._lagrangian
        risen, self._lagrangian = value > before, max(before, bound)
        self.bound = self.round_up(self._lagrangian)
        self.prices, self.box = (last.prices, self.box) if risen else (self.prices, X["null"] * self.box)
        if note:
            note(self)
        if self.bound >= limit:
            return
        mixture = self.mixture = yield from self._mix(pricer.allowed(found + self.pool), ledger)
        if (
            mixture.whole
            and not mixture.boxed
            and mixture.value < min(ledger.cost, ledger.limit) * (1 + 1e-9)
        ):
            self.offer(self.rounded().placement, mixture.pool.owner, ledger)
        noise = 1e-10 * abs(mixture.value)
        impatient = value - bound > max(0.3 * (mixture.value - bound), noise)
        self._patience *= 2 if impatient and pricer.gave_up else 1
        changed = self._lagrangian > before + noise or abs(mixture.value - last.value) > noise
        self.idle = 0 if changed or (impatient and pricer.gave_up) else self.idle + 1
        self.open = max(mixture.value - self._lagrangian, 0.0) / (abs(mixture.value) or 1.0)
        walls = np.abs(mixture.prices - self.prices) > 0.999 * self._widths
        if X["log"]:
            print(
                f"bound {bound:.9g} short {(value - bound) / value:.1e} lp {mixture.value:.9g} open {self.open:.1e} box {self.box / self.scale:.1e} walls {walls.sum()} {mixture.boxed} pool {len(self.pool.owner)} found {len(found.owner)} work {(w1 - w0) / 1e6:.1f} {(ledger.total - w1) / 1e6:.1f}"
            )
        if not mixture.boxed or (risen and walls.mean() < X["share"] / 3):
            self.box *= X["shrink"]
        elif risen and walls.mean() > X["share"]:
            self.box *= X["grow"]
        self._stretch = np.where(
            walls & mixture.boxed,
            self._stretch * (X["st"] if risen else 1.0),
            np.maximum(self._stretch / 2, 1.0),
        )
        self.box = max(self.box, 1e-3 * self.scale)

    def round_up(self, bound: float) -> float:
        """The least that a placement of at least `bound` can cost."""
        return float(np.ceil(bound)) if self._whole_costs else bound

    def rounded(self) -> Start:
        """Each object in the choice that takes most of it."""
        answers, order = self.pricer.answers, self.mixture.share.argsort(kind="stable")
        placement, cost, pool = answers.placement.copy(), answers.cost.copy(), self.mixture.pool[order]
        placement[pool.owner], cost[pool.owner] = pool.placement(placement.shape[1]), pool.cost
        return Start(placement, cost, self.mixture.prices)

    def offer(self, placement: Bools, changed: Ints, ledger: Ledger) -> float:
        """Offer the pricer's choices with some objects changed, if they keep every rule. Returns the cost or `inf`."""
        network, cost = self.pricer.network, self.pricer.answers.cost.copy()
        cost_again(network, placement, changed, self._survey, cost)
        if 2 * cost.sum() > network.penalty or (loads_of(network, placement) > network.capacity).any():
            return math.inf
        ledger.offer_placement(placement, float(cost.sum()))
        return float(cost.sum())

    @property
    def _widths(self) -> Floats:
        return self.box * self._stretch * (0.3 + 0.7 * self.prices / self.scale)

    def _mix(self, pool: Pool, ledger: Ledger) -> Steps[Mixture]:
        pricer, network = self.pricer, self.pricer.network
        answers = pricer.answers
        pool = (Pool.of(np.unique(pool.owner), answers.placement, answers.cost) + pool).distinct()
        pool = pool[(np.bincount(pool.owner)[pool.owner] > 1) & (network.length[pool.owner] > 0)]
        columns = pool.columns(network)
        choices, rows, prices = columns.choices, len(self.prices), self.prices.copy()
        lp = simplex.workspace(choices, rows)
        lp.box["low"], lp.box["high"] = np.maximum(prices - self._widths, 0.0), prices + self._widths
        ledger.spend(300_000 + 200 * len(pool.owner))
        room, most = network.capacity - pricer.load, 100 + 50 * rows
        pivot_work = 200 + 5 * len(pool.owner) + rows * rows // 4
        value, made, until = 0.0, 0, 0
        while made == until < most:
            until = min(made + settings.SLICE // pivot_work + 1, most)
            before, (value, made) = (
                made,
                simplex.maximise(
                    choices,
                    0,
                    len(columns.objects),
                    room,
                    prices,
                    math.inf,
                    made,
                    until,
                    value,
                    lp,
                    columns.lists,
                ),
            )
            ledger.spend((made - before + 1) * pivot_work)
            yield
        share, held = np.zeros(len(pool.owner)), lp.slots[lp.slots["owner"] == simplex.NO_OBJECT]
        tied = lp.slots[lp.slots["owner"] != simplex.NO_OBJECT]
        share[lp.key] = 1.0
        share[tied["held"]] = tied["amount"] / choices.length[tied["owner"]]
        share[lp.key[tied["owner"]]] = lp.key_amount[tied["owner"]] / choices.length[tied["owner"]]
        spare = 1e3 * lp.run["tolerance"][0]
        boxed = made == most or bool(
            ((held["amount"] < -spare) | ((held["amount"] > spare) & (prices[held["held"]] > 0))).any()
        )
        priced = lp.value + lp.run["last_step"] * lp.rate
        reduced = priced - np.repeat(priced[lp.key], np.diff(choices.start))
        kept = 500 + X["keep"] * rows + len(columns.objects)
        level = np.partition(reduced, kept)[kept] if kept < len(reduced) else math.inf
        self.pool = pool[(reduced <= max(level, self.box)) | (share > 0)]
        value += float(answers.cost.sum() - answers.cost[columns.objects].sum())
        return Mixture(pool[share > 1e-9], share[share > 1e-9], prices, value, boxed)
