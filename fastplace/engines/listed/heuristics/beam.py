"""A beam over the choices nearest to a vertex, after a dive where that helps."""

import numpy as np

from fastplace.common.arrays import GOLDEN, Bools, Floats
from fastplace.engines.listed.core import narrow
from fastplace.engines.listed.decomposition.ascent import MULTIPLIER_ROUNDS, Decomposition, decomposes
from fastplace.engines.listed.frontier.layout import MOST_WIDTH, are_alike
from fastplace.engines.listed.frontier.run import search
from fastplace.engines.listed.heuristics.dive import dive
from fastplace.engines.listed.tree.branching import long_split_objects
from fastplace.engines.listed.vertex import Vertex, relax, relax_part
from fastplace.engines.search.jobs import Ledger, Steps

FIRST_BEAM = 32
# At 1 a beam judges a choice per unit of length. Less brings in more short objects, to fill gaps.
LENGTH_POWER = 0.7
# Choices that a dive and a broad beam see, for each one that a plain beam does.
DIVING_MOVES, BROAD_MOVES = 6, 4
# Objects of this many mean lengths stay as a dive left them.
SETTLED_BY_DIVE = 10


def improve(
    vertex: Vertex, limit: float, width: int, ledger: Ledger, *, broad: bool = False, must_dive: bool = False
) -> Steps[None]:
    """Look near the vertex for a placement below `limit`, with an effort that grows with `width`.

    A `broad` search takes in more choices, and more of long objects. It starts with a dive where a split
    object is very long, or if it `must_dive`.
    """
    length = np.sort(vertex.core.choices.length)
    alike = are_alike(length)
    # Prices cannot see that no object fits a gap. Where short objects fill the gaps, that matters little.
    decomposed = alike and width > FIRST_BEAM and length.max(initial=0) > 8
    moves = int((3 + len(vertex.prices)) * (6 if decomposed else 8) * (width / 8) ** 0.35)
    if must_dive or (not alike and long_split_objects(vertex)):
        vertex = yield from _dive(vertex, limit, DIVING_MOVES * moves, ledger)
        limit = min(limit, ledger.cost)
    allowed = _nearest(vertex, BROAD_MOVES * moves, 1.0) if broad else _nearest(vertex, moves, LENGTH_POWER)
    part = narrow(vertex.core, vertex.prices, limit, allowed)
    ledger.spend(30_000 + 30 * vertex.core.size)
    if part is None:
        return
    start, multipliers = relax(part, limit, pause=ledger.check_time), None
    ledger.spend(start.work)
    yield
    if decomposed and decomposes(part):
        multipliers = Decomposition(part)
        yield from multipliers.climb(limit, MULTIPLIER_ROUNDS * 3 // 4, ledger)
    yield from search(start, limit, min(width, MOST_WIDTH // 2), ledger, beam=True, multipliers=multipliers)


def _dive(vertex: Vertex, limit: float, moves: int, ledger: Ledger) -> Steps[Vertex]:
    """Dive, and return a vertex with the longest objects as the dive left them: a beam cannot place those."""
    choices = vertex.core.choices
    # Choices that only drop replicas stay, so that there is a way to make room.
    dropping = choices.config & ~np.repeat(choices.config[vertex.key], np.diff(choices.start)) == 0
    ledger.spend(40 * vertex.core.size)
    near = relax_part(vertex.core, vertex.prices, limit, _nearest(vertex, moves, 1.0) | dropping, ledger)
    if near is None or not len(near.key):
        return vertex
    taken = yield from dive(near, 2 * limit - near.value, ledger)
    choices = near.core.choices
    allowed = np.repeat(choices.length < SETTLED_BY_DIVE * choices.length.mean(), np.diff(choices.start))
    allowed[taken] = True
    return relax_part(near.core, near.prices, limit, allowed, ledger) or vertex


def _nearest(vertex: Vertex, moves: int, power: float) -> Bools:
    """A mask of the vertex's own choices and the `moves` next best, by reduced cost over length^power."""
    choices = vertex.core.choices
    if vertex.core.size - len(vertex.key) <= moves:
        return np.ones(vertex.core.size, np.bool_)
    sizes = choices.start[1:] - choices.start[:-1]
    length = np.repeat(choices.length.astype(np.float64), sizes)
    # Among tied choices, rounding errors would favour one kind of move; this draws them evenly.
    noise = np.arange(len(length)) * GOLDEN
    noise = (noise - np.floor(noise)) * (1e-9 * float(vertex.prices.max()) or 1e-300)
    score: Floats = (vertex.reduced_costs().of_choice + noise * length) / length**power
    allowed = vertex.support()
    score[allowed] = np.inf
    allowed |= score <= np.partition(score, moves)[moves]
    # Where room is dear, cheap moves only shift replicas. Some must change how many there are.
    replicas = np.bitwise_count(choices.config)
    own = np.repeat(replicas[vertex.key], sizes)
    for kind in (replicas < own, replicas > own):
        others = np.where(kind, score, np.inf)
        allowed |= others < np.partition(others, moves // 8)[moves // 8]
    return allowed
