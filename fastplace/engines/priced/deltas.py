"""One object in one set of caches: its cost, and what adding, dropping or moving a replica would change."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import GOLDEN, Array, Bools, Floats, Ints, scratch
from fastplace.engines.form.rules import is_pinned, most_of, replica_cost
from fastplace.engines.priced.network import Network, clear, origin_cost, spread
from fastplace.engines.priced.zones import zone_requests
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel, outlined
from fastplace.runtime.simd import LANES

# The caches that are listed for each replica to move to.
TARGETS = 3
NOWHERE = -1
NOISES, BLUR = 1024, 0.05
MOVE = np.dtype([("dropped", "i4"), ("added", "i4"), ("change", "f8")])
TOTALS = np.dtype([("replicas", "i8"), ("readings", "i8"), ("lacking", "i8"), ("work", "i8")])
READING = np.dtype([("request", "i8"), ("previous", "i8")])


class Deltas(NamedTuple):
    """Scratch for one thread, and the findings on the last object."""

    tally: Array
    caches: Ints
    """Those that hold it."""
    held: Floats
    """The same, as 0 or 1 for each cache."""
    gain: Floats
    """What requests would save from a new replica."""
    loss: Floats
    """What they would lose with a held one."""
    last: Floats
    """For each of its requests, the cost of the last source that it needs."""
    spare: Floats
    """And that of the next one."""
    readings: Array
    """Lists of the requests that read from each replica."""
    latest: Ints
    """The head of each list."""
    costs: Floats
    sources: Ints
    """These two rank the sources of one request."""
    in_zone: Ints
    """Its replicas in each. The tally has how many more zones it needs, or less than 0."""
    charge: Floats
    reduced: Floats
    noise: Floats
    """From -1 to 0. It spreads tied objects over their targets."""


def new_deltas(network: Network) -> Deltas:
    """Room for any object of `network`."""
    width, requests, sources = network.width, network.most_requests, int(network.redundancy.max(initial=1))
    return Deltas(
        tally=scratch(1, TOTALS),
        caches=scratch(width, np.int64),
        held=scratch(width),
        gain=scratch(width),
        loss=scratch(width),
        last=scratch(requests),
        spare=scratch(requests),
        readings=scratch(requests * sources, READING),
        latest=scratch(width, np.int64),
        costs=scratch(sources + 1),
        sources=scratch(sources + 1, np.int64),
        in_zone=scratch(network.zones, np.int64),
        charge=scratch(width),
        reduced=scratch(width),
        noise=np.arange(NOISES + width, dtype=np.float64) ** 2 * GOLDEN % -1.0,
    )


@outlined
def measure(network: Network, o: int, held: Bools, deltas: Deltas) -> float:
    """Fill in the deltas of object o in the caches `held`, and return its cost."""
    tally, first, cost = deltas.tally[0], network.requests.start[o], 0.0
    tally.replicas = tally.readings = 0
    clear(deltas.gain)
    clear(deltas.held)
    for i in range(len(held)):
        if held[i]:
            deltas.caches[tally.replicas] = i
            deltas.held[i] = 1.0
            deltas.loss[i] = 0.0
            deltas.latest[i] = NOWHERE
            tally.replicas, cost = tally.replicas + 1, cost + replica_cost(network.replicas, o, i)
    blocks, tally.lacking = 0, -1
    for q in range(first, network.requests.start[o + 1] - zone_requests(network, o)):
        needed = network.redundancy[np.uint64(network.requests.client[np.uint64(q)])]
        if needed == 1:
            last, spare, source = _find_nearest(network, q, deltas)
            cost += last
            _note_reading(deltas, q, source, spare - last)
        else:
            _rank_sources(network, q, needed, deltas)
            last, spare = deltas.costs[needed - 1], deltas.costs[needed]
            for rank in range(needed):
                cost += deltas.costs[rank]
                _note_reading(deltas, q, deltas.sources[rank], spare - deltas.costs[rank])
        deltas.last[np.uint64(q - first)], deltas.spare[np.uint64(q - first)] = last, spare
        blocks += 6 + spread(network, q, last, np.inf, deltas.gain)
    tally.work += 60 + len(held) + 2 * blocks
    return cost + _measure_zones(network, o, deltas) if zone_requests(network, o) else cost


@outlined
def _measure_zones(network: Network, o: int, deltas: Deltas) -> float:
    """Each zone that is lacking costs the penalty."""
    tally, zone, in_zone = deltas.tally[0], network.replicas.zone, deltas.in_zone
    end, tally.lacking = network.requests.start[o + 1] - network.requests.start[o], network.replicas.zones[o]
    for z in range(len(in_zone)):
        in_zone[z] = 0
    for i in deltas.caches[: tally.replicas]:
        tally.lacking -= in_zone[zone[i]] == 0
        in_zone[zone[i]] += 1
    for i in deltas.caches[: tally.replicas]:
        deltas.loss[i] += network.penalty * (tally.lacking >= 0 and in_zone[zone[i]] == 1)
    for i in range(len(zone) if tally.lacking > 0 else 0):
        deltas.gain[i] += network.penalty * (in_zone[zone[i]] == 0)
    for z in range(len(in_zone)):
        deltas.last[end - len(in_zone) + z] = network.penalty * (tally.lacking > 0 and in_zone[z] == 0)
    tally.work += 20 + len(zone)
    return max(tally.lacking, 0) * network.penalty


@kernel
def cost_again(network: Network, placement: Bools, objects: Ints, deltas: Deltas, cost: Floats) -> None:
    """Set the cost of these objects."""
    for o in objects:
        cost[o] = measure(network, o, placement[o], deltas)


@inner
def sent_by(network: Network, deltas: Deltas, i: int) -> float:
    """By a measured replica."""
    place, sent = deltas.latest[i], 0.0
    while place != NOWHERE:
        sent += network.requests.weight[deltas.readings[place].request]
        place = deltas.readings[place].previous
    return sent


@inner
def _note_reading(deltas: Deltas, q: int, i: int, loss: float) -> None:
    if i != NOWHERE:
        tally, at = deltas.tally[0], np.uint64(i)
        reading = deltas.readings[np.uint64(tally.readings)]
        reading.request, reading.previous = q, deltas.latest[at]
        deltas.latest[at], tally.readings = tally.readings, tally.readings + 1
        deltas.loss[at] += loss


@inner
def _find_nearest(network: Network, q: int, deltas: Deltas) -> tuple[float, float, int]:
    """The two lowest costs and the cheapest source, from the replicas or the client's blocks, if fewer."""
    links, j = network.links, np.uint64(network.requests.client[np.uint64(q)])
    nearest, second, source, replicas = network.origin[j], np.inf, NOWHERE, deltas.tally[0].replicas
    if replicas <= 4 or replicas <= 4 * (links.start[j + np.uint64(1)] - links.start[j]):
        for k in range(np.uint64(replicas)):
            i = deltas.caches[k]
            distance = network.distance[j, np.uint64(i)]
            source = i if distance < nearest else source
            nearest, second = min(nearest, distance), min(second, max(nearest, distance))
    else:
        for block in range(links.start[j], links.start[j + np.uint64(1)]):
            if links.nearest[block] >= second:
                break
            lanes = simd.at_most(simd.splat(1.0), simd.load(deltas.held, links.cache[block]))
            lanes &= ~simd.at_most(simd.splat(second), simd.load(links.distance, block * LANES))
            while lanes:
                distance = links.distance[block * LANES + simd.lowest_bit(lanes)]
                source = links.cache[block] + simd.lowest_bit(lanes) if distance < nearest else source
                nearest, second = min(nearest, distance), min(second, max(nearest, distance))
                lanes = lanes & lanes - 1
    weight, missing = network.requests.weight[np.uint64(q)], network.penalty
    return (
        weight * nearest if nearest < np.inf else missing,
        weight * second if second < np.inf else missing,
        source,
    )


