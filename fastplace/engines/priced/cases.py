"""Bids for a certificate. Where bids alone leave an object's cost open, its choices are split into cases."""

from functools import partial

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints, runs
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.subproblem.searcher import FREE, IN, OUT, Effort
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.jobs import Job, run

# The work on the bids of one case.
CASE_PATIENCE = 4_000_000
# Splitting ends after so many rounds, or at so many bids for each request, and so many besides.
MOST_SPLITTING, BIDS_PER_REQUEST, SPARE_BIDS = 100, 4, 4_000_000
# It also ends when the cases leave open only this share of what the prices do.
OPEN_SHARE = 0.1
# After this share of the most work, it is enough that they leave that share of the cost.
EXACT_WORK_SHARE, SETTLED_SHARE = 0.1, 4e-4


class Cases:
    """The objects come first. A split bars a cache in a case, and adds a copy of it that has the cache."""

    def __init__(self, pricer: Pricer, prices: Floats, goal: Goal) -> None:
        """Takes over the answers of `pricer`."""
        self._goal, self._prices = goal, prices[: len(pricer.load)]
        self._bid(pricer, prices)
        answers, rows, self._network = pricer.answers, pricer.network.rows, pricer.network
        charges = np.einsum("or,r->o", rows.loaded(answers.placement), self._prices)
        self._best, self._placement = answers.cost + rows.length * charges, answers.placement
        self._bound, self._doubt = self._best - answers.shortfall, answers.doubt
        self._decided, self._bids = answers.decided, answers.bids
        self._start, self._whose = pricer.network.requests.start, np.arange(len(self._best))
        self._enough = max(OPEN_SHARE * (goal.best - pricer.value), goal.gap / 3 * pricer.value)
        self.splits = np.zeros((0, 2), np.int64)

    def split_while_it_pays(self) -> None:
        """Each round splits the cases that hold their objects' bounds back most."""
        goal, began = self._goal, self._goal.work
        most_bids = BIDS_PER_REQUEST * len(self._bids) + SPARE_BIDS
        for _ in range(MOST_SPLITTING):
            short, slack = self._best[self._whose] - self._bound, np.zeros(len(self._best))
            short[self._decided[np.arange(len(short)), self._doubt] != FREE] = 0.0  # only rounding is open
            np.maximum.at(slack, self._whose, short)
            spent = (goal.work - began) / goal.most_work
            enough = max(self._enough, SETTLED_SHARE * goal.best * (spent > EXACT_WORK_SHARE))
            if spent > 1 or len(self._bids) > most_bids or not slack.sum() > enough:
                return
            self._split(np.flatnonzero(short >= np.average(slack, weights=slack / slack.max()) / 4))

    def bids_of(self, clients: int) -> Floats:
        """Without those of the free requests, whose clients come after so many."""
        requests = self._network.requests
        return self._bids[(requests.client < clients)[runs(requests.start, self._whose)[1]]]

    def _bid(self, pricer: Pricer, prices: Floats) -> None:
        # With any reach at all, the search also looks for a better choice.
        effort = Effort(self._goal.gap / 10, CASE_PATIENCE, reach=1e-300, splits=False)
        run(self._goal, Job(partial(pricer.price, prices, effort)), self._goal.budget.check)

    def _split(self, cases: Ints) -> None:
        """Both halves of each are priced as objects of their own, from the bids of the whole."""
        objects, cache, (sizes, places) = self._whose[cases], self._doubt[cases], runs(self._start, cases)
        twice = np.tile(objects, 2)
        pricer = Pricer(self._network.take(twice), self._placement[twice], self._goal.budget.threads)
        halves = pricer.answers
        halves.bids[:], halves.cost[:] = np.tile(self._bids[places], 2), np.inf
        halves.decided[:] = np.tile(self._decided[cases], (2, 1))
        halves.decided[np.arange(len(twice)), np.tile(cache, 2)] = np.repeat([OUT, IN], len(cases))
        self._bid(pricer, self._prices)
        np.minimum.at(self._best, twice, halves.worth)
        self._bound = _with_halves(self._bound, cases, halves.worth - halves.shortfall)
        self._doubt = _with_halves(self._doubt, cases, halves.doubt)
        self._decided = _with_halves(self._decided, cases, halves.decided)
        self._bids = _with_halves(self._bids, places, halves.bids)
        self._start = np.append(self._start, self._start[-1] + sizes.cumsum())
        self._whose = np.append(self._whose, objects)
        self.splits = np.concatenate([self.splits, np.column_stack([cases, cache])])


def _with_halves(values: Array, places: Ints, halves: Array) -> Array:
    """The first half goes to `places`, and the second to the end."""
    values[places] = halves[: len(places)]
    return np.concatenate([values, halves[len(places) :]])
