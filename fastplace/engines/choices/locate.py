"""Each object's best choice at given prices, by a depth-first branch and bound over its caches."""

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.ascent import ascend, open_bids
from fastplace.engines.choices.network import Network, is_pinned, set_charges
from fastplace.engines.choices.searcher import (
    FREE,
    IN,
    LEVELS,
    OUT,
    Answers,
    Effort,
    Searcher,
    is_enough,
    price_of_held,
    restore_bids,
    save_bids,
    try_choice,
    work_of,
)
from fastplace.engines.choices.survey import NOWHERE, inspect, list_moves
from fastplace.runtime.jit import kernel, merged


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
    room = (len(searcher.trial) + 2) * (settings.TARGETS + 1)
    while (
        cursor.place < len(objects)
        and work_of(searcher) - start < work
        and cursor.moves + 2 * room < len(searcher.moves)
    ):
        o = objects[cursor.place]
        if cursor.depth == 0:
            _begin(network, o, prices, answers, searcher)
        if cursor.depth:
            _visit(network, o, effort, answers, searcher)
        while cursor.depth and work_of(searcher) - cursor.began > effort.patience:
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
    charge, held = searcher.survey.charge, answers.placement[o]
    cursor.began, cursor.nodes, cursor.closed = work_of(searcher), 0, np.inf
    cursor.depth, searcher.bounds[0], answers.shortfall[o] = 1, 0.0, np.inf
    set_charges(network, o, prices, charge)
    room, changed = network.max_replicas[o], not answers.cost[o] < np.inf
    for i in range(len(held)):
        forced = answers.decided[o, i] == IN or is_pinned(network, o, i)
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
            open_bids(network, o, answers.bids, searcher.survey)
    searcher.survey.tally[0].work += 100 + 3 * len(held)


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
        own = (
            ascend(network, o, effort, answers, searcher)
            if _set_terms(network, o, state, searcher) or root
            else cursor.best
        )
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
    survey = searcher.survey
    for i in range(len(state)):
        searcher.trial[i] = state[i] == IN
    try_choice(network, o, answers, searcher)
    full = survey.tally[0].replicas >= network.max_replicas[o]
    for i in range(len(state)):
        if state[i] == FREE and (full or survey.gain[i] <= survey.charge[i]):
            state[i] = OUT


@merged
def _set_terms(network: Network, o: int, state: Array, searcher: Searcher) -> int:
    """Returns how many caches are free."""
    auction, charge, terms, free = searcher.auction, searcher.survey.charge, searcher.auction.terms[0], 0
    terms.constant, terms.replicas = 0.0, network.max_replicas[o]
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
    return max(least, 0.0) / network.length[o] if network.length[o] else np.inf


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
        inspect(network, o, held, searcher.survey)
        moves = searcher.moves[cursor.moves :]
        count = list_moves(
            network, o, searcher.survey, settings.TARGETS, effort.reach * network.length[o], moves
        )
        for m in range(count):
            searcher.movers[cursor.moves + m] = o
        cursor.moves += count
