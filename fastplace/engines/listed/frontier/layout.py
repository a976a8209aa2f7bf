"""The arrays of one frontier run, with the objects in the order of the layers."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.listed.decomposition import lists
from fastplace.engines.listed.decomposition.lists import KnapsackLists
from fastplace.engines.listed.frontier import probes, states
from fastplace.engines.listed.frontier.guide import LOAD, describe_rest
from fastplace.engines.listed.frontier.probes import Probes
from fastplace.engines.listed.frontier.states import States
from fastplace.engines.listed.vertex import Vertex
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import Choices, add_load
from fastplace.engines.tools.sums import Sum
from fastplace.runtime.jit import inner, kernel

# Beyond this, one layer would keep the search from the clock for too long.
MOST_WIDTH = 1 << 18
# One layer may try about this many transitions, so that it ends soon.
LAYER_TRANSITIONS = 1 << 22
# Side 1 passes few layers, so it may hold this many times the states of a narrow side 0, up to so many.
LOPSIDED, LOPSIDED_STATES = 8, 1 << 15
# Work on probes, for each unit of work on states.
LEARNING_SHARE = 0.7
# The entries in a frontier's knapsack lists, for each unit of its width and at most.
LIST_PER_WIDTH, MOST_LIST = 1024, 1 << 22
# A beam's guide takes choices to be tied within this share of the distance to the limit.
TEMPERATURE, GUIDE_WEIGHT = 0.025, 0.25
RUN = np.dtype(
    [
        ("limit", "f8"),  # states at or above it are dropped
        ("width", "i8"),
        ("beam", "f8"),  # 0 for an exact run; for a beam, the weight of the guide in a rank
        ("front", "i8"),  # objects front to back - 1 are on neither side
        ("back", "i8"),
        ("largest", "f8"),  # of the states' costs in magnitude, on which their rounding errors depend
        ("backpointers", "i8"),
        ("states", "i8"),
        ("transitions", "i8"),
        ("work", "i8"),  # in units of about a nanosecond
    ]
)
TALLY = np.dtype(
    [
        ("held", "i8"),  # states
        ("learned", "i8"),  # what it held when it last learned probes
        ("credit", "i8"),  # work that it may spend on that
    ]
)


class Frontier(NamedTuple):
    """Side 0 has decided the objects before `front`, and side 1 those from `back` on."""

    layers: Choices
    run: Array
    sides: tuple[States, States]
    tallies: Array
    """A TALLY for each side."""
    probes: tuple[Probes, Probes]
    lists: KnapsackLists
    fresh: States
    hashed: Ints
    backpointers: Array
    slack: Ints
    """The room that the keys leave."""
    room: Ints
    """Scratch."""
    moves: Floats
    bounds: Floats
    own_prices: Floats
    prices: Floats
    """Scratch."""
    rest: Array
    """For a beam's guide."""


class Layout(NamedTuple):
    """A frontier, and its way back to the core."""

    frontier: Frontier
    order: Ints
    source: Ints
    """Each choice's index in the core."""
    base: Sum
    """The cost with every object at its key."""


def bytes_needed(width: int, caches: int) -> int:
    """The memory of a run: two sides, fresh states, their hash table, backpointers and the join's tree."""
    state = 8 * caches + states.STATE.itemsize
    return 16 * list_entries(width) + _room(width) * (8 * state + 12 * (8 + 24) + 50 + 16 * caches)


def widest(most_bytes: float, caches: int) -> int:
    """The largest width whose run fits in memory."""
    width = MOST_WIDTH
    while width > 1 and bytes_needed(width, caches) > most_bytes:
        width //= 2
    return width


def list_entries(width: int) -> int:
    """The room for a run's knapsack lists."""
    return min(LIST_PER_WIDTH * width, MOST_LIST)


