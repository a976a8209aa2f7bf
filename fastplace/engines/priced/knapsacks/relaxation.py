"""As in pricing each request bids, but a cache collects only from a set of objects that fits it: a knapsack.

A limit on an object's replicas has a surcharge, and so have one on what a cache sends and a budget. Any
multipliers that are not negative give a bound, as long as no bid is above the penalty.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints, scratch
from fastplace.engines.form.rules import replica_cost
from fastplace.engines.priced.deltas import Deltas, new_deltas
from fastplace.engines.priced.knapsacks import nested, sending
from fastplace.engines.priced.network import Network, clear, spread
from fastplace.engines.priced.subproblem.bids import payment
from fastplace.engines.priced.subproblem.searcher import FREE, IN, OUT
from fastplace.engines.priced.zones import waived, zone_requests
from fastplace.engines.tools import knapsack, sums
from fastplace.engines.tools.heap import Heap, new_heap
from fastplace.engines.tools.knapsack import Knapsack
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, merged, outlined
from fastplace.runtime.simd import LANES

MULTIPLIER = np.dtype(
    [(name, "f8") for name in ("best", "trial", "slope", "direction", "scale", "low", "high")]
)
BIDDER = np.dtype(
    [
        ("paid", "f8"),  # its part of the bound, apart from its free replicas
        ("size", "f8"),  # of the terms in that
        ("cost", "f8"),  # in the last placement
        ("spare", "i8"),  # how many more replicas it may have
        ("active", "?"),  # whether its multipliers or its replicas may have changed
        ("stale", "?"),  # whether its decisions have
    ],
    align=True,
)
STORE = np.dtype(
    [
        ("row", "i8"),  # the one that is packed
        ("inner", "i8"),  # a smaller one that some of the replicas load too, or else the same
        ("rate", "f8"),  # the profit per length at which the row fills up
        ("inner_rate", "f8"),
        ("most", "f8"),  # that the cache can collect
        ("free", "i8"),  # replicas
    ]
)
CLIMBING = np.dtype(
    [(name, "f8") for name in ("bound", "step", "norm")]
    + [(name, "i8") for name in ("idle", "most_idle", "rounds")]
    + [("restless", "?")],  # whether every object is active in every round
    align=True,
)
# The profit of a replica that is decided.
NO_PROFIT = -1e300
# Where bids might pay this share of a replica's cost, its serving limit is taken into account.
PROMISING_SHARE = 0.5
# Zones and serving limits call for replicas that no request pays for, so free requests' bids must move far.
FREE_PART = 0.1


class Packings(NamedTuple):
    """Decisions, multipliers, and what the caches make of them. Objects are padded to whole vectors."""

    decided: Array
    """(N, M) FREE, IN or OUT."""
    room: Ints
    """What the replicas that are IN leave of each row."""
    multipliers: Array
    """Each object's bids and its surcharge, then any budget's, and then the caches' surcharges."""
    bidders: Array
    stores: Array
    length: Ints
    weight: Floats
    """(rows, N) the load that a replica puts on each."""
    profit: Floats
    """(M, N) what a free replica collects beyond its own cost and its surcharge."""
    packed: Floats
    """(M, N) 1 for the free replicas in each cache's last knapsack."""
    usage: Floats
    """A running mean of that."""
    toll: Floats
    """What each object would pay at one cache's rates."""
    placement: Bools
    """The last that was made of the knapsacks."""
    held: Bools
    climb: Array
    sack: Knapsack
    nested: nested.Nested
    served: Heap
    deltas: Deltas


