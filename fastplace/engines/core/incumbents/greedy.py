"""The usual rule, which every search must match: add the replica that saves most per unit of length."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.network import (
    Network,
    add_replica,
    fits,
    is_pinned,
    limit_row,
    network_of,
    replica_cost,
)
from fastplace.engines.choices.survey import NOWHERE, Survey, inspect, new_survey
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.units import to_units
from fastplace.model.instance import Instance
from fastplace.runtime.jit import inner, kernel, outlined

OFFER = np.dtype([("saving", "f8"), ("object", "i4"), ("cache", "i4")])
PROGRESS = np.dtype([("seen", "i8"), ("offers", "i8")])
# Replicas without which a request is unserved come before all others, the longest first.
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
    offers: Array
    """A heap of each object's best replica. Saving is submodular, so an old offer is never too low."""
    progress: Array
    survey: Survey


def _begin(network: Network) -> Greedy:
    """A pass with empty caches."""
    objects, caches, rows = len(network.length), network.distance.shape[1], len(network.capacity)
    return Greedy(
        placement=np.zeros((objects, caches), np.bool_),
        cost=np.empty(objects),
        load=np.zeros(rows, np.int64),
        prices=np.zeros(rows),
        first_saving=np.empty(objects),
        offers=np.empty(objects, OFFER),
        progress=np.zeros(1, PROGRESS),
        survey=new_survey(network),
    )


def steps(network: Network, ledger: Ledger) -> Steps[Greedy]:
    """Make the pass, and offer its placement if that keeps every rule."""
    greedy, more = _begin(network), True
    while more:
        more = _advance(network, greedy, settings.SLICE)
        ledger.spend(int(greedy.survey.tally["work"][0]))
        if more:
            yield
    cost = float(greedy.cost.sum())
    allowed = (np.count_nonzero(network.pinned, axis=1) <= network.max_replicas[: len(network.pinned)]).all()
    if allowed and 2 * cost < network.penalty and (greedy.load <= network.capacity).all():
        ledger.offer_placement(greedy.placement, cost)
    return greedy


def greedy_placement(problem: Instance) -> Bools:
    """It ignores updates and client limits, and may leave a request unserved where there is no origin."""
    limits = [problem.capacity] if problem.move_limit is None else [problem.capacity, problem.move_limit]
    network = network_of(problem, to_units(problem.length, np.concatenate(limits)))
    greedy = _begin(network)
    while _advance(network, greedy, 25 * settings.SLICE):
        pass
    return greedy.placement


def marginal_prices(network: Network, greedy: Greedy) -> Floats:
    """A first guess at the prices: what the last replica saved, in the rows that are about full.

    A cache that filled up early took replicas that later ones made nearly useless, so high prices are cut.
    """
    room = network.capacity - greedy.load
    full = (room < network.length.max(initial=0)) & (network.capacity < network.length.sum())
    prices = np.where(full & (greedy.prices < 1e90), greedy.prices, 0.0).reshape(
        -1, greedy.placement.shape[1]
    )
    for kind in prices:
        np.minimum(kind, 1.5 * np.median(kind[kind > 0]) if kind.any() else 0.0, out=kind)
    prices[1:] = np.maximum(prices[1:] - prices[0], 0.0)  # a new replica pays for both of its rows
    return prices.ravel()


@kernel
def _advance(network: Network, greedy: Greedy, work: int) -> bool:
    """Go on for about this much work. Returns whether there is more to do."""
    progress, tally, offers = greedy.progress[0], greedy.survey.tally[0], greedy.offers
    tally.work = 0
    while tally.work < work:
        if progress.seen < len(greedy.cost):
            _place_pins(network, greedy, progress.seen)
            _make_offer(network, greedy, progress.seen, progress.offers)
            greedy.first_saving[progress.seen] = offers[progress.offers].saving
            progress.offers += offers[progress.offers].cache != NOWHERE
            progress.seen += 1
            for parent in range(progress.offers // 2 if progress.seen == len(greedy.cost) else -1, -1, -1):
                _sink(offers, progress.offers, parent)
        elif progress.offers:
            o, i = int(np.int64(offers[0].object)), int(np.int64(offers[0].cache))
            placed = fits(network, greedy.load, o, i)
            if placed:
                greedy.placement[o, i], row = True, limit_row(network, o, i)
                for loaded in (i, row):
                    if loaded >= 0 and greedy.load[loaded] < NEARLY_FULL * network.capacity[loaded]:
                        greedy.prices[loaded] = offers[0].saving
                add_replica(network, greedy.load, o, i, 1)
            offers[0].cache = NOWHERE
            if placed or _fits_anywhere(network, greedy, o):
                _make_offer(network, greedy, o, 0)
            if offers[0].cache == NOWHERE:
                progress.offers -= 1
                offers[0] = offers[progress.offers]
            _sink(offers, progress.offers, 0)
            tally.work += 300
        else:
            return False
    return True


@inner
def _fits_anywhere(network: Network, greedy: Greedy, o: int) -> bool:
    most = 0
    for i in range(greedy.placement.shape[1]):
        most = max(most, network.capacity[i] - greedy.load[i])
    return network.length[o] <= most


@inner
def _place_pins(network: Network, greedy: Greedy, o: int) -> None:
    for i in range(greedy.placement.shape[1] if len(network.pinned) else 0):
        if is_pinned(network, o, i):
            greedy.placement[o, i] = True
            add_replica(network, greedy.load, o, i, 1)


@outlined
def _make_offer(network: Network, greedy: Greedy, o: int, place: int) -> None:
    survey, held, best, cache = greedy.survey, greedy.placement[o], 0.0, NOWHERE
    greedy.cost[o] = inspect(network, o, held, survey)
    for i in range(len(held) if survey.tally[0].replicas < network.max_replicas[o] else 0):
        if survey.gain[i] > best and not held[i] and fits(network, greedy.load, o, i):
            saving = survey.gain[i] - replica_cost(network, o, i)
            best, cache = (saving, i) if saving > best else (best, cache)
    offer, length = greedy.offers[place], network.length[o]
    offer.saving = NEEDED * (1 + length) if 2 * best > network.penalty else best / max(length, 1e-100)
    offer.object, offer.cache = o, cache


@outlined
def _sink(offers: Array, count: int, parent: int) -> None:
    while 2 * parent + 1 < count:
        child = 2 * parent + 1
        child += child + 1 < count and _is_before(offers, child + 1, child)
        if not _is_before(offers, child, parent):
            return
        a, b = offers[parent], offers[child]
        a.saving, b.saving = b.saving, a.saving
        a.object, b.object = b.object, a.object
        a.cache, b.cache = b.cache, a.cache
        parent = child


@inner
def _is_before(offers: Array, a: int, b: int) -> bool:
    first, second = offers[a], offers[b]
    return first.saving > second.saving or (first.saving == second.saving and first.object < second.object)