@inner
def _rank_sources(network: Network, q: int, needed: int, deltas: Deltas) -> None:
    """Sort the cheapest sources of request q, one more than it needs."""
    costs, sources = deltas.costs, deltas.sources
    for rank in range(needed + 1):
        costs[rank], sources[rank] = network.penalty if rank else origin_cost(network, q), NOWHERE
    for k in range(deltas.tally[0].replicas):
        i, rank = deltas.caches[k], needed
        cost = network.requests.weight[q] * network.distance[network.requests.client[q], i]
        if cost < costs[rank]:
            while rank and cost < costs[rank - 1]:
                costs[rank], sources[rank], rank = costs[rank - 1], sources[rank - 1], rank - 1
            costs[rank], sources[rank] = cost, i
    deltas.tally[0].work += 10 + 2 * deltas.tally[0].replicas


@outlined
def list_moves(network: Network, o: int, deltas: Deltas, targets: int, reach: float, moves: Array) -> int:
    """List the object's drops, and its best adds and shifts at `deltas.charge`. Returns the count.

    Each replica gets up to `targets` places to go, at a reduced cost of at most `reach`.
    """
    replicas, count = deltas.tally[0].replicas, 0
    targets = min(targets, len(moves) // (replicas + 2) - 1)
    for k in range(-1 if replicas < most_of(network.replicas, o) else 0, replicas):
        i = deltas.caches[k] if k >= 0 else NOWHERE
        if count + 2 * targets + 1 > len(moves) or (k >= 0 and is_pinned(network.replicas, o, i)):
            continue
        change, refund = 0.0, 0.0
        if k >= 0:
            change = deltas.loss[i] - replica_cost(network.replicas, o, i)
            refund = deltas.charge[i] - deltas.loss[i]
            moves[count].dropped, moves[count].added, moves[count].change = i, NOWHERE, change
            count += 1
        noise, blur = deltas.noise[(o * 89 + k * 13) & NOISES - 1 :], BLUR * reach
        _price_targets(network, o, i, deltas, noise, blur)
        for _ in range(targets if k >= 0 else 2 * targets):
            target = _lowest(deltas.reduced)
            if not deltas.reduced[target] - refund <= reach:
                break
            saving = deltas.charge[target] + blur * noise[target] - deltas.reduced[target]
            moves[count].dropped, moves[count].added = i, target
            moves[count].change = change + replica_cost(network.replicas, o, target) - saving
            deltas.reduced[target], count = np.inf, count + 1
    deltas.tally[0].work += (replicas + count + 1) * (10 + len(deltas.gain) // 6)
    return count


@inner
def _price_targets(
    network: Network, o: int, dropped: int, deltas: Deltas, noise: Floats, blur: float
) -> None:
    """Set `reduced` to each other cache's charge, less what requests save there once `dropped` is gone."""
    saving, first = deltas.reduced, network.requests.start[o]
    for at in range(0, len(saving), LANES):
        simd.store(saving, at, simd.load(deltas.gain, at))
    place, blocks = NOWHERE if dropped == NOWHERE else deltas.latest[dropped], 0
    while place != NOWHERE:
        q, place = deltas.readings[place].request, deltas.readings[place].previous
        spare = deltas.spare[q - first]
        blocks += 3 + spread(network, q, spare, spare - deltas.last[q - first], saving)
    zone, lacking = network.replicas.zone, deltas.tally[0].lacking
    if dropped != NOWHERE and lacking >= 0 and deltas.in_zone[zone[dropped]] == 1:
        for i in range(len(zone)):  # its zone would be missed, unless this one makes up for it
            saving[i] += network.penalty * (
                zone[i] == zone[dropped] or lacking == deltas.in_zone[zone[i]] == 0
            )
    for at in range(0, len(saving), LANES):
        taken = simd.if_above(simd.load(deltas.held, at), simd.splat(0.0), simd.splat(np.inf))
        charge = simd.multiply_add(
            simd.splat(blur), simd.load(noise, at), simd.add(simd.load(deltas.charge, at), taken)
        )
        simd.store(saving, at, simd.subtract(charge, simd.load(saving, at)))
    deltas.tally[0].work += 2 * blocks


@inner
def _lowest(row: Floats) -> int:
    lowest = simd.splat(np.inf)
    for at in range(0, len(row), LANES):
        lowest = simd.minimum(lowest, simd.load(row, at))
    level = simd.splat(simd.smallest(lowest))
    for at in range(0, len(row), LANES):
        lanes = simd.at_most(simd.load(row, at), level)
        if lanes:
            return at + simd.lowest_bit(lanes)
    return 0
