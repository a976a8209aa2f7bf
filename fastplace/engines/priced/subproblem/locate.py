"""Each object's best choice at given prices, by a depth-first branch and bound over its caches."""

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rules import is_pinned, most_of, set_charges
from fastplace.engines.priced.deltas import NOWHERE, TARGETS, Deltas, list_moves, measure
from fastplace.engines.priced.network import Network, clear
from fastplace.engines.priced.subproblem import bids as bidding
from fastplace.engines.priced.subproblem.searcher import (
    FREE,
    IN,
    LEVELS,
    OUT,
    Answers,
    Effort,
    Searcher,
    descend,
    is_enough,
    price_of_held,
    restore_bids,
    save_bids,
    try_choice,
    work_of,
)
from fastplace.runtime.jit import inner, kernel, merged

# Of an object's shares, as a part of its cost per replica, and the rounds between changes.
FIRST_SOFTNESS, MOST_SOFTNESS, ROUNDS_PER_SOFTNESS = 0.02, 0.06, 2
# A node of an object's search is split after so much, or when those rounds gain less.
BIDDING_ROUNDS, BIDDING_WORK, BIDDING_GAIN = 400, 40_000_000, 0.01


@kernel
def locate(
    network: Network,
    objects: Ints,
    prices: Floats,
    effort: Effort,
    answers: Answers,
    searcher: Searcher,
    work: int,
) -> int:
    """Go on through `objects` for about this much work, or until the moves fill up. Returns the work done."""
    cursor, start = searcher.cursor[0], work_of(searcher)
    room = (len(searcher.trial) + 2) * (TARGETS + 1)
    while (
        cursor.place < len(objects)
        and work_of(searcher) - start < work
        and cursor.moves + 2 * room < len(searcher.moves)
    ):
        o = objects[cursor.place]
        if cursor.depth == 0:
            cursor.before = objects[cursor.place - 1] if cursor.place % cursor.run else NOWHERE
            if cursor.before == NOWHERE:  # what a thread has left there must not matter
                clear(searcher.auction.share)
            _begin(network, o, prices, answers, searcher)
        if cursor.depth:
            _visit(network, o, effort, answers, searcher)
        while cursor.depth and (work_of(searcher) - cursor.began > effort.patience or not effort.splits):
            cursor.depth, cursor.abandoned = cursor.depth - 1, cursor.abandoned + 1
            cursor.closed = min(cursor.closed, searcher.bounds[cursor.depth])
        if cursor.depth == 0:
            _finish(network, o, effort, answers, searcher)
            cursor.place += 1
    return work_of(searcher) - start


@merged
def _begin(network: Network, o: int, prices: Floats, answers: Answers, searcher: Searcher) -> None:
    """Open the root, with the last best choice made to keep the decisions."""
    cursor, state = searcher.cursor[0], searcher.states[0]
    charge, held = searcher.deltas.charge, answers.placement[o]
    cursor.began, cursor.nodes, cursor.closed = work_of(searcher), 0, np.inf
    cursor.depth, searcher.bounds[0], answers.shortfall[o] = 1, 0.0, np.inf
    set_charges(network.replicas, network.rows, o, prices, charge)
    room, changed = most_of(network.replicas, o), not answers.cost[o] < np.inf
    for i in range(len(held)):
        forced = answers.decided[o, i] == IN or is_pinned(network.replicas, o, i)
        state[i] = IN if forced else OUT if charge[i] == np.inf else answers.decided[o, i]
        room = -1 if forced and charge[i] == np.inf else room - forced
        charge[i] = np.inf if state[i] == OUT else charge[i]
    if room < 0:
        cursor.depth, cursor.best, answers.cost[o] = 0, np.inf, np.inf
        return
    for i in range(len(held)):
        kept = held[i] and state[i] == FREE and room > 0
        searcher.trial[i], room = kept or state[i] == IN, room - kept
        changed |= searcher.trial[i] != held[i]
    cursor.best = np.inf if changed else answers.cost[o] + price_of_held(network, o, held, charge)
    if changed:
        fresh = np.isnan(answers.cost[o])
        try_choice(network, o, answers, searcher)
        if fresh:
            _open_bids(network, o, answers.bids, searcher.deltas)
    searcher.deltas.tally[0].work += 100 + 3 * len(held)


