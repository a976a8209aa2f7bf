"""Column generation on the anchors of families, and the way from its answers back to the objects."""

import numpy as np

from fastplace.engines.priced.families import Families, requests_of
from fastplace.engines.priced.master import FIRST_BOX, Master
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.start import Start, moved

# About so many objects for each row may move when a vertex is rounded.
ANCHORED_MOVERS = 30


class AnchoredMaster(Master):
    """Its bound holds for `network`, and `rounded` gives a start there."""

    def __init__(
        self, network: Network, families: Families, start: Start, scale: float, threads: int
    ) -> None:
        self._network, self._families, self._start, self.units = network, families, start, families.units
        first = families.members[np.diff(families.anchor, prepend=-1) > 0]
        pricer = Pricer(families.anchors, start.placement[first], threads)
        super().__init__(pricer, start.prices / self.units, scale / self.units, FIRST_BOX)

    def rounded(self) -> Start:
        """Lay the anchors' choices and the members out along one line, and give each the choice there."""
        vertex, members, placement = self.restricted, self._families.members, self._start.placement.copy()
        used = np.flatnonzero(vertex.share > 1e-9)
        whole = np.setdiff1d(np.arange(len(self.pricer.answers.cost)), vertex.columns.owner[used])
        columns = vertex.columns[used] + self.pricer.columns(whole)
        amount = (
            np.append(vertex.share[used], np.ones(len(whole)))
            * self.pricer.network.rows.length[columns.owner]
        )
        order, length = columns.owner.argsort(kind="stable"), self._network.rows.length[members]
        places = (amount[order].cumsum() / self.units).searchsorted(length.cumsum() - length / 2)
        # Rounding must not hand a member a choice of another family, whose rules may differ.
        family = self._families.family[columns.owner[order]]
        own = self._families.family[self._families.anchor]
        places = places.clip(family.searchsorted(own), family.searchsorted(own, "right") - 1)
        placement[members] = columns.placement(placement.shape[1])[order[places]]
        odds = placement.sum(axis=1) + 0.3
        drawn = np.random.default_rng(0).random(len(odds)) * odds.sum()
        self._start = moved(self._network, self._start, placement)._replace(
            prices=vertex.prices * self.units, movable=drawn < odds * ANCHORED_MOVERS * len(self.prices)
        )
        return self._start

    def for_objects(self) -> Master:
        """One for `network`, where each member starts from its anchor's bids."""
        network, (anchors, _, members, anchor, _), start = self._network, self._families, self.rounded()
        pricer = Pricer(network, start.placement, self.pricer.threads)
        sizes, own = requests_of(network.requests, members)
        part = self.units * network.rows.length[members] / anchors.rows.length[anchor]
        bids = self.pricer.answers.bids[requests_of(anchors.requests, anchor)[1]] * part.repeat(sizes)
        pricer.answers.cost[members], pricer.answers.bids[own] = (
            start.cost[members],
            bids.clip(max=network.penalty),
        )
        return Master(pricer, self.prices * self.units, self.scale * self.units, FIRST_BOX / 2)
