"""A first placement: round the vertex, repair the overfull caches, then fill the room that is left."""

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.engines.listed.core import Core
from fastplace.engines.listed.vertex import Vertex
from fastplace.engines.search.found import NOTHING, Found
from fastplace.engines.tools.choices import Choices, add_load, too_small
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel

# The choices that the repair of a rounded vertex may look at.
REPAIR_VISITS = 5_000_000


def rounded(vertex: Vertex) -> Found:
    """`NOTHING` where greedy moves find no placement that fits."""
    core, taken = vertex.core, vertex.key.copy()
    for o, choice, amount in vertex.ties():
        if 2 * amount > core.choices.length[o]:
            taken[o] = choice
    return core.found(taken) if repaired(core, taken) else NOTHING


def repaired(core: Core, taken: Ints) -> bool:
    """Change `taken` by greedy moves until it fits and no move saves. Returns whether it fits."""
    moves = max(min(REPAIR_VISITS // (core.size + 1), 200), 2 * len(core.capacity))
    return _repair_and_fill(core.choices, taken, core.capacity.copy(), moves)


@kernel
def _repair_and_fill(choices: Choices, taken: Ints, room: Ints, moves: int) -> bool:
    for o in range(len(taken)):
        add_load(room, choices.config[taken[o]], -choices.length[o])
    for _ in range(moves):
        over = too_small(room, 0)
        if not over and too_small(room, 1) == (1 << len(room)) - 1:  # every row is full
            break
        o, c = _best_move(choices, taken, room, over)
        if o < 0:
            break
        add_load(room, choices.config[taken[o]], choices.length[o])
        add_load(room, choices.config[c], -choices.length[o])
        taken[o] = c
    return too_small(room, 0) == 0


@inner
def _best_move(choices: Choices, taken: Ints, room: Ints, over: int) -> tuple[int, int]:
    """The move that relieves the caches `over` at the least cost per unit or, with none, saves the most."""
    mover, target, best = -1, -1, np.inf if over else 0.0
    for o in range(len(taken)):
        length, config = choices.length[o], choices.config[taken[o]]
        if over and not config & over:
            continue
        full = too_small(room, length) & ~config
        for c in range(choices.start[o], choices.start[o + 1]):
            if not choices.config[c] & full:
                score = choices.cost[c] - choices.cost[taken[o]]
                if over:
                    relief = _relief(config & ~choices.config[c] & over, length, room)
                    score = score / relief if relief else np.inf
                if score < best:
                    mover, target, best = o, c, score
    return mover, target


@inner
def _relief(caches: int, length: int, room: Ints) -> float:
    relief = 0.0
    while caches:
        relief += min(length, -room[simd.lowest_bit(caches)])
        caches &= caches - 1
    return relief