@merged
def _visit(network: Network, o: int, effort: Effort, answers: Answers, searcher: Searcher) -> None:
    """Close the last open node, or put its two halves in its place."""
    cursor, bids = searcher.cursor[0], answers.bids
    cursor.depth, cursor.nodes = cursor.depth - 1, cursor.nodes + 1
    depth, state, root = cursor.depth, searcher.states[cursor.depth], cursor.nodes == 1
    bound = searcher.bounds[depth]
    if root or not is_enough(bound, effort, searcher):
        if not root:
            restore_bids(network, o, bids, searcher.node_bids[min(depth, LEVELS - 1)])
            _rule_out_useless(network, o, state, answers, searcher)
        has_choice = _set_terms(network, o, state, searcher) or root
        own = _ascend(network, o, effort, answers, searcher) if has_choice else cursor.best
        bound = max(bound, own)
        if root:
            answers.leeway[o] = _leeway(network, o, state, answers, searcher) if own == bound else 0.0
    if is_enough(bound, effort, searcher):
        cursor.closed = min(cursor.closed, bound)
        return
    i = _fix_and_choose(state, effort, searcher)
    if root:
        answers.leeway[o], answers.doubt[o] = 0.0, max(i, 0)
        save_bids(network, o, bids, searcher.root_bids)
    for side in range(1 if i == NOWHERE else 2):
        child = searcher.states[depth + side]
        for k in range(len(state)):
            child[k] = state[k]
        if i != NOWHERE:
            child[i] = IN if side else OUT
        save_bids(network, o, bids, searcher.node_bids[min(depth + side, LEVELS - 1)])
        searcher.bounds[depth + side], cursor.depth = bound, cursor.depth + 1


@merged
def _rule_out_useless(network: Network, o: int, state: Array, answers: Answers, searcher: Searcher) -> None:
    """Saving is submodular: a cache that does not pay beside the forced ones pays beside no more."""
    deltas = searcher.deltas
    for i in range(len(state)):
        searcher.trial[i] = state[i] == IN
    try_choice(network, o, answers, searcher)
    full = deltas.tally[0].replicas >= most_of(network.replicas, o)
    for i in range(len(state)):
        if state[i] == FREE and (full or deltas.gain[i] <= deltas.charge[i]):
            state[i] = OUT


@merged
def _set_terms(network: Network, o: int, state: Array, searcher: Searcher) -> int:
    """Returns how many caches are free."""
    auction, charge, terms, free = searcher.auction, searcher.deltas.charge, searcher.auction.terms[0], 0
    terms.constant, terms.replicas = 0.0, most_of(network.replicas, o)
    for i in range(len(charge)):
        kind = state[i] if i < len(state) else OUT
        auction.charge[i] = charge[i] if kind == FREE else 0.0 if kind == IN else np.inf
        auction.forced[i] = kind == IN
        if kind == IN:
            terms.constant, terms.replicas = terms.constant + charge[i], terms.replicas - 1
        free += kind == FREE
    terms.replicas = len(charge) if terms.replicas >= free else terms.replicas
    return free


@merged
def _leeway(network: Network, o: int, state: Array, answers: Answers, searcher: Searcher) -> float:
    """While no reduced cost changes its sign, the bound and the choice move alike with the prices."""
    least = np.inf
    for i in range(len(state)):
        if state[i] == FREE:
            reduced = searcher.auction.reduced[i]
            least = min(least, -reduced if answers.placement[o, i] else reduced)
    return max(least, 0.0) / network.rows.length[o] if network.rows.length[o] else np.inf


@merged
def _fix_and_choose(state: Array, effort: Effort, searcher: Searcher) -> int:
    """Decide the caches whose other side cannot beat the best. Returns the most doubtful of the rest."""
    cursor, reduced, chosen, most = searcher.cursor[0], searcher.auction.reduced, NOWHERE, -1.0
    bound = searcher.auction.terms[0].bound
    for i in range(len(state)):
        if state[i] == FREE:
            if is_enough(bound + abs(reduced[i]), effort, searcher):
                state[i] = IN if reduced[i] < 0 else OUT
                cursor.closed = min(cursor.closed, bound + abs(reduced[i]))
            else:
                share = searcher.auction.share[i]
                doubt = share * (1 - share) + 0.05 * (1 - abs(reduced[i]) / (cursor.best - bound))
                chosen, most = (i, doubt) if doubt > most else (chosen, most)
    return chosen


@merged
def _finish(network: Network, o: int, effort: Effort, answers: Answers, searcher: Searcher) -> None:
    """Note what was proven, and list the moves near the best choice."""
    cursor, held = searcher.cursor[0], answers.placement[o]
    answers.shortfall[o] = cursor.best - cursor.closed if cursor.closed < cursor.best else 0.0
    answers.worth[o] = cursor.best
    if cursor.best == np.inf:
        answers.leeway[o] = 0.0
        return
    if cursor.nodes > 1:
        restore_bids(network, o, answers.bids, searcher.root_bids)
    if answers.leeway[o] < effort.reach:
        measure(network, o, held, searcher.deltas)
        moves = searcher.moves[cursor.moves :]
        count = list_moves(network, o, searcher.deltas, TARGETS, effort.reach * network.rows.length[o], moves)
        for m in range(count):
            searcher.movers[cursor.moves + m] = o
        cursor.moves += count


