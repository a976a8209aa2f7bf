"""Bound one partial pattern after another."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.pages.bound import ascent
from fastplace.engines.pages.bound.relaxation import Relaxation
from fastplace.engines.pages.patterns import FIXED, UNDECIDED, Patterns, is_listed
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.tools import sums

# A node's first step is at least this many times its gap, up to the longest.
STEP_PER_GAP, LONGEST_STEP = 10, 0.5
# A climb is repeated if so many more like it would reach the cutoff.
HORIZON = 3
CLIMB_SLICE = 10_000_000
# The sample climbs until it is past the cutoff by this share.
SAMPLE_MARGIN = 1e-3
Decided = tuple[tuple[int, int, bool], ...]
"""(cache, column, whether it is held) for the replicas that branching has decided."""


class Climb(NamedTuple):
    """The link bound's steps shrink from the first to the last, as a share of each multiplier.

    A direction keeps `decay` of itself each round. The climb is repeated while that promises to pay.
    """

    rounds: int
    first_step: float
    last_step: float
    decay: float
    repeats: int = 1


class Evaluated(NamedTuple):
    """What the bound says of a partial pattern. Arrays are (M, K) and speak of its undecided links."""

    discarded: float
    """A bound, beyond the cutoff, for the patterns that the other fields leave out."""
    bound: float
    if_fixed: Floats
    if_closed: Floats
    share: Floats
    """How often the relaxation used each link."""
    held: Floats
    """(M, columns) how often it used each replica; 0 where the columns are only a sample."""
    volume: Floats
    """(K, columns) demand * length."""


class LinkBound:
    """Each climb starts from the multipliers that the last one left."""

    def __init__(self, relaxation: Relaxation, patterns: Patterns) -> None:
        self._arrays = arrays = relaxation.arrays
        self.patterns, self._ceiling, self._followers = patterns, relaxation.ceiling, relaxation.followers
        self._listed = np.full_like(patterns.root, -1)
        self._rows = [0] * len(patterns.root)
        """How many each cache passes over in a round."""
        self._sampling_error = math.inf
        """How far the sample's last bound was above the true one."""
        self._whole_costs = relaxation.whole_costs
        self._pinned = arrays.objects.forced.copy()
        self._replicas: Decided = ()
        self._multipliers = () if self._followers else arrays.value
        """Copying the followers' bids would cost more than it gains."""
        self.memory, self.saved_bytes = relaxation.memory, sum(rows.nbytes for rows in self._multipliers)
        self.is_followed = self._followers is not None

    def save(self) -> list[Floats]:
        """A copy of the multipliers."""
        return [rows.copy() for rows in self._multipliers]

    def restore(self, saved: list[Floats]) -> None:
        """Go on from multipliers that were saved."""
        for rows, old in zip(self._multipliers, saved, strict=True):
            rows[:] = old

    def evaluate(
        self, pattern: Array, replicas: Decided, known: float, cutoff: float, plan: Climb, ledger: Ledger
    ) -> Steps[Evaluated]:
        """Bound a settled pattern, beyond a bound that is `known`. It stops once the bound is at `cutoff`."""
        arrays, sets = self._arrays, self._arrays.sets
        if self._whole_costs and cutoff < math.inf:
            cutoff = math.ceil(cutoff) - 1 + 1e-6
        cutoff = min(cutoff, self._ceiling)
        for i in (pattern != self._listed).any(axis=1).nonzero()[0].tolist():
            self._list_candidates(i, pattern[i])
        sets.missing[:] = self.patterns.missing(pattern)
        if replicas != self._replicas:
            self._force(replicas)
        sets.candidates["if_taken"] = sets.candidates["if_left"] = bound = 0.0
        if known:  # the further off the cutoff is, the further the multipliers have to go
            step = min(STEP_PER_GAP * (1 - known / cutoff), LONGEST_STEP)
            if step > plan.first_step:
                plan = plan._replace(first_step=step, last_step=step / plan.first_step * plan.last_step)
        for _ in range(plan.repeats):
            before, bound = bound or known, max(bound, (yield from self._climb(cutoff, plan, ledger)))
            if not bound < cutoff <= bound + HORIZON * (bound - before):
                break
        if_fixed, if_closed, share = np.zeros((3, *pattern.shape))
        discarded = ascent.summarise(sets, cutoff, if_fixed=if_fixed, if_closed=if_closed, share=share)
        bound = max(bound, float(np.minimum(if_fixed, if_closed).max()))
        discarded, bound = self._rounded_up(np.array([discarded, bound])).tolist()
        if_fixed, if_closed = self._rounded_up(if_fixed), self._rounded_up(if_closed)
        held = np.zeros_like(arrays.held) if self._followers else arrays.held.copy()
        return Evaluated(discarded, bound, if_fixed, if_closed, share, held, arrays.objects.volume)

    def _rounded_up(self, bounds: Floats) -> Floats:
        bounds[bounds >= self._ceiling] = math.inf
        return np.ceil(bounds) if self._whole_costs else bounds

    def _climb(self, cutoff: float, plan: Climb, ledger: Ledger) -> Steps[float]:
        arrays, climb, caches = self._arrays, self._arrays.climb[0], len(self._listed)
        shrink = (plan.last_step / plan.first_step) ** (1 / plan.rounds)
        arrays.climb.fill(0)
        climb["best"], climb["cutoff"] = -math.inf, math.inf if self._followers else cutoff
        climb["step"], climb["shrink"], climb["decay"] = plan.first_step, shrink, plan.decay
        for direction in arrays.direction:
            direction.fill(0.0)
        rows = sum(self._rows) + 5 * len(arrays.objects.volume) + caches * len(arrays.objects.joint)
        work, visits = rows * (len(arrays.objects.size) // 3 + 15), plan.rounds * caches
        chunk = max(CLIMB_SLICE * caches // work, 1)
        enough = cutoff
        if self._followers:  # they are spared the rounds after the sample has safely passed the cutoff
            enough, chunk = cutoff * (1 + SAMPLE_MARGIN) + self._sampling_error, caches
        for done in range(0, visits, chunk):
            ascent.ascend(arrays, min(chunk, visits - done))
            if not self._followers:
                ledger.proven = max(ledger.proven, min(float(climb["best"]), cutoff))
            yield
            if climb["best"] >= enough:
                break
        ledger.spend(int(climb["rounds"]) * work)
        if self._followers:
            estimate = float(climb["best"])
            yield from self._followers.follow(arrays, plan.first_step, ledger)
            self._sampling_error = estimate - float(climb["best"])
        ledger.proven = max(ledger.proven, min(float(climb["best"]), cutoff))
        return float(climb["best"])

    def _force(self, replicas: Decided) -> None:
        """Also rule out what no longer fits beside the objects that a cache must hold."""
        forced, size = self._arrays.objects.forced, self._arrays.objects.size
        self._replicas, forced[:] = replicas, self._pinned
        for i, o, held in replicas:
            forced[i, o] = -math.inf if held else math.inf
        capacity = self._arrays.sites.capacity
        room = capacity + sums.margin(capacity, len(size)) - (forced < 0) @ size
        forced[(forced == 0) & (size > room[:, None])] = math.inf

    def _list_candidates(self, i: int, links: Array) -> None:
        sets = self._arrays.sets
        fixed, undecided = (links == FIXED).nonzero()[0], (links == UNDECIDED).nonzero()[0]
        slots = int(self.patterns.limit[i]) - len(fixed) if len(undecided) else 0
        members, count, width, take = undecided, len(undecided), 1, slots
        if slots != 1 and is_listed(count, slots):
            members, count, width, take = undecided[_subsets(count, slots)], math.comb(count, slots), slots, 1
        cache, opened = sets.caches[i], len(fixed) + len(undecided)
        cache["count"], cache["width"], cache["take"] = count, width, take
        cache["fixed"], cache["open"] = len(fixed), opened
        sets.clients[i, : len(fixed)], sets.clients[i, len(fixed) : opened] = fixed, undecided
        sets.members[i, : len(members)] = members
        self._rows[i] = count * (width + 1 + 4 * (take > 1)) + 2 * opened + 10
        self._listed[i] = links


@functools.cache
def _subsets(count: int, size: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), size)), np.int64).ravel()
