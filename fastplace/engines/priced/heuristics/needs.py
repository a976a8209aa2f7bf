"""Give each object the replicas that the rules call for, and move them until every limit is kept.

An object takes the caches that it strains least, and may overload them. After each sweep the limits that are
still broken weigh more, and the objects in those caches choose again. This is the breakout method.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import GOLDEN, Array, Bools, Floats, Ints
from fastplace.engines.form.rows import Rows, add_replica, row_of
from fastplace.engines.form.rules import is_pinned, most_of, replica_cost
from fastplace.engines.priced.deltas import NOWHERE, Deltas, measure, new_deltas
from fastplace.engines.priced.network import Network, most_sent
from fastplace.runtime.jit import inner, kernel, merged, outlined

SWEEPING = np.dtype(
    [
        ("place", "i8"),
        ("sweep", "i8"),
        ("draw", "i8"),
        ("unserved", "i8"),  # objects that lack a source, a replica or a zone in this sweep
        ("broken", "f8"),  # after the last sweep: those, and the overloads in typical objects
        ("share", "f8"),  # of a serving limit that a busy object takes at first
        ("length", "f8"),  # of a typical object
        ("volume", "f8"),  # that it needs the caches to send
    ]
)
SUPPLY = np.dtype(
    [
        ("sent", "f8"),  # by a cache, apart from the object in hand
        ("whole", "f8"),  # its serving limit
        ("limit", "f8"),  # the part of that which is open to the object
        ("weight", "f8"),
        ("own", "f8"),  # what it sends of the object
        ("wanted", "f8"),  # the share of the object's overload that a replica there could take
    ]
)
# The first sweep takes only replicas that are there today, and the second the rest. Later ones repair.
KEEPING, PLACING = -1, 0
# A broken limit's weight grows by this factor, and a kept one's falls by this power, towards 1.
_GROWTH, _DECAY, _HEAVIEST = 1.3, 0.98, 1e9
# Under serving limits, so many of the other replicas are dropped on trial, and of the objects share out anew.
_RETRIED, _RESHARED = 0.03, 0.3
# The shares of what a cache sends are single floats, so it counts as within its limit up to this factor.
_WITHIN = 1 + 1e-6


class Draft(NamedTuple):
    """A placement that may break rules."""

    placement: Bools
    load: Ints
    weight: Floats
    """Of each row."""
    objects: Ints
    """Those with needs, in the random order of the last sweep."""
    largest_first: Ints
    volume: Floats
    """What the origin cannot send of each object."""
    unserved: Bools
    sent: Array
    """(N, M) of that volume. This and the next are empty where no serving limit stands in its way."""
    supply: Array
    sweeping: Array
    deltas: Deltas


def new_draft(network: Network, placement: Bools, seed: int = 0) -> Draft:
    """It takes over `placement`. Each `seed` goes another way."""
    (start, client, weight), rows, (objects, caches) = network.requests, network.rows, placement.shape
    needed = network.redundancy - (network.origin < np.inf)
    volume, needy = np.zeros(objects), np.zeros(0, np.int64)
    if needed.any():
        owner = np.arange(objects).repeat(np.diff(start))
        volume += np.bincount(owner, weight * needed[client], objects)
        needy = np.flatnonzero(np.bincount(owner, needed[client], objects))
    limited = len(network.limit) > 0 and bool(volume.any())
    sweeping, supply = np.zeros(1, SWEEPING), np.zeros(caches * limited, SUPPLY)
    sweeping["sweep"] = KEEPING if len(network.replicas.current) or rows.exempt.size else PLACING
    sweeping["draw"], sweeping["broken"] = 1 + seed, np.inf if len(needy) else 0.0
    sweeping["share"] = 1 - 0.25 * (seed * GOLDEN % 1)
    typical = [size.sum(dtype=float) / max(len(needy), 1) or 1.0 for size in (rows.length[needy], volume)]
    sweeping["length"], sweeping["volume"] = typical
    supply["whole"], supply["weight"] = most_sent(network) if limited else 0.0, 1.0
    size = rows.length[needy] / typical[0] + limited * volume[needy] / typical[1]
    return Draft(
        placement,
        rows.loads(placement),
        np.ones(len(rows.capacity)),
        needy,
        needy[np.argsort(-size, kind="stable")],
        volume,
        np.zeros(objects, np.bool_),
        np.zeros((objects * limited, caches), np.float32),
        supply,
        sweeping,
        new_deltas(network),
    )


@kernel
def revise(network: Network, draft: Draft, until: int, work: int) -> int:
    """Go on until that sweep, or nothing is broken, or for about this much work. Returns the work done."""
    state, tally, objects = draft.sweeping[0], draft.deltas.tally[0], draft.objects
    tally.work = 0
    while tally.work < work and state.broken > 0 and state.sweep < until:
        other = state.place + int(_draw(draft) * (len(objects) - state.place))
        objects[state.place], objects[other] = objects[other], objects[state.place]
        o = draft.largest_first[state.place] if state.sweep == PLACING else objects[state.place]
        if state.sweep <= PLACING or _give_way(network, draft, o):
            _complete(network, draft, o)
        state.place, state.unserved = state.place + 1, state.unserved + draft.unserved[o]
        tally.work += 20 + draft.placement.shape[1]
        if state.place == len(objects):
            state.broken = state.unserved + _reweigh(network.rows, draft) + (state.sweep < PLACING)
            state.place, state.sweep, state.unserved = 0, state.sweep + 1, 0
    return int(tally.work)


@inner
def _draw(draft: Draft) -> float:
    """From 0 to 1."""
    state = draft.sweeping[0]
    state.draw = state.draw * 48271 % 2147483647
    return float(state.draw / 2147483647)


@merged
def _reweigh(rows: Rows, draft: Draft) -> float:
    """Returns the overloads."""
    state, total = draft.sweeping[0], 0.0
    for row in range(len(draft.load)):
        over = max(draft.load[row] - rows.capacity[row], 0) / state.length
        draft.weight[row], total = _weighed(draft, draft.weight[row], over), total + over
    for cache in draft.supply:
        over = max(cache.sent - _WITHIN * cache.limit, 0.0) / state.volume
        cache.weight, total = _weighed(draft, cache.weight, over), total + over
    return total


@inner
def _weighed(draft: Draft, weight: float, over: float) -> float:
    return min(weight * (1 + (_GROWTH - 1) * 2 * _draw(draft)), _HEAVIEST) if over > 0 else weight**_DECAY


@merged
def _give_way(network: Network, draft: Draft, o: int) -> bool:
    """Drop one of the object's replicas that have a part in a broken rule. Returns whether to complete it."""
    rows, held, count, dropped, involved = network.rows, draft.placement[o], 0, NOWHERE, draft.unserved[o]
    for i in range(len(held)):
        if held[i]:
            broken = draft.unserved[o] or (
                len(draft.supply) > 0 and draft.supply[i].sent > _WITHIN * draft.supply[i].limit
            )
            for kind in range(len(rows.by_kind) if rows.length[o] else 0):
                row = row_of(rows, o, i, kind=kind)
                broken |= row >= 0 and draft.load[row] > rows.capacity[row]
            broken |= len(draft.supply) > 0 and _draw(draft) < _RETRIED
            involved |= broken
            if broken and not is_pinned(network.replicas, o, i):
                count += 1
                dropped = i if _draw(draft) * count < 1 else dropped
    if dropped != NOWHERE:
        held[dropped] = False
        add_replica(rows, draft.load, o, dropped, change=-1)
    return involved or (len(draft.supply) > 0 and _draw(draft) < _RESHARED)


