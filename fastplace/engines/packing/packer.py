"""The bounds first, then the two searches by turns."""

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines.packing import bounds, completion, rebalancing
from fastplace.engines.search.jobs import SLICE, Ledger, Steps

# With more replicas, the exact search would never end.
COMPLETION_REPLICAS = 1000


class Packer:
    """Looks for `replicas[o]` different caches for each object. Its `steps` end once it is `over`."""

    def __init__(
        self, length: Ints, replicas: Ints, capacity: Ints, homes: Bools | None = None, unit: float = 1.0
    ) -> None:
        """`homes`, (N, M), guides the search and proves nothing. `unit` is the real length of 1."""
        self.placement: Bools | None = None
        """(N, M), once found."""
        self.reason = ""
        """Why there is none, once that is proven."""
        fitting = length[:, None] <= capacity
        self._homes = fitting if homes is None else fitting & homes
        self._homes |= fitting & (self._homes.sum(axis=1) < replicas)[:, None]
        self._replicas, self._empty = replicas, np.flatnonzero(length == 0)
        order = np.argsort(-length, kind="stable")
        self._objects = order = order[(length[order] > 0) & (replicas[order] > 0)]
        self._exact: completion.Completion | None = None
        if (self._homes.sum(axis=1) < replicas).any():
            self.reason = "an object needs more replicas than there are caches that can hold it"
            return
        if not len(order):
            self._keep(self._homes[order])
            return
        length, replicas = length[order], replicas[order]
        cut = bounds.usable(length, capacity)
        self.reason = bounds.cause(length, replicas, capacity, cut, unit)
        if self.reason:
            return
        self._local = rebalancing.Rebalancing.start(length, replicas, cut, self._homes[order])
        self._caches = cut.argsort(kind="stable")
        if replicas.sum() <= COMPLETION_REPLICAS and sum(cut.tolist()) < 1 << 63:
            self._exact = completion.Completion.start(length, replicas, cut[self._caches])

    @property
    def over(self) -> bool:
        """Whether there is a placement or a proof."""
        return self.placement is not None or bool(self.reason)

    def steps(self, most_work: float, ledger: Ledger) -> Steps[None]:
        """Search until it is over, or for about so much work."""
        until = ledger.total + most_work
        while not self.over and ledger.total < until:
            ledger.spend(1000 + self.advance(SLICE // 4))
            yield

    def advance(self, work: int) -> int:
        """One turn of each search. Returns the work done."""
        if self.over:
            return 0
        done = rebalancing.advance(self._local, work // 2)
        found = self._local.placement()
        if found is None and self._exact is not None:
            done += completion.advance(self._exact, work // 2)
            if self._exact.exhausted:
                self.reason = "the objects cannot be packed: every way to share them out overfills a cache"
            elif (found := self._exact.placement()) is not None:
                # It knows nothing of homes, which only makes its proof safer.
                found, self._exact = found[:, self._caches.argsort()], None
        if found is not None and (found <= self._homes[self._objects]).all():
            self._keep(found)
        return done

    def _keep(self, found: Bools) -> None:
        self.placement, empty = np.zeros_like(self._homes), self._homes[self._empty]
        self.placement[self._objects] = found
        self.placement[self._empty] = empty & (empty.cumsum(axis=1) <= self._replicas[self._empty, None])
