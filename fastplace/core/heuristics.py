"""Good placements early: greedy rounding, and beams over the choices nearest to a vertex."""

import math

import numpy as np

from fastplace.arrays import Bools, Floats
from fastplace.core import frontier, tuning
from fastplace.core.jobs import Ledger, Steps
from fastplace.core.narrow import narrow
from fastplace.core.rounding import rounded
from fastplace.core.tolls import Tolls
from fastplace.core.vertex import Vertex, relax

GOLDEN = (math.sqrt(5) - 1) / 2
# At 1 a choice is judged per unit of length. A little less brings in more of the short objects that fill gaps.
LENGTH_POWER = 0.7


def round_vertex(vertex: Vertex, ledger: Ledger) -> None:
    """Offer the greedy rounding, if it fits."""
    taken = rounded(vertex)
    ledger.spend(10_000 + 30 * vertex.core.size)
    if taken is not None:
        ledger.offer(vertex.core, taken)


def beam(vertex: Vertex, limit: float, width: int, ledger: Ledger) -> Steps[None]:
    """Offer the best placement below `limit` that a beam of this width finds near the vertex."""
    length = vertex.core.choices.length
    # Prices cannot see that no object fits a gap. Where short objects fill the gaps, that matters little.
    with_tolls = (
        width > tuning.FIRST_BEAM and length.max(initial=0) > 8 and frontier.alike(np.sort(length))
    )
    moves = int((3 + len(vertex.prices)) * (tuning.MT if with_tolls else tuning.ML) * (width / 8) ** 0.35)
    part = narrow(vertex.core, vertex.prices, limit, _nearest(vertex, moves))
    ledger.spend(30_000 + 30 * vertex.core.size)
    if part is None:
        return
    start, tolls = relax(part, limit), None
    ledger.spend(start.work)
    yield
    if with_tolls and len(start.key):
        tolls = Tolls(part)
        yield from tolls.climb(limit, tuning.TOLL_ROUNDS * 3 // 4, ledger)
    yield from frontier.search(start, limit, width, ledger, beam=True, tolls=tolls)


def _nearest(vertex: Vertex, moves: int) -> Bools | None:
    """A mask of the vertex's own choices and the `moves` next best, or `None` for all."""
    choices = vertex.core.choices
    if vertex.core.size - len(vertex.key) <= moves:
        return None
    length = np.repeat(choices.length.astype(np.float64), choices.start[1:] - choices.start[:-1])
    # Among tied choices, rounding errors would favour one kind of move; this draws them evenly.
    noise = np.arange(len(length)) * GOLDEN
    noise = (noise - np.floor(noise)) * (1e-9 * float(vertex.prices.max()) or 1e-300)
    score: Floats = (vertex.reduced_costs()[0] + noise * length) / length**LENGTH_POWER
    allowed = vertex.support()
    score[allowed] = np.inf
    return allowed | (score <= np.partition(score, moves)[moves])
