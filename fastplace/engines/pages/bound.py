"""A lower bound for all the link patterns that complete a partial one.

Each request makes a *bid*, and every source that serves it earns the bid less its cost. Any placement then
costs at least the bids less what each source could earn on its own. That splits the problem by cache: for
each *candidate* set of clients within its limit, a cache has a knapsack, which a price on its capacity
bounds. Other multipliers win back what the split loses:

- a *fee* per replica, from the cache to the object, for update trees and replica bounds;
- a *reward* per link, from clients that need a number of links to be served at all;
- *tolls*, where a cache has too many sets to list. Each client is then a candidate that fills the cache its
  own way, and pays tolls for what it holds, which one common filling earns back.

Every value of the multipliers gives a valid bound; subgradient steps only make it higher.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.pages import ascent
from fastplace.engines.pages import layout as at
from fastplace.engines.pages.patterns import FIXED, UNDECIDED, Patterns, is_listed
from fastplace.engines.pages.relaxation import Relaxation
from fastplace.runtime.budget import Budget

ROUNDS_PER_BATCH = 10
FIRST_STEP = 0.6
# Work is counted in array entries, about two thousand million a second.
WORK_PER_CHECK = 2e7
WORK_PER_EVALUATION = 2e5


Pins = tuple[tuple[int, int, bool], ...]
"""(cache, object, whether it is held) for the replicas that are decided."""


class Effort(NamedTuple):
    """Climb for at most `batches`, and only while `horizon` more at the same pace would reach the cutoff."""

    batches: int
    horizon: float


class Verdict(NamedTuple):
    """What the bound says of a partial pattern. Arrays are (M, K) and speak of its undecided links."""

    discarded: float
    """A bound, beyond the cutoff, for the patterns that the other fields leave out."""
    bound: float
    if_fixed: Floats
    if_closed: Floats
    share: Floats
    """How often the relaxation used each link."""
    held: Floats
    """(M, N or more) how often it used each replica."""


class LinkBound:
    """Bounds one partial pattern after another, each from the multipliers that the last one left."""

    def __init__(self, relaxation: Relaxation, patterns: Patterns, budget: Budget) -> None:
        self._arrays, self.memory, self._ceiling = relaxation
        self._patterns, self._budget = patterns, budget
        self._listed = np.full_like(patterns.root, -1)
        self.multipliers = self._arrays.multipliers[at.VALUE]
        self._pins: Pins = ()
        self.work = 0.0

    @property
    def reached(self) -> float:
        """A bound for the last pattern, even where a limit cut its evaluation short."""
        return float(min(self._arrays.climb[at.BEST], self._arrays.climb[at.CUTOFF]))

    def evaluate(self, pattern: Array, cutoff: float, effort: Effort, pins: Pins = ()) -> Verdict:
        """Bound a settled pattern. It stops once the bound is at `cutoff`."""
        arrays, climb = self._arrays, self._arrays.climb
        cutoff = min(cutoff, self._ceiling)
        climb[:] = 0.0
        climb[at.BEST], climb[at.CUTOFF], climb[at.STEP] = -math.inf, cutoff, FIRST_STEP
        for i in (pattern != self._listed).any(axis=1).nonzero()[0].tolist():
            self._list_candidates(i, pattern[i])
        arrays.missing[:] = self._patterns.missing(pattern)
        if pins != self._pins:
            self._pin(pins)
        swaps = arrays.candidates[: at.IF_LEFT + 1]
        swaps[:] = 0.0
        self._climb(cutoff, effort)
        swaps[swaps >= self._ceiling] = math.inf
        links = np.zeros((3, *pattern.shape))
        ascent.summarise(arrays.candidates, arrays.shape, arrays.members, links)
        bound = max(float(climb[at.BEST]), float(np.minimum(links[0], links[1]).max()))
        discarded = float(swaps.min(initial=math.inf, where=swaps >= cutoff))
        return Verdict(
            discarded,
            bound if bound < self._ceiling else math.inf,
            links[0],
            links[1],
            links[2],
            arrays.held.copy(),
        )

    def _climb(self, cutoff: float, effort: Effort) -> None:
        arrays, climb, caches = self._arrays, self._arrays.climb, len(self._listed)
        rows = sum(count * (width + 1) + links for count, width, _, _, links in arrays.shape.tolist())
        round_work = (rows + at.LAYERS * len(arrays.lowest) + caches * len(arrays.joint)) * len(
            arrays.scratch.T
        )
        visits, chunk = ROUNDS_PER_BATCH * caches, max(int(WORK_PER_CHECK * caches / round_work), 1)
        for _ in range(effort.batches):
            before = climb[at.BEST]
            for done in range(0, visits, chunk):
                if climb[at.BEST] < cutoff:
                    ascent.ascend(arrays, min(chunk, visits - done))
                    self._budget.check()
            best = climb[at.BEST]
            if not best < cutoff <= best + effort.horizon * (best - before):
                break
        self.work += WORK_PER_EVALUATION + climb[at.ROUNDS] * round_work

    def _pin(self, pins: Pins) -> None:
        """Also rule out what no longer fits beside the objects that a cache must hold."""
        arrays, size = self._arrays, self._arrays.scratch[at.SIZE]
        self._pins, arrays.pins[:] = pins, 0.0
        for i, o, held in pins:
            arrays.pins[i, o] = -math.inf if held else math.inf
        room = arrays.capacity * (1 + 1e-12) - (arrays.pins < 0) @ size
        arrays.pins[(arrays.pins == 0) & (size > room[:, None])] = math.inf

    def _list_candidates(self, i: int, links: Array) -> None:
        arrays = self._arrays
        fixed, undecided = (links == FIXED).nonzero()[0], (links == UNDECIDED).nonzero()[0]
        slots = int(self._patterns.limit[i]) - len(fixed) if len(undecided) else 0
        members, shape = undecided, (len(undecided), 1, slots)
        if slots != 1 and is_listed(len(undecided), slots):
            members = undecided[_subsets(len(undecided), slots)]
            shape = math.comb(len(undecided), slots), slots, 1
        opened = len(fixed) + len(undecided)
        arrays.shape[i] = *shape, len(fixed), opened
        arrays.clients[i, : len(fixed)], arrays.clients[i, len(fixed) : opened] = fixed, undecided
        arrays.members[i, : len(members)] = members
        self._listed[i] = links


@functools.cache
def _subsets(count: int, size: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), size)), np.int64).ravel()