def are_alike(rising: Ints) -> bool:
    """Whether sorted lengths are, but for a few, too close for short ones to fill the gaps of long ones."""
    return not len(rising) or bool(rising[-1 - len(rising) // 10] < 2.5 * rising[len(rising) // 10])


def lay_out(vertex: Vertex, limit: float, width: int, beam: bool) -> Layout:
    """Prepare a run below `limit`."""
    core, caches, order = vertex.core, len(vertex.prices), _order(vertex)
    ordered, source = Choices.empty(len(order), core.size), np.empty(core.size, np.int64)
    slack, room = core.capacity.copy(), core.capacity.copy()
    key_cost, most = _arrange(
        core.choices, order, vertex.key, slack=slack, room=room, out=ordered, source=source
    )
    width = max(min(width, LAYER_TRANSITIONS // most), 1)
    base = sums.join(core.settled_cost, key_cost)
    size = max(min(width * caches // 64, 8 << min(caches, 4), (1 << 21) // most), 1)
    both = probes.allocate(size, caches), probes.allocate(size, caches)
    size, fresh = len(both[0].offset), 2 * _room(width) + 2
    temperature = max(TEMPERATURE * (limit - vertex.value), 1e-300) if beam else 0.0
    rest = np.zeros((len(order) + 1 if beam else 0, caches), LOAD)
    if beam:
        describe_rest(ordered, vertex.prices, temperature, rest)
    run, tallies = np.zeros(1, RUN), np.ones(2, TALLY)
    run["limit"], run["width"], run["back"] = limit - sums.value(base), width, len(order)
    run["beam"] = GUIDE_WEIGHT * temperature
    # The first layers decide most, so side 0 may learn ahead of its work.
    tallies["credit"] = int(LEARNING_SHARE * width * 20 * (len(order) if beam else 8)), 0
    frontier = Frontier(
        layers=ordered,
        run=run,
        sides=(states.allocate(width + fresh, caches), states.allocate(width + fresh, caches)),
        tallies=tallies,
        probes=both,
        lists=lists.NONE,
        fresh=states.allocate(fresh, caches),
        hashed=np.empty(6 * fresh, np.int64),
        backpointers=np.empty(6 * fresh + 4 * len(order), states.BACKPOINTER),
        slack=slack,
        room=room,
        moves=np.empty(most * size + states.SAMPLE),
        bounds=np.empty(size),
        own_prices=vertex.prices,
        prices=vertex.prices.copy(),
        rest=rest,
    )
    return Layout(frontier, order, source, base)


def _room(width: int) -> int:
    return max(width, min(LOPSIDED * width, LOPSIDED_STATES))


def _order(vertex: Vertex) -> Ints:
    """Side 1 should get objects that make many useful states: short ones or, if all are alike, cheap ones."""
    length, dearest = vertex.core.choices.length, -vertex.reduced_costs().runner_up
    order = np.lexsort((dearest, -length))
    return dearest.argsort(kind="stable") if are_alike(length[order[::-1]]) else order


@kernel
def _arrange(
    choices: Choices, order: Ints, keys: Ints, slack: Ints, room: Ints, out: Choices, source: Ints
) -> tuple[Sum, int]:
    """Copy the objects in `order`, each with its key first and its costs relative to the key's.

    Returns the keys' cost, and the most choices of an object.
    """
    tight = _tight_caches(choices, room)
    key_cost = sums.ZERO
    most, end, out.start[0] = 1, 0, 0
    for position in range(len(order)):
        o = order[position]
        first, last, key = choices.start[o], choices.start[o + 1], keys[o]
        for place in range(first, last):
            c = key if place == first else first if place == key else place
            out.config[end] = choices.config[c] & tight
            out.cost[end] = choices.cost[c] - choices.cost[key]
            source[end] = c
            end += 1
        out.start[position + 1], out.length[position] = end, choices.length[o]
        add_load(slack, choices.config[key] & tight, -choices.length[o])
        key_cost = sums.add(key_cost, choices.cost[key])
        most = max(most, last - first)
    return key_cost, most


@inner
def _tight_caches(choices: Choices, room: Ints) -> int:
    """The caches that these choices could overfill. The others' loads would only keep states apart."""
    for o in range(len(choices.length)):
        possible = 0
        for c in range(choices.start[o], choices.start[o + 1]):
            possible |= choices.config[c]
        add_load(room, possible, -choices.length[o])
    tight = 0
    for i in range(len(room)):
        tight |= (room[i] < 0) << i
    return tight