def new_packings(network: Network, scale: float) -> Packings:
    """With only the pins decided. `scale` is a typical price."""
    rows, objects, caches = network.rows, len(network.rows.length), network.distance.shape[1]
    decided = np.full((objects, caches), FREE, np.int8)
    if len(network.replicas.pinned):
        decided[network.replicas.pinned] = IN
    padded = -(-objects // LANES) * LANES
    weight = np.zeros((len(rows.capacity), padded))
    weight[:, :objects] = rows.loaded(np.ones(decided.shape, np.bool_)).T * rows.length
    bidders, stores = np.zeros(objects, BIDDER), np.zeros(caches, STORE)
    bidders["cost"], bidders["stale"], stores["rate"] = np.nan, True, scale
    return Packings(
        decided=decided,
        room=rows.capacity.copy(),
        multipliers=_new_multipliers(network, scale * (rows.length + 1e-3)),
        bidders=bidders,
        stores=stores,
        length=rows.length,
        weight=weight,
        profit=np.full((caches, padded), NO_PROFIT),
        packed=np.zeros((caches, padded)),
        usage=np.zeros((caches, padded)),
        toll=np.empty(padded),
        placement=np.zeros(decided.shape, np.bool_),
        held=scratch(caches, np.bool_),
        climb=scratch(1, CLIMBING),
        sack=knapsack.workspace(objects),
        nested=nested.new_nested(objects),
        served=new_heap(network.most_requests + 1),
        deltas=new_deltas(network),
    )


def _new_multipliers(network: Network, charge: Floats) -> Array:
    """A surcharge moves in proportion to its object's typical charge, and a bid to its part of that."""
    requests, limited = network.requests, network.limit < np.inf
    owner = np.repeat(np.arange(len(charge)), np.diff(requests.start))
    least = requests.weight.sum() / (10 * len(owner) + 1) or 1.0
    weight = np.where(requests.weight > 0, requests.weight, least)
    budgets = min(len(network.replicas.rent), 1)
    multipliers = np.zeros(len(owner) + len(charge) + budgets + len(limited), MULTIPLIER)
    part = weight / np.bincount(owner, weight)[owner]
    if limited.any() or network.zones:
        part[requests.weight == 0] = FREE_PART
    own, _, of_caches = np.split(multipliers, np.cumsum([len(owner) + len(charge), budgets]))
    own["scale"] = np.insert(charge[owner] * part, requests.start[1:], charge)
    if limited.any():
        rate = charge.sum() / requests.weight.sum()
        of_caches["scale"] = rate / np.maximum(network.limit, requests.weight.mean())
        of_caches["high"][limited] = np.inf
    return multipliers


@merged
def multipliers_of(network: Network, packings: Packings, o: int) -> Array:
    """An object's bids, and last its surcharge."""
    return packings.multipliers[network.requests.start[o] + o : network.requests.start[o + 1] + o + 1]


@merged
def surcharges_of(network: Network, packings: Packings) -> Array:
    """Those of the caches, if they have serving limits."""
    return packings.multipliers[len(packings.multipliers) - len(network.limit) :]


@merged
def shared_of(network: Network, packings: Packings) -> Array:
    """The multipliers that belong to no object."""
    return packings.multipliers[len(network.requests.weight) + len(packings.bidders) :]


@inner
def rent_rate(network: Network, packings: Packings) -> float:
    """What a unit of rent costs at the trial multipliers."""
    return shared_of(network, packings)[0].trial if len(network.replicas.rent) else 0.0


@outlined
def evaluate(network: Network, packings: Packings, tolerance: float) -> float:
    """The bound at the trial multipliers. Each knapsack may leave `tolerance` unproven."""
    total, size = sums.ZERO, 0.0
    for i, surcharge in enumerate(surcharges_of(network, packings)):
        packings.deltas.charge[i] = surcharge.trial
        total = sums.pay_back(total, surcharge.trial * network.limit[i] if surcharge.trial else 0.0)
    total = sums.pay_back(total, rent_rate(network, packings) * network.replicas.budget)
    for o in range(len(packings.bidders)):
        if packings.bidders[o].active:
            _collect_bids(network, packings, o)
        total, size = sums.add(total, packings.bidders[o].paid), size + packings.bidders[o].size
    for i in range(len(packings.stores)):
        if packings.stores[i].free:
            total = sums.add(total, -_pack(packings, i, tolerance))
    packings.deltas.tally[0].work += 3 * len(packings.bidders)
    size = len(packings.stores) * size + total.size  # every cache may collect from every bid
    return sums.value(total) - sums.margin(size, len(packings.deltas.last))


@inner
def _collect_bids(network: Network, packings: Packings, o: int) -> None:
    own, bidder, collected = multipliers_of(network, packings, o), packings.bidders[o], packings.deltas.gain
    first, surcharge, paid, blocks = network.requests.start[o], own[-1].trial, 0.0, 0
    prices, sent = packings.deltas.charge, packings.deltas.reduced
    clear(collected)
    clear(sent)
    for k in range(len(own) - 1):
        paid += payment(network, first + k, own[k].trial)
        if len(network.limit):
            blocks += 4 + sending.spread_surcharged(network, first + k, own[k].trial, prices, packings.deltas)
        else:
            blocks += 4 + spread(network, first + k, own[k].trial, np.inf, collected)
    bidder.size, paid = paid + surcharge * bidder.spare, paid - surcharge * bidder.spare
    if zone_requests(network, o):
        paid -= waived(zone_bids(network, packings, o), network.replicas.zones[o])
    for i, limit in enumerate(network.limit):
        cost, side = replica_cost(network.replicas, o, i), packings.decided[o, i]
        swamped = side != OUT and sent[i] > limit
        if swamped and collected[i] > PROMISING_SHARE * (cost + surcharge) * (side == FREE):
            collected[i] = sending.collect(network, o, i, own[:-1], prices[i], packings.served, False)[0]
            blocks += 10 + 2 * len(own)
    rate = rent_rate(network, packings) * network.replicas.length[o]
    for i in range(len(packings.stores)):
        cost, side = replica_cost(network.replicas, o, i), packings.decided[o, i]
        cost += rate * network.replicas.rent[i] if rate else 0.0
        packings.profit[i, o] = collected[i] - cost - surcharge if side == FREE else NO_PROFIT
        if side == IN:
            bidder.size, paid = bidder.size + cost, paid + cost - collected[i]
    bidder.paid = paid
    packings.deltas.tally[0].work += 30 + 2 * (blocks + len(packings.stores))


@merged
def zone_bids(network: Network, packings: Packings, o: int) -> Floats:
    """A copy of an object's trial bids for the zones."""
    own, bids = multipliers_of(network, packings, o), packings.deltas.spare[: network.zones]
    for z in range(len(bids)):
        bids[z] = own[len(own) - 1 - len(bids) + z].trial
    return bids


@inner
def _pack(packings: Packings, i: int, tolerance: float) -> float:
    """The most that cache i can collect. Its last packing stays unless another is better."""
    store, packed, profit, sack = packings.stores[i], packings.packed[i], packings.profit[i], packings.sack
    known, rooms = 0.0, (packings.room[store.row], packings.room[store.inner])
    for block in range(0, len(profit), LANES):
        lanes = simd.at_most(simd.splat(1.0), simd.load(packed, block))
        while lanes:
            o, lanes = block + simd.lowest_bit(lanes), lanes & lanes - 1
            known += max(profit[o], 0.0)
            if profit[o] <= 0:
                packed[o], packings.bidders[o].active = 0.0, True
    store.most, items, better = most_collected(packings, i, rooms, known, tolerance)
    store.rate, store.inner_rate = nested.rates_of(sack, packings.nested, items, rooms)
    outer, left = rooms
    for k in range(items):
        sack.taken[k] = sack.taken[k] if better else packed[sack.item[k]] > 0
        outer, left = outer - sack.weight[k] * sack.taken[k], left - packings.nested.weight[k] * sack.taken[k]
    for k in range(items):
        # A profit within the tolerance is still taken where it fits, or its requests would seem unserved.
        if not sack.taken[k] and sack.weight[k] <= outer and packings.nested.weight[k] <= left:
            sack.taken[k], outer, left = 1, outer - sack.weight[k], left - packings.nested.weight[k]
        packings.bidders[sack.item[k]].active |= packed[sack.item[k]] != sack.taken[k]
        packed[sack.item[k]] = sack.taken[k]
    return store.most


@inner
def ceiling_of(packings: Packings, i: int, rooms: tuple[int, int]) -> float:
    """Set the tolls. A packing collects at most this, less how far its objects fall short of theirs."""
    store, profit, over = packings.stores[i], packings.profit[i], simd.splat(0.0)
    outer, limited = packings.weight[store.row], packings.weight[store.inner]
    for o in range(0, len(profit), LANES):
        toll = simd.multiply(simd.splat(store.rate), simd.load(outer, o))
        toll = simd.multiply_add(simd.splat(store.inner_rate), simd.load(limited, o), toll)
        simd.store(packings.toll, o, toll)
        over = simd.add(over, simd.maximum(simd.subtract(simd.load(profit, o), toll), simd.splat(0.0)))
    ceiling = simd.total(over) + store.rate * rooms[0] + store.inner_rate * rooms[1]
    return ceiling + sums.margin(2 * ceiling, len(packings.toll))


@outlined
def most_collected(
    packings: Packings, i: int, rooms: tuple[int, int], known: float, tolerance: float
) -> tuple[float, int, bool]:
    """Solve cache i's knapsack. Returns a bound, its items, and whether those taken collect over `known`."""
    store, profit, sack, count = packings.stores[i], packings.profit[i], packings.sack, 0
    weight, least = packings.weight[store.row], simd.splat(known - ceiling_of(packings, i, rooms))
    for block in range(0, len(profit), LANES):
        level = simd.maximum(simd.add(simd.load(packings.toll, block), least), simd.splat(1e-300))
        lanes = simd.at_most(level, simd.load(profit, block))
        while lanes:
            o, lanes = block + simd.lowest_bit(lanes), lanes & lanes - 1
            sack.order.when[count], sack.order.who[count], count = -profit[o] / weight[o], o, count + 1
    items, twice = knapsack.sort(sack, count), store.inner != store.row
    for k in range(items):
        o = sack.item[k]
        sack.profit[k], sack.weight[k] = profit[o], packings.length[o] if weight[o] else 0
        packings.nested.weight[k] = packings.length[o] if twice and packings.weight[store.inner, o] else 0
    if twice:
        most, better, work = nested.pack_both(sack, packings.nested, items, rooms, known, tolerance)
    else:
        most, better, work = knapsack.solve(sack, items, rooms[0], known, tolerance)
    packings.deltas.tally[0].work += 100 + work + 90 * items + len(profit) // 2
    return most, items, better
