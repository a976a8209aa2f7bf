"""A certificate's cost and lower bound, from the problem alone. docs/certificates.md derives the bound.

`p` is a `Problem`, and `c` a `Certificate` that is `well_formed`. None of its values is trusted.
A request is an object and a client with demand above 0. Its sources are the M caches, then the origin.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastplace.errors import InputError

Array = np.ndarray[Any, Any]
Requests = tuple[Array, Array, Array]  # object o's clients and demands are at start[o]:start[o + 1]
SHARE_ERROR = 2.0**-49  # what rounding makes of a request's shares
LIMIT_ERROR = 1e-12  # the model lets a load that is not whole pass its limit by no more


def check(p: Any, requests: Requests, c: Any, epsilon: float = 0.0) -> tuple[float, float]:
    """The cost of the placement, and a bound on that of any placement within the strict limits."""
    places = len(requests[1]) * (len(p.capacity) + 1)
    _need(np.diff(c.routes, append=places) > 0, "routes: are out of order or range")
    cost = _replica_cost(p, c.placement, epsilon) + _access_cost(p, requests, c)
    cost += _update_cost(p, c) if p.write_rate is not None and p.write_rate.any() else 0.0
    bound = 0.0  # no cost is negative, so this holds even where the multipliers overflow
    with contextlib.suppress(ArithmeticError), np.errstate(over="raise", divide="raise", invalid="ignore"):
        bound = _lower_bound(p, requests, c)
    return cost, min(bound, cost) if 0 < bound < math.inf else 0.0


def _lower_bound(p: Any, requests: Requests, c: Any) -> float:
    """For each object its cheapest case at the multipliers, less what the limits are worth."""
    (objects, caches), (whose, forced, barred) = c.placement.shape, _cases(p, c.splits)
    _need(len(c.bids) == np.diff(requests[0])[whose].sum(), "bids: do not match this problem's requests")
    error = (len(p.distance) + caches + 16) * 2.0**-52  # only `fsum` adds more terms than this allows for
    down, up = 1 - error, 1 + error
    # In any unit, the whole parts of the lengths fit in the whole part of a limit.
    size = np.floor(p.length / c.unit * (1 + LIMIT_ERROR))
    limits = np.minimum([p.capacity, _each(p, "move_limit")], math.fsum(p.length))
    room = np.floor(limits / c.unit * (1 + 3 * LIMIT_ERROR))
    # The three rows of prices are for capacity, for `move_limit`, and for what a cache sends.
    distance, least, volume = _distances(p) + np.append(c.prices[2], 0.0), np.full(objects, np.inf), 0.0
    for part, asked, owner, client, weight in _blocks(p, requests, whose):
        o, bids = whose[part], np.minimum(c.bids[asked], 1e280)  # `bincount` would overflow in silence
        new, own = ~_given(p.current, False, (objects, caches))[o], size[o, None]
        charge = _given(p.install_cost, 0, (objects, caches))[o] + own * c.prices[0]
        copied = p.length[o, None] + _each(p, "move_overhead", 0)
        charge += new * (copied * _each(p, "move_cost", 0) + own * c.prices[1])
        charge[barred[part] | (own > room[0]) | (new & (own > room[1]))] = np.inf
        # `fmax` also makes 0 of a missing link, whose cost is NaN at a weight of 0.
        left = np.fmax(bids[:, None] - weight[:, None] * distance[client] * down, 0.0)
        cells = (owner[:, None] * (caches + 1) + np.arange(caches + 1)).ravel()
        collected = np.bincount(cells, left.ravel(), len(o) * (caches + 1)).reshape(len(o), -1) * up
        offered = np.bincount(owner, bids * p.redundancy[client], len(o)) * down
        choice = _cheapest_choice(p, o, charge * down - collected[:, :-1], forced[part])
        np.minimum.at(least, o, offered - collected[:, -1] + choice)
        volume += weight.sum()
    sent = np.minimum(_each(p, "serve_limit") * (1 + 2 * LIMIT_ERROR), 2 * volume)
    worth = (c.prices * np.vstack([room, sent])).sum(axis=0) * up
    # What a budget cannot rent of that room is worth at least the lowest price for a unit of rent.
    rent, budget = _each(p, "price", 0) * c.unit, _given(p.budget, np.inf, ()) * (1 + 3 * LIMIT_ERROR)
    unrented = (c.prices[0, rent > 0] / rent[rent > 0]).min(initial=np.inf) * (rent @ room[0] * down - budget)
    terms = np.hstack([least, -worth, np.fmax(unrented * down, 0.0)])
    return math.nextafter(math.fsum(terms), 0) if np.isfinite(terms).all() else 0.0


def _cases(p: Any, splits: Array) -> tuple[Array, Array, Array]:
    """Each object starts as one case. A split bars a cache in a case, and adds a copy that must have it."""
    objects, caches, whose = len(p.length), len(p.capacity), np.arange(len(p.length) + len(splits))
    forced, barred = np.zeros((2, len(whose), caches), bool)
    _need((splits[:, 0] < whose[objects:]) & (splits[:, 1] < caches), "splits: are out of order or range")
    forced[:objects] = _given(p.pinned, False, (objects, caches))
    for copy, (case, cache) in enumerate(splits.tolist(), objects):
        whose[copy], forced[copy], barred[copy] = whose[case], forced[case], barred[case]
        forced[copy, cache] = barred[case, cache] = True
    return whose, forced, barred


def _cheapest_choice(p: Any, o: Array, reduced: Array, forced: Array) -> Array:
    """Each row's least sum over caches that include the forced ones, within its replica bounds and zones."""
    caches, rows = reduced.shape[1], np.arange(len(o))[:, None]
    order = np.where(forced, -np.inf, reduced).argsort(axis=1)
    reduced, forced = reduced[rows, order], forced[rows, order]
    if p.min_zones is not None:  # the first cache of each of the first zones, in that order
        zone, first = np.unique(p.zone, return_inverse=True)[1][order], np.full(reduced.shape, caches)
        np.minimum.at(first, (rows, zone), np.arange(caches))
        opens = first[rows, zone] == np.arange(caches)
        forced |= opens & (opens.cumsum(axis=1) <= p.min_zones[o, None])
    count = forced.sum(axis=1, keepdims=True) + (~forced).cumsum(axis=1)
    most = _given(p.max_replicas, caches, len(p.length))[o, None]
    taken = forced | (count <= p.min_replicas[o, None]) | ((reduced < 0) & (count <= most))
    return np.where(taken.sum(axis=1) <= most[:, 0], reduced.sum(axis=1, where=taken), np.inf)


