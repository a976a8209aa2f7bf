"""Bound one partial pattern after another."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines import settings, sums
from fastplace.engines.pages.bound import ascent
from fastplace.engines.pages.bound.relaxation import Relaxation
from fastplace.engines.pages.patterns import FIXED, UNDECIDED, Patterns, is_listed
from fastplace.engines.settings import Climb
from fastplace.engines.stopping import StoppingRule
from fastplace.runtime.budget import Budget

Replicas = tuple[tuple[int, int, bool], ...]
"""(cache, column, whether it is held) for the replicas that branching has decided."""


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
    """(M, columns) how often it used each replica; 0 where the columns are only a sample."""
    volume: Floats
    """(K, columns) demand * length."""


class LinkBound:
    """Each climb starts from the multipliers that the last one left."""

    def __init__(
        self, relaxation: Relaxation, patterns: Patterns, rule: StoppingRule, budget: Budget
    ) -> None:
        self._arrays = arrays = relaxation.arrays
        self._ceiling, self._patterns, self._rule, self._budget = relaxation.ceiling, patterns, rule, budget
        self._followers = relaxation.followers
        self._listed = np.full_like(patterns.root, -1)
        self._rows = [0] * len(patterns.root)
        """How many each cache passes over in a round."""
        self._sampling_error = math.inf
        """How far the sample's last bound was above the true one."""
        self._whole_costs = relaxation.whole_costs
        self._pinned = arrays.objects.forced.copy()
        self._replicas: Replicas = ()
        self._multipliers = () if self._followers else arrays.value
        """Copying the followers' bids would cost more than it gains."""
        self.memory, self.saved_bytes = relaxation.memory, sum(rows.nbytes for rows in self._multipliers)
        self.is_followed = self._followers is not None
        self.reached = 0.0
        """A bound for the last pattern, even where a limit cut its evaluation short."""

    def save(self) -> list[Floats]:
        """A copy of the multipliers."""
        return [rows.copy() for rows in self._multipliers]

    def restore(self, saved: list[Floats]) -> None:
        """Go on from multipliers that were saved."""
        for rows, old in zip(self._multipliers, saved, strict=True):
            rows[:] = old

    def evaluate(
        self, pattern: Array, cutoff: float, plan: Climb, replicas: Replicas = (), known: float = 0.0
    ) -> Verdict:
        """Bound a settled pattern, beyond a bound that is `known`. It stops once the bound is at `cutoff`."""
        arrays, choices = self._arrays, self._arrays.choices
        if self._whole_costs and cutoff < math.inf:
            cutoff = math.ceil(cutoff) - 1 + 1e-6
        cutoff = min(cutoff, self._ceiling)
        for i in (pattern != self._listed).any(axis=1).nonzero()[0].tolist():
            self._list_candidates(i, pattern[i])
        choices.missing[:] = self._patterns.missing(pattern)
        if replicas != self._replicas:
            self._force(replicas)
        choices.candidates["if_taken"] = choices.candidates["if_left"] = self.reached = bound = 0.0
        if known:  # the further off the cutoff is, the further the multipliers have to go
            step = min(settings.STEP_PER_GAP * (1 - known / cutoff), settings.LONGEST_STEP)
            if step > plan.first_step:
                plan = plan._replace(first_step=step, last_step=step / plan.first_step * plan.last_step)
        for _ in range(plan.repeats):
            before, bound = bound or known, max(bound, self._climb(cutoff, plan))
            if not bound < cutoff <= bound + settings.HORIZON * (bound - before):
                break
        if_fixed, if_closed, share = np.zeros((3, *pattern.shape))
        discarded = ascent.summarise(choices, cutoff, if_fixed, if_closed, share)
        bound = max(bound, float(np.minimum(if_fixed, if_closed).max()))
        discarded, bound = self._rounded_up(np.array([discarded, bound])).tolist()
        if_fixed, if_closed = self._rounded_up(if_fixed), self._rounded_up(if_closed)
        held = np.zeros_like(arrays.held) if self._followers else arrays.held.copy()
        return Verdict(discarded, bound, if_fixed, if_closed, share, held, arrays.objects.volume)

    def _rounded_up(self, bounds: Floats) -> Floats:
        bounds[bounds >= self._ceiling] = math.inf
        return np.ceil(bounds) if self._whole_costs else bounds

    def _climb(self, cutoff: float, plan: Climb) -> float:
        arrays, climb, caches = self._arrays, self._arrays.climb[0], len(self._listed)
        shrink = (plan.last_step / plan.first_step) ** (1 / plan.rounds)
        arrays.climb.fill(0)
        climb["best"], climb["cutoff"] = -math.inf, math.inf if self._followers else cutoff
        climb["step"], climb["shrink"], climb["decay"] = plan.first_step, shrink, plan.decay
        for direction in arrays.direction:
            direction.fill(0.0)
        rows = sum(self._rows) + 5 * len(arrays.objects.volume) + caches * len(arrays.objects.joint)
        work, visits = rows * (len(arrays.objects.size) // 3 + 15), plan.rounds * caches
        chunk = max(settings.CLIMB_SLICE * caches // work, 1)
        enough = cutoff
        if self._followers:  # they are spared the rounds after the sample has safely passed the cutoff
            enough, chunk = cutoff * (1 + settings.SAMPLE_MARGIN) + self._sampling_error, caches
        for done in range(0, visits, chunk):
            ascent.ascend(arrays, min(chunk, visits - done))
            if not self._followers:
                self.reached = max(self.reached, min(float(climb["best"]), cutoff))
            self._budget.check()
            if climb["best"] >= enough:
                break
        self._rule.spend(int(climb["rounds"]) * work)
        if self._followers:
            estimate = float(climb["best"])
            self._rule.spend(self._followers.follow(arrays, plan.first_step))
            self._sampling_error = estimate - float(climb["best"])
        self.reached = max(self.reached, min(float(climb["best"]), cutoff))
        return float(climb["best"])

    def _force(self, replicas: Replicas) -> None:
        """Also rule out what no longer fits beside the objects that a cache must hold."""
        forced, size = self._arrays.objects.forced, self._arrays.objects.size
        self._replicas, forced[:] = replicas, self._pinned
        for i, o, held in replicas:
            forced[i, o] = -math.inf if held else math.inf
        capacity = self._arrays.network.capacity
        room = capacity + sums.margin(capacity, len(size)) - (forced < 0) @ size
        forced[(forced == 0) & (size > room[:, None])] = math.inf

    def _list_candidates(self, i: int, links: Array) -> None:
        choices = self._arrays.choices
        fixed, undecided = (links == FIXED).nonzero()[0], (links == UNDECIDED).nonzero()[0]
        slots = int(self._patterns.limit[i]) - len(fixed) if len(undecided) else 0
        members, count, width, take = undecided, len(undecided), 1, slots
        if slots != 1 and is_listed(count, slots):
            members, count, width, take = undecided[_subsets(count, slots)], math.comb(count, slots), slots, 1
        cache, opened = choices.caches[i], len(fixed) + len(undecided)
        cache["count"], cache["width"], cache["take"] = count, width, take
        cache["fixed"], cache["open"] = len(fixed), opened
        choices.clients[i, : len(fixed)], choices.clients[i, len(fixed) : opened] = fixed, undecided
        choices.members[i, : len(members)] = members
        self._rows[i] = count * (width + 1 + 4 * (take > 1)) + 2 * opened + 10
        self._listed[i] = links


@functools.cache
def _subsets(count: int, size: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), size)), np.int64).ravel()
