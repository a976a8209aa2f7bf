"""Bring a placement to the budget: give up what saves least for its rent, and then buy what saves most."""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rows import add_replica, fits
from fastplace.engines.form.rules import replica_cost
from fastplace.engines.priced.deltas import MOVE, NOWHERE, TARGETS, Deltas, list_moves, measure, new_deltas
from fastplace.engines.priced.network import Network
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import heap
from fastplace.runtime.jit import inner, kernel, outlined

PURSE = np.dtype(
    [
        ("stage", "i8"),
        ("seen", "i8"),  # objects, in this stage
        ("waiting", "i8"),  # of those, with a move to make
        ("left", "f8"),  # of the budget
        ("rate", "f8"),  # what a unit of rent is taken to be worth, in choosing where a replica goes
        ("last_rate", "f8"),  # what it was worth in the last move that was not a mere filler
    ]
)
SERVING, SAVING, BUYING, SPENT = range(4)
# With this share of the budget left, short objects fill the gap, and say nothing about what rent is worth.
FILLING = 0.01
# Of the penalty, which cancels in the change of a move. Smaller gains might lead in a circle.
NOISE = 1e-13


class Spending(NamedTuple):
    """A pass that can pause."""

    placement: Bools
    cost: Floats
    """Of each object."""
    load: Ints
    purse: Array
    ranks: heap.Heap
    """Each object's best move, by its change of cost for each unit of rent."""
    moves: Array
    deltas: Deltas


def spend_budget(network: Network, placement: Bools, rate: float, ledger: Ledger) -> Steps[Spending]:
    """Changes a placement that keeps the rows. It may still lack a source, or cost too much rent."""
    (objects, caches), replicas = placement.shape, network.replicas
    purse, moves = np.zeros(1, PURSE), np.empty((caches + 2) * (TARGETS + 2), MOVE)
    purse["left"] = replicas.budget - np.einsum("o,oi", replicas.length, placement) @ replicas.rent
    purse["rate"] = rate
    load, ranks = network.rows.loads(placement), heap.new_heap(objects, ordered=True)
    spending = Spending(placement, np.empty(objects), load, purse, ranks, moves, new_deltas(network))
    while purse["stage"][0] < SPENT:
        ledger.spend(30_000 + _go_on(network, spending, SLICE))
        yield
    return spending


@kernel
def _go_on(network: Network, spending: Spending, work: int) -> int:
    """For about this much work, which it returns."""
    purse, tally, ranks = spending.purse[0], spending.deltas.tally[0], spending.ranks
    tally.work = 0
    while tally.work < work and purse.stage < SPENT:
        is_due = purse.stage != SAVING or purse.left < 0
        if is_due and purse.seen < len(spending.cost):
            o = purse.seen
            ranks.when[o], ranks.who[o], purse.seen = _best_move(network, spending, o)[0], o, o + 1
            purse.waiting = heap.build(ranks, purse.seen, np.inf) if purse.seen == len(spending.cost) else 0
        elif is_due and purse.waiting:
            o = ranks.who[0]
            rank, m = _best_move(network, spending, o)
            if rank <= ranks.when[0]:  # or else room or money has run out since
                _make(network, spending, o, spending.moves[m], rank)
                rank = _best_move(network, spending, o)[0]
            purse.waiting = heap.postpone_first(ranks, purse.waiting, rank, np.inf)
        else:
            purse.stage, purse.seen = purse.stage + 1, 0
    return int(tally.work)


@outlined
def _best_move(network: Network, spending: Spending, o: int) -> tuple[float, int]:
    """Its rank, which is `inf` without any, and its place in the list."""
    purse, deltas, replicas = spending.purse[0], spending.deltas, network.replicas
    cost = spending.cost[o] = measure(network, o, spending.placement[o], deltas)
    if purse.stage == SERVING and 2 * cost < network.penalty:
        return np.inf, 0
    for i in range(len(deltas.charge)):
        deltas.charge[i] = np.inf
        if i < len(replicas.rent) and (deltas.held[i] > 0 or fits(network.rows, spending.load, o, i)):
            deltas.charge[i] = replica_cost(replicas, o, i) + purse.rate * _rent(network, o, i)
    best, lowest, reach = 0, np.inf, network.penalty / 4
    for m in range(list_moves(network, o, deltas, TARGETS, reach, spending.moves)):
        change, rank = spending.moves[m].change, np.inf
        more = _rent(network, o, spending.moves[m].added) - _rent(network, o, spending.moves[m].dropped)
        if purse.stage == SERVING and 2 * change < -network.penalty:
            rank = change + purse.rate * more
        elif purse.stage == SAVING and more < 0 and 2 * change < network.penalty:
            rank = change / -more
        elif purse.stage == BUYING and more <= purse.left and change < -NOISE * network.penalty:
            rank = change / more if more > 0 else -np.inf
        best, lowest = (m, rank) if rank < lowest else (best, lowest)
    return lowest, best


@inner
def _rent(network: Network, o: int, i: int) -> float:
    return 0.0 if i == NOWHERE else network.replicas.length[o] * network.replicas.rent[i]


@inner
def _make(network: Network, spending: Spending, o: int, move: Any, rank: float) -> None:
    purse = spending.purse[0]
    is_filler = purse.left < FILLING * network.replicas.budget and purse.last_rate > 0
    if purse.stage == SAVING or (purse.stage == BUYING and rank > -np.inf and not is_filler):
        purse.last_rate = abs(rank)
    for i, change in ((move.dropped, -1), (move.added, 1)):
        if i != NOWHERE:
            spending.placement[o, i], purse.left = change > 0, purse.left - change * _rent(network, o, i)
            add_replica(network.rows, spending.load, o, i, change=change)
