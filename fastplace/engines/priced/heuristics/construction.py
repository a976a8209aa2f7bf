"""The first placement of any search: what the rules call for, repaired until it fits, and then greedy's."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Floats, frozen
from fastplace.engines.form.rules import Form
from fastplace.engines.priced.heuristics import needs
from fastplace.engines.priced.heuristics.greedy import Greedy, greedy_pass, pins_of
from fastplace.engines.priced.network import Network, with_install
from fastplace.engines.priced.offers import offer
from fastplace.engines.priced.start import start_at
from fastplace.engines.search.jobs import SLICE, Ledger, Steps

# A repair has so many sweeps. It starts afresh so many times, within this work.
REPAIR_SWEEPS, FIRST_TRIES, REPAIR_WORK = 100, 8, 150_000_000
# With more requests, greedy and its routes take a while, so the needed replicas alone are offered first.
QUICK_REQUESTS = 50_000


class Construction:
    """Its `steps` end with greedy's pass, whose placement may still break a rule."""

    def __init__(self, form: Form, network: Network) -> None:
        self._form, self._network = form, network
        self.bound, self.surcharges = 0.0, np.zeros(len(network.limit))
        """What it has learnt on the way: a bound, and a guess at any surcharges."""

    def steps(self, ledger: Ledger) -> Steps[Greedy]:
        """Offers each placement that keeps every rule."""
        network = self._with_updates() if self._form.updates else self._network
        for seed in range(FIRST_TRIES):
            placement = pins_of(network)
            kept = yield from repair(network, placement, seed, self.surcharges, ledger)
            if kept or ledger.total > REPAIR_WORK:
                break
        if len(network.requests.weight) > QUICK_REQUESTS and ledger.cost == math.inf:
            yield from self._offer(placement.copy(), None, ledger)
        greedy = yield from self._fill(network, placement, ledger)
        yield from self._offer(greedy.placement, None if self._form.updates else greedy.cost, ledger)
        return greedy

    def _fill(self, network: Network, needed: Bools, ledger: Ledger) -> Steps[Greedy]:
        return greedy_pass(network, needed.copy(), ledger)

    def _offer(self, placement: Bools, cost: Floats | None, ledger: Ledger) -> Steps[None]:
        network, updates = self._network, self._form.updates
        total = float((start_at(network, placement, self.surcharges).cost if cost is None else cost).sum())
        if updates and 2 * total < network.penalty:
            total += float(updates.costs(network.replicas.length, np.arange(len(placement)), placement).sum())
            network = network._replace(penalty=math.inf)
        yield from offer(network, placement, total, self.surcharges, ledger)

    def _with_updates(self) -> Network:
        """A replica's updates cost between the shortest link to it and the whole path from the root."""
        network, updates = self._network, self._form.updates
        assert updates is not None
        path = np.where(itself := np.eye(len(updates.edges), dtype=np.bool_), 0.0, updates.edges)
        for relay in range(len(path)):
            path = np.minimum(path, path[:, [relay]] + path[relay])
        link = np.where(itself, np.inf, updates.edges).min(axis=0)
        guess = np.where(itself, 0.0, (path + link) / 2)[updates.root]
        written = (updates.rate * network.replicas.length)[:, None]
        guess[updates.rate == 0] = 0.0
        np.multiply(guess, written, out=guess, where=guess < np.inf)
        return with_install(network, frozen(network.replicas.install + guess))


def repair(
    network: Network,
    placement: Bools,
    seed: int,
    surcharges: Floats,
    ledger: Ledger,
    sweeps: int = REPAIR_SWEEPS,
) -> Steps[bool]:
    """Change a placement until it keeps every rule, or for a while. Returns whether it does.

    Under serving limits only its routes can tell, and it is then offered too.
    """
    draft, began = needs.new_draft(network, placement, seed), ledger.total
    state, until = draft.sweeping[0], 3
    while True:
        while state["broken"] and state["sweep"] < until:
            ledger.spend(10_000 + needs.revise(network, draft, until, SLICE))
            yield
            if state["sweep"] > 2 and ledger.total - began > REPAIR_WORK:
                return False
        if len(draft.supply) and not draft.unserved.any():
            if (yield from offer(network, placement.copy(), 0.0, surcharges, ledger)) < math.inf:
                return True
        elif not state["broken"]:
            return True
        if until >= sweeps or not state["broken"]:
            return False
        until *= 6
