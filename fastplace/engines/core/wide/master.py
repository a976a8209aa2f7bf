"""The best prices, by column generation: the simplex moves them in a box, and pricing finds what it lacks."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines import settings
from fastplace.engines.choices.network import has_whole_costs, loads_of
from fastplace.engines.choices.searcher import Effort
from fastplace.engines.choices.survey import cost_again, new_survey
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.wide.columns import Columns
from fastplace.engines.core.wide.mixture import Mixture, mix
from fastplace.engines.core.wide.pricer import Pricer
from fastplace.engines.core.wide.walker import Start


class Master:
    """Solves the linear relaxation under the pricer's decisions, by turns of `price` and `move`."""

    def __init__(self, pricer: Pricer, prices: Floats, scale: float, box: float) -> None:
        """`scale` is a typical price."""
        self.pricer, self.scale = pricer, scale
        self.open = 1e-2
        """About the share of the relaxation's value that is unproven."""
        self._patience = settings.FIRST_PATIENCE
        self._whole_costs, self._survey = has_whole_costs(pricer.network), new_survey(pricer.network)
        self.restart(
            prices, Columns.of(np.zeros(0, np.int64), pricer.answers.placement, pricer.answers.cost), box
        )

    def restart(self, prices: Floats, columns: Columns, box: float) -> None:
        """Begin at `prices`, which may at first move by the share `box`."""
        self.prices, self.columns = prices, columns
        self.idle = 0
        """Rounds since the bound or the relaxation last changed."""
        self.mixture = Mixture(columns[:0], np.zeros(0), np.zeros(0), prices, math.inf, boxed=True)
        self._bound = self._last_bound = -math.inf
        self._box, self._stretch = box * self.scale, np.ones(len(prices))

    @property
    def bound(self) -> float:
        """The best since the restart."""
        return self.round_up(self._bound)

    def round_up(self, bound: float) -> float:
        """The least that a placement of at least `bound` can cost."""
        return float(np.ceil(bound)) if self._whole_costs else bound

    def price(self, ledger: Ledger) -> Steps[None]:
        """Search the objects at the mixture's prices. If those are better, the box moves there."""
        pricer, trial = self.pricer, self.mixture.prices
        tolerance = min(settings.PRICING_TOLERANCE * self.open, 1e-3) if self.open > 1e-7 else 0.0
        effort = Effort(tolerance, self._patience, settings.COLUMN_REACH * self._box)
        self.columns = (yield from pricer.price(trial, effort, ledger)) + self.columns
        self._last_bound, self._bound = self._bound, max(self._bound, pricer.bound)
        if pricer.value > self._last_bound:
            self.prices = trial
        else:
            self._box *= settings.FAILED_BOX

    def move(self, ledger: Ledger) -> Steps[None]:
        """Find the next prices, and offer the vertex if it is a placement."""
        pricer, last = self.pricer, self.mixture
        widths = self._box * self._stretch * (0.3 + 0.7 * self.prices / self.scale)
        mixture = self.mixture = yield from mix(
            pricer, pricer.allowed(self.columns), self.prices, widths, ledger
        )
        kept = mixture.reduced <= self._box
        kept[mixture.nearest(500 + settings.KEPT_COLUMNS * len(widths))] = True
        self.columns = mixture.columns[kept]
        if not (mixture.boxed or len(mixture.split)) and mixture.value < min(ledger.cost, ledger.limit) * (
            1 + 1e-9
        ):
            self.offer(self.rounded().placement, ledger)
        self._judge_progress(last.value)
        self._resize_box(np.abs(mixture.prices - self.prices) > 0.999 * widths, last.value)

    def rounded(self) -> Start:
        """Each object in the choice that takes most of it. Of very many, those near a change may move."""
        answers, mixture = self.pricer.answers, self.mixture
        used = np.flatnonzero(mixture.share > 0)
        columns = mixture.columns[used[mixture.share[used].argsort(kind="stable")]]
        placement, cost = answers.placement.copy(), answers.cost.copy()
        placement[columns.owner], cost[columns.owner] = columns.placement(placement.shape[1]), columns.cost
        movable = (answers.leeway < settings.WALK_REACH * self.scale) | placement.any(axis=1)
        enough = settings.WALKERS_PER_ROW * len(self.prices)
        if np.count_nonzero(movable) > 2 * enough and len(mixture.share) > len(used) + enough:
            near = mixture.nearest(enough)
            movable[:] = False
            movable[mixture.columns.owner[near[mixture.share[near] < 1]]] = True
        return Start(placement, cost, mixture.prices, movable)

    def offer(self, placement: Bools, ledger: Ledger) -> float:
        """Offer a placement if it keeps every rule. Returns its cost, or else `inf`."""
        network, answers = self.pricer.network, self.pricer.answers
        cost, changed = answers.cost.copy(), np.flatnonzero((placement != answers.placement).any(axis=1))
        cost_again(network, placement, changed, self._survey, cost)
        if 2 * cost.sum() > network.penalty or (loads_of(network, placement) > network.capacity).any():
            return math.inf
        ledger.offer_placement(placement, float(cost.sum()))
        return float(cost.sum())

    def _judge_progress(self, last_value: float) -> None:
        """Where unfinished searches are much of what is unproven, they get more work next time."""
        pricer, value = self.pricer, self.mixture.value
        noise, unfinished, unproven = 1e-10 * abs(value), pricer.value - pricer.bound, value - pricer.bound
        hurried = pricer.gave_up and unfinished > max(0.3 * unproven, noise)
        if hurried:
            growth = settings.PATIENCE_GROWTH if unfinished > 0.7 * unproven else 2
            self._patience = min(self._patience * growth, 1 << 60)
        changed = self._bound > self._last_bound + noise or abs(value - last_value) > noise
        self.idle = 0 if changed or hurried else self.idle + 1
        self.open = max(value - self._bound, 0.0) / (abs(value) or 1.0)

    def _resize_box(self, at_wall: Bools, promised: float) -> None:
        """It grows while it holds many prices back and the gain is as foreseen. A held price stretches it."""
        gained, boxed = self.pricer.value - self._last_bound, self.mixture.boxed
        if not boxed:
            self._box /= 2
        elif gained > (promised - self._last_bound) / 2 and at_wall.mean() > settings.CROWDED_WALLS:
            self._box *= 2
        self._box = max(self._box, settings.LEAST_BOX * self.scale)
        stretched = self._stretch * (2.0 if gained > 0 else 1.0)
        self._stretch = np.where(at_wall & boxed, stretched, np.maximum(self._stretch / 2, 1.0))
