"""The state of the search for one object's best choice, and the steps that find good choices."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints, scratch
from fastplace.engines.form.rows import add_replica
from fastplace.engines.form.rules import most_of, replica_cost
from fastplace.engines.priced.deltas import MOVE, NOWHERE, TARGETS, Deltas, list_moves, measure, new_deltas
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.subproblem.bids import Auction, new_auction
from fastplace.runtime.jit import inner, merged, outlined

FREE, IN, OUT = range(3)
POSITION = np.dtype(
    [
        ("place", "i8"),  # in the list of objects
        ("run", "i8"),  # so many objects in a row go to one thread
        ("before", "i8"),  # the last object of this run, or NOWHERE
        ("depth", "i8"),  # open nodes of the object in hand
        ("nodes", "i8"),
        ("began", "i8"),  # the work before that object
        ("best", "f8"),  # the priced cost of its best choice
        ("closed", "f8"),  # the least bound of its closed nodes
        ("abandoned", "i8"),  # nodes, for lack of patience
        ("moves", "i8"),  # listed so far
    ]
)
# Deeper nodes share one copy of the bids.
LEVELS = 24


class Answers(NamedTuple):
    """What is known of each object. Threads write to different objects."""

    placement: Bools
    cost: Floats
    """Without the prices; NaN until worked out, and `inf` where no choice is allowed."""
    worth: Floats
    """The same with the prices, when it was last searched."""
    shortfall: Floats
    """How much cheaper another choice might be at the prices."""
    leeway: Floats
    """How far prices may move before that changes."""
    doubt: Ints
    """The cache that the bound is least sure of."""
    decided: Array
    """(N, M) FREE, IN or OUT."""
    bids: Floats


class Effort(NamedTuple):
    """How hard to look at each object."""

    tolerance: float
    """The share of its cost that may stay unproven."""
    patience: int
    """The work after which it settles for less."""
    reach: float
    """The reduced cost per unit of length up to which moves are listed."""
    splits: bool = True
    """Whether the search goes beyond its root."""


class Searcher(NamedTuple):
    """Scratch for one thread, and the moves that it lists."""

    cursor: Array
    states: Array
    """A stack of open nodes, each with FREE, IN or OUT for every cache."""
    bounds: Floats
    root_bids: Floats
    best_bids: Floats
    node_bids: Floats
    trial: Bools
    load: Ints
    """The change that it has made to the loads."""
    moves: Array
    movers: Ints
    deltas: Deltas
    auction: Auction


def new_searcher(network: Network) -> Searcher:
    """Room for any object of `network`."""
    caches, requests = network.distance.shape[1], network.most_requests
    moves = 4096 + 2 * (caches + 2) * (TARGETS + 1)
    return Searcher(
        cursor=scratch(1, POSITION),
        states=np.empty((caches + 2, caches), np.int8),
        bounds=scratch(caches + 2),
        root_bids=scratch(requests),
        best_bids=scratch(requests),
        node_bids=np.empty((LEVELS, requests)),
        trial=scratch(caches, np.bool_),
        load=scratch(len(network.rows.capacity), np.int64),
        moves=scratch(moves, MOVE),
        movers=scratch(moves, np.int64),
        deltas=new_deltas(network),
        auction=new_auction(network),
    )


@inner
def work_of(searcher: Searcher) -> int:
    """Since it was made."""
    return searcher.deltas.tally[0].work + searcher.auction.terms[0].work


@inner
def is_enough(bound: float, effort: Effort, searcher: Searcher) -> bool:
    """Whether a bound is so near the best choice that nothing under it is looked for."""
    return bound >= searcher.cursor[0].best * (1 - effort.tolerance) - 2 * searcher.auction.terms[0].margin


@inner
def price_of_held(network: Network, o: int, held: Bools, charge: Floats) -> float:
    """The part of the charges of these caches that is prices."""
    total = 0.0
    for i in range(len(held)):
        if held[i]:
            total += charge[i] - replica_cost(network.replicas, o, i)
    return total


@outlined
def try_choice(network: Network, o: int, answers: Answers, searcher: Searcher) -> float:
    """Measure the trial choice, and keep it if it is the best. Returns its priced cost."""
    cursor, trial, held = searcher.cursor[0], searcher.trial, answers.placement[o]
    cost = measure(network, o, trial, searcher.deltas)
    value = cost + price_of_held(network, o, trial, searcher.deltas.charge)
    if value < cursor.best and searcher.deltas.tally[0].replicas <= most_of(network.replicas, o):
        cursor.best, answers.cost[o] = value, cost
        for i in range(len(held)):
            if held[i] != trial[i]:
                held[i] = trial[i]
                add_replica(network.rows, searcher.load, o, i, change=1 if trial[i] else -1)
    return value


@merged
def descend(network: Network, o: int, answers: Answers, searcher: Searcher) -> None:
    """Make the best move from the trial choice, again and again."""
    deltas, moves, trial = searcher.deltas, searcher.moves[searcher.cursor[0].moves :], searcher.trial
    for _ in range(2 * len(trial)):
        best, lowest = -1, -1e-13 * try_choice(network, o, answers, searcher)
        for m in range(list_moves(network, o, deltas, 1, 0.0, moves)):
            dropped, added = moves[m].dropped, moves[m].added
            change = moves[m].change
            if dropped != NOWHERE:
                change -= deltas.charge[dropped] - replica_cost(network.replicas, o, dropped)
                change += np.inf if answers.decided[o, dropped] == IN else 0.0
            if added != NOWHERE:
                change += deltas.charge[added] - replica_cost(network.replicas, o, added)
            best, lowest = (m, change) if change < lowest else (best, lowest)
        if best < 0:
            return
        for i in (moves[best].dropped, moves[best].added):
            if i != NOWHERE:
                trial[i] = not trial[i]


@inner
def save_bids(network: Network, o: int, bids: Floats, copy: Floats) -> None:
    """Copy those of object o."""
    first = network.requests.start[o]
    for k in range(network.requests.start[o + 1] - first):
        copy[k] = bids[first + k]


@inner
def restore_bids(network: Network, o: int, bids: Floats, copy: Floats) -> None:
    """Undo `save_bids`."""
    first = network.requests.start[o]
    for k in range(network.requests.start[o + 1] - first):
        bids[first + k] = copy[k]
