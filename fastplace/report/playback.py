"""Play a plan from today's placement, as a user's script would. It shares no code with what ordered it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.model.instance import has_origin
from fastplace.problem import Problem
from fastplace.report.routes import ORIGIN

_NOISE = 1e-9


class BrokenPlanError(RuntimeError):
    """A plan cannot be carried out, which is a bug in fastplace. It is not handed out."""


def last_copies_dropped(
    problem: Problem, start: Bools, retired: Sequence[tuple[str, int]], moves: Sequence[Any], goal: Bools
) -> list[int]:
    """The places in `moves` of the drops after which an object is nowhere. Any other fault is an error."""
    row_of = {name: o for o, name in enumerate(problem.object_names or range(problem.n_objects))}
    place_of = {name: i for i, name in enumerate(problem.cache_names or range(problem.n_caches))}
    # A retired object may be named like one that stays. Only its lack of a length tells it apart.
    gone: dict[Any, set[int]] = {}
    for name, i in retired:
        gone.setdefault(name, set()).add(i)
    load = np.einsum("o,oi", problem.length, start)
    most = np.max([problem.capacity, load, np.einsum("o,oi", problem.length, goal)], axis=0) * (1 + _NOISE)
    loads, limits, is_refilled = load.tolist(), most.tolist(), has_origin(problem)
    held: dict[int, set[int]] = {}
    lost = []
    for k, move in enumerate(moves):
        action, name, cache, length = move
        i, o = place_of[cache], -1 if length is None else row_of[name]
        if length is not None and o not in held:
            held[o] = set(start[o].nonzero()[0].tolist())
        holders = gone[name] if length is None else held[o]
        if action == "add":
            is_there = is_refilled if move.source == ORIGIN else place_of.get(move.source) in holders
            loads[i] += length
            if (
                i in holders
                or loads[i] > limits[i]
                or not (is_there or (move.source is None and not holders))
            ):
                raise BrokenPlanError(f"step {k + 1}, {move}, has no room or no source; please report this")
            holders.add(i)
        elif i in holders:
            holders.remove(i)
            loads[i] -= length or 0
            if not holders and not is_refilled:
                lost.append(k)
        else:
            raise BrokenPlanError(f"step {k + 1}, {move}, drops what is not there; please report this")
    end = start.copy()
    for o, holders in held.items():
        end[o] = False
        end[o, list(holders)] = True
    if not np.array_equal(end, goal):
        raise BrokenPlanError("the moves do not lead to the placement; please report this")
    return lost
