"""The usual rule, which every search must match: add the replica that saves most per unit of length."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rows import Rows, add_replica, fits, row_of
from fastplace.engines.form.rules import Form, most_of, replica_cost
from fastplace.engines.priced.deltas import NOWHERE, Deltas, measure, new_deltas
from fastplace.engines.priced.network import Network, network_of
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import heap
from fastplace.runtime.jit import inner, kernel

PROGRESS = np.dtype([("seen", "i8"), ("offers", "i8")])
# In a baseline, replicas without which a request is unserved come before all others, the longest first.
NEEDED = 1e280
# Beyond this share of a row, short objects fill the gap, and say nothing about its price.
NEARLY_FULL = 0.99


class Greedy(NamedTuple):
    """A pass that can pause."""

    placement: Bools
    cost: Floats
    """Of each object that it has seen."""
    load: Ints
    prices: Floats
    """What each row's last replica saved per unit of length."""
    first_saving: Floats
    """The same for each object's best first replica."""
    offers: heap.Heap
    """Minus each object's best saving. Saving is submodular, so an old offer is never too low."""
    offered: Ints
    """The cache of each object's offer."""
    progress: Array
    deltas: Deltas


def _begin(network: Network, placement: Bools) -> Greedy:
    objects, rows = len(placement), len(network.rows.capacity)
    return Greedy(
        placement=placement,
        cost=np.empty(objects),
        load=network.rows.loads(placement),
        prices=np.zeros(rows),
        first_saving=np.empty(objects),
        offers=heap.new_heap(objects, ordered=True),
        offered=np.empty(objects, np.int64),
        progress=np.zeros(1, PROGRESS),
        deltas=new_deltas(network),
    )


def pins_of(network: Network) -> Bools:
    """A new placement with only the pinned replicas."""
    pinned, shape = network.replicas.pinned, (len(network.rows.length), network.distance.shape[1])
    return pinned.copy() if len(pinned) else np.zeros(shape, np.bool_)


def greedy_pass(network: Network, placement: Bools, ledger: Ledger) -> Steps[Greedy]:
    """Add to a placement."""
    greedy, more = _begin(network, placement), True
    while more:
        more = _advance(network, greedy, SLICE)
        ledger.spend(int(greedy.deltas.tally["work"][0]))
        if more:
            yield
    return greedy


def greedy_placement(form: Form, rows: Rows) -> Bools:
    """It ignores updates and limits on clients or serving, and without an origin may leave a request out."""
    network = network_of(form, rows)
    greedy = _begin(network, pins_of(network))
    while _advance(network, greedy, 25 * SLICE):
        pass
    return greedy.placement


def marginal_prices(network: Network, greedy: Greedy) -> Floats:
    """A first guess at the prices: what the last replica saved, in the rows that are about full.

    A cache that filled up early took replicas that later ones made nearly useless, so high prices are cut.
    """
    length, capacity, by_kind = network.rows.length, network.rows.capacity, network.rows.by_kind
    full = (capacity - greedy.load < length.max(initial=0)) & (capacity < length.sum())
    prices = np.where(full & (greedy.prices < 1e90), greedy.prices, 0.0)
    for rows in by_kind:
        own = prices[rows]
        prices[rows] = np.minimum(own, 1.5 * np.median(own[own > 0]) if own.any() else 0.0)
    if len(move_cost := network.replicas.move_cost) and not prices.any():  # what was turned away is copied
        turned_away = (network.replicas.current & ~greedy.placement).any(axis=0)
        prices[by_kind[0]] = move_cost * network.rows.unit * (turned_away & full[by_kind[0]])
    prices[by_kind[1:]] = np.maximum(prices[by_kind[1:]] - prices[by_kind[0]], 0.0)  # a replica pays for both
    return prices


@kernel
def _advance(network: Network, greedy: Greedy, work: int) -> bool:
    """Go on for about this much work. Returns whether there is more to do."""
    progress, tally, offers = greedy.progress[0], greedy.deltas.tally[0], greedy.offers
    tally.work = 0
    while tally.work < work:
        if progress.seen < len(greedy.cost):
            o = progress.seen
            offers.when[o] = _make_offer(network, greedy, o)
            offers.who[o], greedy.first_saving[o], progress.seen = o, max(-offers.when[o], 0.0), o + 1
            if progress.seen == len(greedy.cost):
                progress.offers = heap.build(offers, progress.seen, np.inf)
        elif progress.offers:
            o, i = offers.who[0], greedy.offered[offers.who[0]]
            placed = fits(network.rows, greedy.load, o, i)
            if placed:
                _place(network.rows, greedy, o, i, -offers.when[0])
            again = placed or _fits_anywhere(network, greedy, o)
            when = _make_offer(network, greedy, o) if again else np.inf
            progress.offers = heap.postpone_first(offers, progress.offers, when, np.inf)
            tally.work += 300
        else:
            return False
    return True


@inner
def _place(rows: Rows, greedy: Greedy, o: int, i: int, saving: float) -> None:
    for kind in range(len(rows.by_kind)):
        row = row_of(rows, o, i, kind=kind)
        if row >= 0 and greedy.load[row] < NEARLY_FULL * rows.capacity[row]:
            greedy.prices[row] = saving
    greedy.placement[o, i] = True
    add_replica(rows, greedy.load, o, i, change=1)


@inner
def _fits_anywhere(network: Network, greedy: Greedy, o: int) -> bool:
    most = 0
    for i in range(greedy.placement.shape[1]):
        most = max(most, network.rows.capacity[i] - greedy.load[i])
    return network.rows.length[o] <= most


@inner
def _make_offer(network: Network, greedy: Greedy, o: int) -> float:
    """Its place in the heap: `inf` where no replica saves anything."""
    deltas, held, best, cache = greedy.deltas, greedy.placement[o], 0.0, NOWHERE
    greedy.cost[o] = measure(network, o, held, deltas)
    for i in range(len(held) if deltas.tally[0].replicas < most_of(network.replicas, o) else 0):
        if deltas.gain[i] > best and not held[i] and fits(network.rows, greedy.load, o, i):
            saving = deltas.gain[i] - replica_cost(network.replicas, o, i)
            best, cache = (saving, i) if saving > best else (best, cache)
    greedy.offered[o], length = cache, network.rows.length[o]
    saving = NEEDED * (1 + length) if 2 * best > network.penalty else best / max(length, 1e-100)
    return np.inf if cache == NOWHERE else -saving