@merged
def _complete(network: Network, draft: Draft, o: int) -> None:
    """Add replicas while the object lacks one, and then while one relieves more than it strains."""
    held, deltas, supply = draft.placement[o], draft.deltas, draft.supply
    state = draft.sweeping[0]
    for i, cache in enumerate(supply):
        cache.sent, cache.own = cache.sent - draft.sent[o, i], 0.0
        # A busy object leaves some of each limit to those that will share its caches.
        busy = state.sweep <= PLACING and draft.volume[o] > state.share * cache.whole
        cache.limit = cache.whole * (state.share if busy else 1.0)
    while True:
        missing = np.floor(measure(network, o, held, deltas) / network.penalty + 0.5)
        over = _share_out(network, draft, o) if len(supply) else 0.0
        full = deltas.tally[0].replicas >= most_of(network.replicas, o)
        i = _choose(network, draft, o, missing, over) if (missing or over) and not full else NOWHERE
        if i == NOWHERE:
            break
        held[i] = True
        add_replica(network.rows, draft.load, o, i, change=1)
    draft.unserved[o] = missing > 0
    for i, cache in enumerate(supply):
        draft.sent[o, i], cache.limit = cache.own, cache.whole
        cache.sent += draft.sent[o, i]


@outlined
def _share_out(network: Network, draft: Draft, o: int) -> float:
    """Split each request among the measured replicas by their room. Returns the weight of the overload."""
    (start, client, weight), supply = network.requests, draft.supply
    caches, over, excess = draft.deltas.caches[: draft.deltas.tally[0].replicas], 0.0, 0.0
    for cache in supply:
        cache.own = cache.wanted = 0.0
    for q in range(start[o], start[o + 1]):
        j, room, sources = client[q], 0.0, 0
        left = weight[q] * (network.redundancy[j] - (network.origin[j] < np.inf))
        for i in caches:
            if network.distance[j, i] < np.inf:
                room, sources = room + _room(draft, i), sources + 1
        for i in caches:
            if network.distance[j, i] < np.inf and left > 0:
                own, sources = _room(draft, i), sources - 1
                part = min(max(left * own / max(room, own), left - sources * weight[q]), weight[q])
                supply[i].own, left, room = supply[i].own + part, left - part, room - own
    for i in caches:
        beyond = min(supply[i].sent + supply[i].own - _WITHIN * supply[i].limit, supply[i].own)
        over, excess = over + max(beyond, 0.0) * supply[i].weight, excess + max(beyond, 0.0)
    for q in range(start[o], start[o + 1] if over else 0):
        distance, crowded = network.distance[client[q]], False
        for i in caches:
            crowded |= distance[i] < np.inf and supply[i].sent + supply[i].own > supply[i].limit
        for i in range(len(supply) if crowded else 0):
            supply[i].wanted += weight[q] / excess if distance[i] < np.inf else 0.0
    for cache in supply:
        cache.wanted = min(cache.wanted, 1.0, (cache.limit - cache.sent) / excess) if over else 0.0
    draft.deltas.tally[0].work += (start[o + 1] - start[o] + 2) * (6 * len(caches) + len(supply) * (over > 0))
    return over / draft.sweeping[0].volume


