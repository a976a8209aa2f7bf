"""Column generation on the anchors of families, and the way from its answers back to the objects."""

import numpy as np

from fastplace.common.arrays import runs
from fastplace.engines.priced.families import Families
from fastplace.engines.priced.master import Master
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.start import Start, moved

# When a vertex is rounded, a sample of the objects with about so many requests may move.
MOVING_REQUESTS = 400_000


class AnchoredMaster(Master):
    """Its bound holds for `network`, and `rounded` gives a start there."""

    def __init__(
        self, network: Network, families: Families, start: Start, scale: float, threads: int
    ) -> None:
        self._network, self._families, self._start, self.units = network, families, start, families.units
        first = families.members[np.diff(families.anchor, prepend=-1) > 0]
        pricer = Pricer(families.anchors, start.placement[first], threads)
        super().__init__(pricer, start.prices / self.units, scale / self.units)

    def rounded(self) -> Start:
        """Lay the anchors' choices and the members out along one line, and give each the choice there."""
        vertex, members, placement = self.restricted, self._families.members, self._start.placement.copy()
        used = np.flatnonzero(vertex.share > 1e-9)
        whole = np.setdiff1d(np.arange(len(self.pricer.answers.cost)), vertex.columns.owner[used])
        columns = vertex.columns[used] + self.pricer.columns(whole)
        amount = np.append(vertex.share[used], np.ones(len(whole)))
        amount *= self.pricer.network.rows.length[columns.owner]
        order, length = columns.owner.argsort(kind="stable"), self._network.rows.length[members]
        places = (amount[order].cumsum() / self.units).searchsorted(length.cumsum() - length / 2)
        # Rounding must not hand a member a choice of another family, whose rules may differ.
        family = self._families.family[columns.owner[order]]
        own = self._families.family[self._families.anchor]
        places = places.clip(family.searchsorted(own), family.searchsorted(own, "right") - 1)
        placement[members] = columns.placement(placement.shape[1])[order[places]]
        odds = placement.sum(axis=1) + 0.05
        share = MOVING_REQUESTS / len(self._network.requests.weight)
        movable = np.random.default_rng(0).random(len(odds)) * odds.mean() < share * odds
        start = moved(self._network, self._start, placement)
        self._start = start._replace(prices=vertex.prices * self.units, movable=movable)
        return self._start

    def for_objects(self) -> Master:
        """One for `network`, where each member starts from its anchor's bids."""
        network, (anchors, _, members, anchor, _), start = self._network, self._families, self.rounded()
        pricer = Pricer(network, start.placement, self.pricer.threads)
        own, theirs = runs(network.requests.start, members)[1], runs(anchors.requests.start, anchor)[1]
        reach = self.pricer.answers.bids / np.where(anchors.requests.weight > 0, anchors.requests.weight, 1)
        pricer.answers.bids[own] = np.minimum(reach[theirs] * network.requests.weight[own], network.penalty)
        pricer.answers.cost[members] = start.cost[members]
        return Master(pricer, self.prices * self.units, self.scale * self.units)