def _replica_cost(p: Any, held: Array, epsilon: float) -> float:
    """Of installing and copying. Checks every rule that does not depend on who reads where."""
    new, replicas, zone = held & ~_given(p.current, False, held.shape), held.sum(axis=1), _each(p, "zone", 0)
    for rule, counted in (("capacity", held), ("move_limit", new)):
        limits = np.minimum(_each(p, rule) + epsilon * p.length.max(initial=0.0), 1e308)
        over = [math.fsum([*p.length[counted[:, i]].tolist(), -most]) for i, most in enumerate(limits)]
        _keep(p, rule, "cache", over <= np.where(_exact(p.length, limits), 0, 4.5 * np.spacing(limits)))
    install, (o, i) = _given(p.install_cost, 0, held.shape), np.nonzero(held)
    rent = math.fsum(p.length[o] * _each(p, "price", 0)[i]) * (1 - SHARE_ERROR)
    _need(p.budget is None or rent <= p.budget, "budget: the placement does not meet it")
    zones = np.sum([held[:, zone == z].any(axis=1) for z in np.unique(zone)], axis=0)
    _keep(p, "min_replicas", "object", replicas >= p.min_replicas)
    _keep(p, "max_replicas", "object", replicas <= _given(p.max_replicas, len(zone), len(held)))
    _keep(p, "min_zones", "object", zones >= _given(p.min_zones, 0, len(held)))
    _keep(p, "pinned", "object", (held >= _given(p.pinned, False, held.shape)).all(axis=1))
    _keep(p, "install_cost", "object", ~(held & (install == np.inf)).any(axis=1))
    copied = (p.length[o] + _each(p, "move_overhead", 0)[i]) * new[o, i]
    return float((install[o, i] + copied * _each(p, "move_cost", 0)[i]).sum())