@inner
def _room(draft: Draft, i: int) -> float:
    """To send more. A full cache has a trace of it, and the less the more it weighs."""
    cache = draft.supply[i]
    return float(max(cache.limit - cache.sent - cache.own, 1e-9 * draft.sweeping[0].volume / cache.weight))


@outlined
def _choose(network: Network, draft: Draft, o: int, missing: float, over: float) -> int:
    """The cache that is least strained for the good that it does. Of equals the cheapest, then the idlest."""
    rows, deltas, state, replicas = network.rows, draft.deltas, draft.sweeping[0], network.replicas
    count, chosen, least, unsent = deltas.tally[0].replicas, NOWHERE, (np.inf, 0.0, 0.0), draft.volume[o]
    for i in deltas.caches[: count if len(draft.supply) else 0]:
        unsent -= max(draft.supply[i].limit - draft.supply[i].sent, 0.0)
    unsent /= max(replicas.fewest[o] - count, 1)
    for i in range(draft.placement.shape[1]):
        good = np.floor(deltas.gain[i] / network.penalty + 0.5) if missing else over * draft.supply[i].wanted
        if (
            good <= 0
            or draft.placement[o, i]
            or (deltas.tally[0].lacking > 0 and deltas.in_zone[replicas.zone[i]])
        ):
            continue
        strain, cost, room = _strain_on(rows, draft, o, i), replica_cost(replicas, o, i) - deltas.gain[i], 0.0
        room += rows.capacity[i] - draft.load[i]
        if cost == np.inf or (strain >= good and not missing):
            continue
        if state.sweep == KEEPING and (strain > 0 or not _is_there(network, o, i)):
            continue
        if len(draft.supply):
            room = max(draft.supply[i].limit - draft.supply[i].sent, 0.0)
            strain += draft.supply[i].weight * max(unsent - room, 0.0) / state.volume if missing else 0.0
        if count + 1 == most_of(replicas, o):  # the last replica has to serve all who are left
            strain += _HEAVIEST * max(missing - good, 0.0) * (0.1 + _draw(draft))
        rank = strain / good, cost if missing else max(cost, 0.0) / good, -room
        chosen, least = (i, rank) if rank < least else (chosen, least)
    deltas.tally[0].work += 8 * draft.placement.shape[1]
    return chosen


@inner
def _is_there(network: Network, o: int, i: int) -> bool:
    """Whether a replica needs no copying."""
    current, exempt = network.replicas.current, network.rows.exempt
    return bool(current[o, i] if len(current) else exempt[o, 0, i])


@inner
def _strain_on(rows: Rows, draft: Draft, o: int, i: int) -> float:
    """The weight of the overload that a replica would add to its rows."""
    strain, length = 0.0, rows.length[o]
    for kind in range(len(rows.by_kind)):
        row = row_of(rows, o, i, kind=kind)
        if row >= 0:
            over = min(max(draft.load[row] + length - rows.capacity[row], 0), length)
            strain += draft.weight[row] * over if length <= rows.capacity[row] else np.inf
    return float(strain / draft.sweeping[0].length)