@merged
def _open_bids(network: Network, o: int, bids: Floats, deltas: Deltas) -> None:
    """First bids: a measured replica's readers share its charge, in proportion to what they would lose."""
    first = network.requests.start[o]
    for q in range(first, network.requests.start[o + 1]):
        bids[q] = deltas.last[q - first]
    for i in deltas.caches[: deltas.tally[0].replicas]:
        place = deltas.latest[i]
        part = deltas.charge[i] / deltas.loss[i] if deltas.charge[i] < deltas.loss[i] else 1.0
        while place != NOWHERE:
            q, place = deltas.readings[place].request, deltas.readings[place].previous
            bids[q] = deltas.last[q - first] + part * (deltas.spare[q - first] - deltas.last[q - first])


@merged
def _ascend(network: Network, o: int, effort: Effort, answers: Answers, searcher: Searcher) -> float:
    """Raise a node's bound by rounds of bidding. Returns the best, and leaves the auction at its bids."""
    auction, bids, held = searcher.auction, answers.bids, answers.placement[o]
    bound = bidding.evaluate(network, o, bids, auction)
    if is_enough(bound, effort, searcher) or searcher.cursor[0].best == 0:
        return bound
    if searcher.cursor[0].nodes == 1:
        own, bound = bound, _borrow(network, o, bound, answers, searcher)
        if is_enough(bound, effort, searcher):
            return bound
        for i in range(len(held) if bound == own else 0):
            auction.share[i] = held[i]
    bound = _bid_while_it_pays(network, o, bound, effort, answers, searcher)
    if effort.reach and not is_enough(bound, effort, searcher):  # without a reach, only the bound is wanted
        _take_open(held, searcher)
        descend(network, o, answers, searcher)
    if auction.terms[0].bound == bound:
        return bound
    restore_bids(network, o, bids, searcher.best_bids)
    return bidding.evaluate(network, o, bids, auction)


@merged
def _borrow(network: Network, o: int, bound: float, answers: Answers, searcher: Searcher) -> float:
    """Try the choice and the bids of the object before, if it has as many requests. Returns the new bound."""
    (start, _, weight), other, bids = network.requests, searcher.cursor[0].before, answers.bids
    requests = start[o + 1] - start[o]
    alike = other != NOWHERE and start[other + 1] - start[other] == requests >= len(network.distance) / 2
    if not (alike and answers.cost[other] < np.inf):
        return bound
    save_bids(network, o, bids, searcher.best_bids)
    for k in range(requests):
        q, p = start[o] + k, start[other] + k
        if weight[p] > 0:
            bids[q] = min(bids[p] / weight[p] * weight[q], bidding.highest_bid(network, q))
    if bidding.evaluate(network, o, bids, searcher.auction) <= bound:
        restore_bids(network, o, bids, searcher.best_bids)
        return bidding.evaluate(network, o, bids, searcher.auction)
    for i in range(len(searcher.trial)):
        searcher.trial[i] = answers.placement[other, i] or searcher.auction.forced[i] > 0
    try_choice(network, o, answers, searcher)
    return searcher.auction.terms[0].bound


@merged
def _bid_while_it_pays(
    network: Network, o: int, bound: float, effort: Effort, answers: Answers, searcher: Searcher
) -> float:
    """Try the choices that the shares suggest. Where the bound is slow to rise, soften the shares."""
    cursor, auction, bids, held = searcher.cursor[0], searcher.auction, answers.bids, answers.placement[o]
    end = min(work_of(searcher) + BIDDING_WORK, cursor.began + effort.patience)
    softness, surcharge, before, replicas = FIRST_SOFTNESS, auction.terms[0].surcharge, -np.inf, 1
    for i in range(len(held)):
        replicas += held[i]
    save_bids(network, o, bids, searcher.best_bids)
    for turn in range(1, BIDDING_ROUNDS):
        surcharge = bidding.rebid(network, o, bids, auction, softness * cursor.best / replicas, surcharge)
        if bidding.evaluate(network, o, bids, auction) > bound:
            bound = auction.terms[0].bound
            save_bids(network, o, bids, searcher.best_bids)
        if turn > 1 and not is_enough(bound, effort, searcher) and _take_open(held, searcher):
            try_choice(network, o, answers, searcher)
        if is_enough(bound, effort, searcher) or work_of(searcher) > end or cursor.best == 0:
            break
        if turn % ROUNDS_PER_SOFTNESS == 0:
            gain, before = (bound - before) / (cursor.best - bound), bound
            if gain < BIDDING_GAIN and softness == MOST_SOFTNESS:
                break
            softness = min(3 * softness, MOST_SOFTNESS) if gain < 1 else softness
    return bound


@inner
def _take_open(held: Bools, searcher: Searcher) -> bool:
    """Make the caches that are mostly open the trial choice. Returns whether that is a new one."""
    new = untried = False
    for i in range(len(held)):
        opened = searcher.auction.share[i] > 0.5
        new |= opened != held[i]
        untried |= opened != searcher.trial[i]
        searcher.trial[i] = opened
    return new and untried
