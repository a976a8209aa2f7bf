"""Each object's best choice at given prices, by a depth-first branch and bound over its caches."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.choices import bids as bidding
from fastplace.engines.choices.bids import Auction, new_auction
from fastplace.engines.choices.network import Network, add_replica, is_pinned, replica_cost, set_charges
from fastplace.engines.choices.survey import MOVE, NOWHERE, Survey, inspect, list_moves, new_survey
from fastplace.runtime.jit import inner, kernel, merged, outlined

FREE, IN, OUT = range(3)
CURSOR = np.dtype(
    [
        ("place", "i8"),  # in the list of objects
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
MOST_ROUNDS, ROUNDS_PER_CHECK = 400, 6
FIRST_SOFTNESS, MOST_SOFTNESS, SOFTENING, USEFUL_GAIN = 0.005, 0.1, 3.0, 0.1
NODE_WORK = 40_000_000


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
    targets: int


class Searcher(NamedTuple):
    """Scratch for one thread, and the moves that it lists."""

    cursor: Array
    states: Array
    bounds: Floats
    saved: Floats
    """The bids of the root, of the best step in hand, and of each open node."""
    trial: Bools
    load: Ints
    """The change that it has made to the loads."""
    moves: Array
    movers: Ints
    survey: Survey
    auction: Auction


def new_searcher(network: Network, targets: int) -> Searcher:
    """Room for any object of `network`."""
    caches = network.distance.shape[1]
    moves = 4096 + 2 * (caches + 2) * (targets + 1)
    return Searcher(
        cursor=np.zeros(1, CURSOR),
        states=np.empty((caches + 2, caches), np.int8),
        bounds=np.empty(caches + 2),
        saved=np.empty((LEVELS + 2, network.most_requests)),
        trial=np.empty(caches, np.bool_),
        load=np.zeros(len(network.capacity), np.int64),
        moves=np.empty(moves, MOVE),
        movers=np.empty(moves, np.int64),
        survey=new_survey(network),
        auction=new_auction(network),
    )


@inner
def _work(searcher: Searcher) -> int:
    return searcher.survey.tally[0].work + searcher.auction.terms[0].work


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
    cursor, start = searcher.cursor[0], _work(searcher)
    room = (len(searcher.trial) + 2) * (effort.targets + 1)
    while (
        cursor.place < len(objects)
        and _work(searcher) - start < work
        and cursor.moves + 2 * room < len(searcher.moves)
    ):
        o = objects[cursor.place]
        if cursor.depth == 0:
            _begin(network, o, prices, answers, searcher)
        if cursor.depth:
            _visit(network, o, effort, answers, searcher)
        while cursor.depth and _work(searcher) - cursor.began > effort.patience:
            cursor.depth, cursor.abandoned = cursor.depth - 1, cursor.abandoned + 1
            cursor.closed = min(cursor.closed, searcher.bounds[cursor.depth])
        if cursor.depth == 0:
            _finish(network, o, effort, answers, searcher)
            cursor.place += 1
    return _work(searcher) - start


@merged
def _begin(network: Network, o: int, prices: Floats, answers: Answers, searcher: Searcher) -> None:
    """Open the root, with the last best choice made to keep the decisions."""
    cursor, state, charge, held = (
        searcher.cursor[0],
        searcher.states[0],
        searcher.survey.charge,
        answers.placement[o],
    )
    cursor.began, cursor.nodes, cursor.closed, cursor.depth, searcher.bounds[0] = (
        _work(searcher),
        0,
        np.inf,
        1,
        0.0,
    )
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
    cursor.best = np.inf if changed else answers.cost[o] + _priced(network, o, held, charge)
    if changed:
        fresh = np.isnan(answers.cost[o])
        _try(network, o, answers, searcher)
        if fresh:
            _open_bids(network, o, answers.bids, searcher.survey)
    searcher.survey.tally[0].work += 100 + 3 * len(held)


@inner
def _priced(network: Network, o: int, held: Bools, charge: Floats) -> float:
    total = 0.0
    for i in range(len(held)):
        if held[i]:
            total += charge[i] - replica_cost(network, o, i)
    return total


@outlined
def _try(network: Network, o: int, answers: Answers, searcher: Searcher) -> float:
    """Survey the trial choice, and keep it if it is the best. Returns its priced cost."""
    cursor, trial, held = searcher.cursor[0], searcher.trial, answers.placement[o]
    cost = inspect(network, o, trial, searcher.survey)
    value = cost + _priced(network, o, trial, searcher.survey.charge)
    if value < cursor.best and searcher.survey.tally[0].replicas <= network.max_replicas[o]:
        cursor.best, answers.cost[o] = value, cost
        for i in range(len(held)):
            if held[i] != trial[i]:
                held[i] = trial[i]
                add_replica(network, searcher.load, o, i, 1 if trial[i] else -1)
    return value


@merged
def _descend(network: Network, o: int, answers: Answers, searcher: Searcher) -> None:
    """Make the best move from the trial choice, again and again."""
    survey, moves, trial = searcher.survey, searcher.moves[searcher.cursor[0].moves :], searcher.trial
    for _ in range(2 * len(trial)):
        best, lowest = -1, -1e-13 * _try(network, o, answers, searcher)
        for m in range(list_moves(network, o, survey, 1, 0.0, moves)):
            dropped, added = moves[m].dropped, moves[m].added
            change = moves[m].change
            if dropped != NOWHERE:
                change -= survey.charge[dropped] - replica_cost(network, o, dropped)
                change += np.inf if answers.decided[o, dropped] == IN else 0.0
            if added != NOWHERE:
                change += survey.charge[added] - replica_cost(network, o, added)
            best, lowest = (m, change) if change < lowest else (best, lowest)
        if best < 0:
            return
        for i in (moves[best].dropped, moves[best].added):
            if i != NOWHERE:
                trial[i] = not trial[i]


@merged
def _visit(network: Network, o: int, effort: Effort, answers: Answers, searcher: Searcher) -> None:
    """Close the last open node, or put its two halves in its place."""
    cursor, bids = searcher.cursor[0], answers.bids
    cursor.depth, cursor.nodes = cursor.depth - 1, cursor.nodes + 1
    depth, state, root = cursor.depth, searcher.states[cursor.depth], cursor.nodes == 1
    bound = searcher.bounds[depth]
    if root or not _is_enough(bound, effort, searcher):
        if not root:
            _restore(network, o, bids, searcher.saved[2 + min(depth, LEVELS - 1)])
            _rule_out_useless(network, o, state, answers, searcher)
        free = _set_terms(network, o, state, searcher)
        if free or root:
            bound = max(bound, _ascend(network, o, effort, answers, searcher))
        else:
            bound = cursor.best
    if root:
        answers.leeway[o], answers.doubt[o] = _leeway(network, o, state, answers, searcher), 0
    if _is_enough(bound, effort, searcher):
        cursor.closed = min(cursor.closed, bound)
        return
    i = _fix_and_choose(state, effort, searcher)
    if root:
        answers.leeway[o], answers.doubt[o] = 0.0, i
        _save(network, o, bids, searcher.saved[0])
    for side in range(1 if i == NOWHERE else 2):
        child = searcher.states[depth + side]
        for k in range(len(state)):
            child[k] = state[k]
        if i != NOWHERE:
            child[i] = IN if side else OUT
        _save(network, o, bids, searcher.saved[2 + min(depth + side, LEVELS - 1)])
        searcher.bounds[depth + side], cursor.depth = bound, cursor.depth + 1


@inner
def _is_enough(bound: float, effort: Effort, searcher: Searcher) -> bool:
    return bound >= searcher.cursor[0].best * (1 - effort.tolerance) - 2 * searcher.auction.terms[0].margin


@merged
def _rule_out_useless(network: Network, o: int, state: Array, answers: Answers, searcher: Searcher) -> None:
    """Saving is submodular: a cache that does not pay beside the forced ones pays beside no more."""
    survey = searcher.survey
    for i in range(len(state)):
        searcher.trial[i] = state[i] == IN
    _try(network, o, answers, searcher)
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
        auction.charge[i], auction.forced[i] = (
            charge[i] if kind == FREE else 0.0 if kind == IN else np.inf,
            kind == IN,
        )
        if kind == IN:
            terms.constant, terms.replicas = terms.constant + charge[i], terms.replicas - 1
        free += kind == FREE
    terms.replicas = len(charge) if terms.replicas >= free else terms.replicas
    return free


@merged
def _ascend(network: Network, o: int, effort: Effort, answers: Answers, searcher: Searcher) -> float:
    """Raise the bound while that pays, trying the choices that it suggests. Leaves the auction at the best bids."""
    cursor, auction, bids, held = searcher.cursor[0], searcher.auction, answers.bids, answers.placement[o]
    end = min(_work(searcher) + NODE_WORK, cursor.began + effort.patience)
    bound = value = bidding.evaluate(network, o, bids, auction)
    if _is_enough(bound, effort, searcher):
        return bound
    replicas = 1
    for i in range(len(held)):
        replicas += held[i]
        auction.share[i] = held[i] if cursor.nodes == 1 else auction.share[i]
    softness, surcharge, before = FIRST_SOFTNESS * cursor.best / replicas, auction.terms[0].surcharge, -np.inf
    _save(network, o, bids, searcher.saved[1])
    for turn in range(1, MOST_ROUNDS):
        surcharge = bidding.rebid(network, o, bids, auction, softness, surcharge)
        value = bidding.evaluate(network, o, bids, auction)
        if value > bound:
            bound = value
            _save(network, o, bids, searcher.saved[1])
        if turn > 1 and not _is_enough(bound, effort, searcher) and _take_open(held, searcher):
            _try(network, o, answers, searcher)
            softness = min(softness, 1.1 * MOST_SOFTNESS * cursor.best / replicas)
        if _is_enough(bound, effort, searcher) or _work(searcher) > end:
            break
        if turn % ROUNDS_PER_CHECK == 0:
            if (
                bound - before < USEFUL_GAIN * (cursor.best - bound)
                and softness * replicas > MOST_SOFTNESS * cursor.best
            ):
                break
            if bound - before < cursor.best - bound:
                softness = min(softness * SOFTENING, 1.1 * MOST_SOFTNESS * cursor.best / replicas)
            before = bound
    if not _is_enough(bound, effort, searcher):
        _take_open(held, searcher)
        _descend(network, o, answers, searcher)
    if value == bound:
        return bound
    _restore(network, o, bids, searcher.saved[1])
    return bidding.evaluate(network, o, bids, auction)


@inner
def _take_open(held: Bools, searcher: Searcher) -> bool:
    """Make the caches that are mostly open the trial choice. Returns whether that is a new one."""
    new = untried = False
    for i in range(len(held)):
        opened = searcher.auction.share[i] > 0.5
        new, untried, searcher.trial[i] = (
            new | (opened != held[i]),
            untried | (opened != searcher.trial[i]),
            opened,
        )
    return new and untried


@merged
def _open_bids(network: Network, o: int, bids: Floats, survey: Survey) -> None:
    """First bids: the readers of each surveyed replica share its charge, in proportion to what they would lose."""
    first = network.requests.start[o]
    for q in range(first, network.requests.start[o + 1]):
        bids[q] = survey.last[q - first]
    for i in survey.caches[: survey.tally[0].replicas]:
        place, part = (
            survey.latest[i],
            survey.charge[i] / survey.loss[i] if survey.charge[i] < survey.loss[i] else 1.0,
        )
        while place != NOWHERE:
            q, place = survey.readings[place].request, survey.readings[place].previous
            bids[q] = survey.last[q - first] + part * (survey.spare[q - first] - survey.last[q - first])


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
    """Decide the caches whose other side is no better than the best. Returns the most doubtful of the rest."""
    cursor, reduced, chosen, most = searcher.cursor[0], searcher.auction.reduced, NOWHERE, -1.0
    bound = searcher.auction.terms[0].bound
    for i in range(len(state)):
        if state[i] == FREE:
            if _is_enough(bound + abs(reduced[i]), effort, searcher):
                state[i], cursor.closed = (
                    IN if reduced[i] < 0 else OUT,
                    min(cursor.closed, bound + abs(reduced[i])),
                )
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
        _restore(network, o, answers.bids, searcher.saved[0])
    if answers.leeway[o] < effort.reach:
        inspect(network, o, held, searcher.survey)
        moves = searcher.moves[cursor.moves :]
        count = list_moves(
            network, o, searcher.survey, effort.targets, effort.reach * network.length[o], moves
        )
        for m in range(count):
            searcher.movers[cursor.moves + m] = o
        cursor.moves += count


@inner
def _save(network: Network, o: int, bids: Floats, copy: Floats) -> None:
    first = network.requests.start[o]
    for k in range(network.requests.start[o + 1] - first):
        copy[k] = bids[first + k]


@inner
def _restore(network: Network, o: int, bids: Floats, copy: Floats) -> None:
    first = network.requests.start[o]
    for k in range(network.requests.start[o + 1] - first):
        bids[first + k] = copy[k]
