"""The best prices, by column generation: the simplex moves them in a box, and pricing finds what it lacks."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.priced import offers
from fastplace.engines.priced.columns import Columns
from fastplace.engines.priced.deltas import cost_again, new_deltas
from fastplace.engines.priced.network import has_whole_costs, refund
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.restricted import Restricted, solve_restricted
from fastplace.engines.priced.start import WALK_REACH, Start
from fastplace.engines.priced.subproblem.searcher import Effort
from fastplace.engines.search.jobs import Ledger, Steps

# The work on all objects in a first pass, the least on each, and its growth while that holds the bound back.
PASS_PATIENCE, FIRST_PATIENCE, PATIENCE_GROWTH = 4_000_000, 40_000, 4
# What pricing may leave unproven, as a share of what the relaxation does.
PRICING_TOLERANCE, MOST_TOLERANCE = 0.1, 0.01
# How far prices may move in a round, as a share of a typical price.
FIRST_BOX, LEAST_BOX = 0.05, 0.001
# From prices that are nearly right: the first box, and how many times the patience.
NEAR_BOX, NEAR_PATIENCE = 0.02, 10
# The box shrinks to this after a step that lost.
FAILED_BOX = 0.6
# Moves within this share of the box become columns. So many for each row are kept beyond it.
COLUMN_REACH, KEPT_COLUMNS = 1.2, 10
# So many idle rounds in a row end column generation.
IDLE_PRICINGS = 3
# Of very many objects, a walk moves about so many.
MOVERS_PER_ROW = 100


class Master:
    """Solves the linear relaxation under the pricer's decisions, by turns of `price` and `move`."""

    units = 1  # of its lengths, in one of the problem's
    most_box = math.inf

    def __init__(self, pricer: Pricer, prices: Floats, scale: float) -> None:
        """`scale` is a typical price."""
        self.pricer, self.scale = pricer, scale
        self.open = 1e-2
        """About the share of the relaxation's value that is unproven."""
        self.failures = 0.0
        """Steps that lost."""
        self._patience = max(FIRST_PATIENCE, PASS_PATIENCE // (len(pricer.answers.cost) + 1))
        self._whole_costs, self._deltas = has_whole_costs(pricer.network), new_deltas(pricer.network)
        self.restart(prices, pricer.columns(np.zeros(0, np.int64)))

    def expect(self, gap: float) -> None:
        """The prices are likely to prove so small a gap at once, so the first pass is a thorough one."""
        self.open, self._patience = min(self.open, 3 * gap), NEAR_PATIENCE * self._patience
        self._box = NEAR_BOX * self.scale

    def restart(self, prices: Floats, columns: Columns, box: float = FIRST_BOX) -> None:
        """Begin anew at `prices`, which may first move by this share of a typical one."""
        self.prices, self.columns = prices, columns
        self.idle = 0
        """Rounds since the bound or the relaxation last changed."""
        self.restricted = Restricted(columns[:0], np.zeros(0), np.zeros(0), prices, math.inf, boxed=True)
        self._bound = self._last_bound = -math.inf
        self._box, self._stretch = box * self.scale, np.ones(len(prices))

    @property
    def bound(self) -> float:
        """The best since the restart."""
        return self.round_up(self._bound)

    @property
    def is_solved(self) -> bool:
        """Whether further rounds would change nothing."""
        return self.idle >= IDLE_PRICINGS or (self.open < 1e-8 and not self.restricted.boxed)

    def round_up(self, bound: float) -> float:
        """The least that a placement of at least `bound` can cost."""
        return float(np.ceil(bound)) if self._whole_costs else bound

    def price(self, ledger: Ledger, moves: bool = True) -> Steps[None]:
        """Search the objects at the restricted problem's prices. If those are better, the box moves there.

        Without `moves`, only the best choices are wanted, and not those near them.
        """
        pricer, trial = self.pricer, self.restricted.prices
        tolerance = min(PRICING_TOLERANCE * self.open, MOST_TOLERANCE) if self.open > 1e-7 else 0.0
        effort = Effort(tolerance, self._patience, (COLUMN_REACH if moves else 1e-9) * self._box)
        self.columns = (yield from pricer.price(trial, effort, ledger)) + self.columns
        self._last_bound, self._bound = self._bound, max(self._bound, pricer.bound)
        if pricer.value > self._last_bound:
            self.prices = trial
        else:
            self._box, self.failures = FAILED_BOX * self._box, self.failures + 1

    def move(self, ledger: Ledger) -> Steps[None]:
        """Find the next prices, and offer the vertex if it is a placement."""
        pricer, last = self.pricer, self.restricted
        widths = self._box * self._stretch * (0.3 + 0.7 * self.prices / self.scale)
        restricted = self.restricted = yield from solve_restricted(
            pricer, pricer.allowed(self.columns), self.prices, widths, ledger
        )
        kept = restricted.reduced <= self._box
        kept[restricted.nearest(500 + KEPT_COLUMNS * len(widths))] = True
        self.columns = restricted.columns[kept]
        cheaper = restricted.value < min(ledger.cost, ledger.limit) * (1 + 1e-9)
        if cheaper and not restricted.boxed and self._may_be_placement():
            yield from self.offer(self.rounded().placement, ledger)
        self._judge_progress(last.value)
        self._resize_box(np.abs(restricted.prices - self.prices) > 0.999 * widths, last.value)

    def rounded(self) -> Start:
        """Each object in the choice that takes most of it. Of very many, those near a change may move."""
        answers, restricted = self.pricer.answers, self.restricted
        used = np.flatnonzero(restricted.share > 0)
        columns = restricted.columns[used[restricted.share[used].argsort(kind="stable")]]
        placement, cost = answers.placement.copy(), answers.cost.copy()
        placement[columns.owner], cost[columns.owner] = columns.placement(placement.shape[1]), columns.cost
        movable = (answers.leeway < WALK_REACH * self.scale) | placement.any(axis=1)
        enough = MOVERS_PER_ROW * len(self.prices)
        if np.count_nonzero(movable) > 2 * enough and len(restricted.share) > len(used) + enough:
            near = restricted.nearest(enough)
            movable[:] = False
            movable[restricted.columns.owner[near[restricted.share[near] < 1]]] = True
        prices = restricted.prices[: len(self.pricer.load)]
        return Start(placement, cost, prices, movable, self.pricer.surcharges(restricted.prices))

    def split_replicas(self) -> tuple[Ints, Floats]:
        """The objects that the vertex splits, and the share of each that each cache holds."""
        restricted, split = self.restricted, self.restricted.split
        owners, group = np.unique(restricted.columns.owner[split], return_inverse=True)
        share = np.zeros((len(owners), self.pricer.network.distance.shape[1]))
        held = restricted.columns[split].placement(share.shape[1])
        np.add.at(share, group, held * restricted.share[split, None])
        return owners, share

    def offer(self, placement: Bools, ledger: Ledger) -> Steps[float]:
        """Offer a placement if it keeps every rule. Returns its cost, or else `inf`."""
        network, answers = self.pricer.network, self.pricer.answers
        cost, changed = answers.cost.copy(), np.flatnonzero((placement != answers.placement).any(axis=1))
        cost_again(network, placement, changed, self._deltas, cost)
        surcharges = self.pricer.surcharges(self.pricer.prices)
        least = float(cost.sum()) - refund(network, surcharges)
        return (yield from offers.offer(self.pricer.plain, placement, least, surcharges, ledger))

    def _may_be_placement(self) -> bool:
        return not (len(self.restricted.split) or self.pricer.network.rows.divisible)

    def _judge_progress(self, last_value: float) -> None:
        """Where unfinished searches are much of what is unproven, they get more work next time."""
        pricer, value = self.pricer, self.restricted.value
        noise, unfinished, unproven = 1e-10 * abs(value), pricer.value - pricer.bound, value - pricer.bound
        hurried = pricer.gave_up and unfinished > max(0.3 * unproven, noise)
        if hurried:
            growth = PATIENCE_GROWTH if unfinished > 0.7 * unproven else 2
            self._patience = min(self._patience * growth, 1 << 60)
        changed = self._bound > self._last_bound + noise or abs(value - last_value) > noise
        self.idle = 0 if changed or hurried else self.idle + 1
        self.open = max(value - self._bound, 0.0) / (abs(value) or 1.0)

    def _resize_box(self, at_wall: Bools, promised: float) -> None:
        """It grows while it holds prices back and the gain is as foreseen. A held price stretches it."""
        gained, boxed = self.pricer.value - self._last_bound, self.restricted.boxed
        if not boxed:
            self._box /= 2
        elif gained > (promised - self._last_bound) / 2:
            self._box *= 2
        self._box = max(min(self._box, self.most_box * self.scale), LEAST_BOX * self.scale)
        stretched = self._stretch * (2.0 if gained > 0 else 1.0)
        self._stretch = np.where(at_wall & boxed, stretched, np.maximum(self._stretch / 2, 1.0))