def _access_cost(p: Any, requests: Requests, c: Any) -> float:
    """A request takes its `routes` or else, over the `links`, its nearest sources, the first of equals."""
    (clients, caches), distance, costs = p.distance.shape, _distances(p), []
    distance[:, :-1][~c.links], sent, limit = np.inf, [np.zeros((2, caches))], _each(p, "serve_limit")
    slack = LIMIT_ERROR * ~_exact(requests[2] * p.length.repeat(np.diff(requests[0])), limit)
    for part, asked, owner, client, weight in _blocks(p, requests, np.arange(len(p.length))):
        held = np.column_stack([c.placement[part], np.ones(part.stop - part.start, np.bool_)])
        away, needed = np.where(held[owner], distance[client], np.inf), p.redundancy[client]
        share, unused, rows = np.zeros(away.shape), away.copy(), np.arange(len(owner))
        for k in range(min(needed.max(initial=0), caches + 1)):
            nearest = unused.argmin(axis=1)
            share[rows, nearest] += k < needed
            unused[rows, nearest] = np.inf
        routed = slice(*c.routes.searchsorted([asked.start * (caches + 1), asked.stop * (caches + 1)]))
        request, source = np.divmod(c.routes[routed] - asked.start * (caches + 1), caches + 1)
        share[request] = 0.0
        share[request, source] = c.shares[routed]
        paid = np.multiply(share, away, out=np.zeros(away.shape), where=share > 0).sum(axis=1)
        served = abs(share.sum(axis=1) / needed - 1) <= SHARE_ERROR + slack[limit < np.inf].max(initial=0)
        _keep(p, "demand", "object", served & (share <= 1).all(axis=1) & (paid < np.inf), part.start + owner)
        costs.append((weight * paid).sum())
        if p.serve_limit is not None:  # whole parts add up exactly, and fractions are taken a little low
            amount = weight[:, None] * share * (1 - SHARE_ERROR * (share < 1))
            sent.append(np.array(np.modf(amount.T[:-1])).sum(axis=2))
    fractions, whole = np.apply_along_axis(math.fsum, 0, sent)
    _keep(p, "serve_limit", "cache", whole - limit * (1 + slack * 1.01) + fractions * (1 - 1e-14) <= 0)
    if p.max_clients is not None:
        named = p.client_names is not None and p.cache_names is not None
        sites = (p.client_names, p.cache_names) if named else (range(clients), range(caches))
        own = np.equal.outer(*(np.array(names, object) for names in sites)) & (named or clients == caches)
        _keep(p, "max_clients", "cache", (c.links & ~own).sum(axis=0) <= p.max_clients)
    return math.fsum(costs)


def _update_cost(p: Any, c: Any) -> float:
    """Each cache gets an object's updates from its entry in `senders`, or has itself there."""
    caches, top = np.arange(len(p.capacity)), c.senders
    _need(c.senders < len(caches), "senders: is out of range")
    for _ in caches:
        top = np.take_along_axis(c.senders, top, axis=1)
    tree = np.where(c.senders == caches, 0.0, p.cache_distance[c.senders, caches]).sum(axis=1)
    reached = ((top == p.root[:, None]) | ~c.placement).all(axis=1) & (tree < np.inf)
    _keep(p, "write_rate", "object", reached | (p.write_rate == 0))
    return float((p.write_rate * p.length * np.where(reached, tree, 0.0)).sum())


def _blocks(p: Any, requests: Requests, objects: Array) -> Iterator[tuple[slice, slice, Array, Array, Array]]:
    """A few of `objects` at a time, their requests, and each one's place in the block, client and weight."""
    (start, client, demand), sizes = requests, np.diff(requests[0])[objects]
    at, block = np.append(0, sizes.cumsum()), (sizes + 1).cumsum() * len(p.capacity) >> 17
    for first, end in itertools.pairwise(np.flatnonzero(np.diff(block, prepend=-1, append=-1)).tolist()):
        owner = np.arange(first, end).repeat(sizes[first:end])
        q = start[objects[owner]] + np.arange(at[first], at[end]) - at[owner]
        weight = demand[q] * p.length[objects[owner]]
        yield slice(first, end), slice(at[first], at[end]), owner - first, client[q], weight


def _each(p: Any, rule: str, default: float = np.inf) -> Array:
    return _given(getattr(p, rule), default, len(p.capacity))


def _exact(amounts: Array, limits: Array) -> Array:
    return (limits == np.floor(limits)) & (limits <= 2**53) & (amounts == np.floor(amounts)).all()


def _distances(p: Any) -> Array:
    return np.column_stack([p.distance, _given(p.origin_distance, np.inf, len(p.distance))])


def _given(value: Array | None, default: float, shape: int | tuple[int, ...]) -> Array:
    return np.broadcast_to(default if value is None else value, shape)


def _keep(p: Any, rule: str, noun: str, kept: Any, places: Array | None = None) -> None:
    for at in (np.flatnonzero(~kept) if places is None else places[~kept])[:1].tolist():
        names = getattr(p, f"{noun}_names")
        _need(False, f"{rule}: the placement does not meet it for {noun} {names[at] if names else at!r}")


def _need(holds: Any, fault: str) -> None:
    if not np.all(holds):
        raise InputError(fault)
