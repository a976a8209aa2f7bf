"""Merge interchangeable objects, so that a thousand tied ones make a few dozen layers.

Of n equal objects with k choices, keep k - 1 or k single and pair the rest, then do the same with the
pairs. Any split of the n among the choices can still be made: each choice with an odd share takes a
single, and everything else goes in twos.
"""

from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.engines.listed.core import Core
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import Choices
from fastplace.runtime.jit import inner, kernel


def bundled(core: Core) -> Core:
    """A core with the same placements up to exchanges of equal objects, or `core` where none merge."""
    objects = len(core.members)
    signature, bundle = np.empty(objects, np.uint64), np.empty(objects, np.int64)
    _sign(core.choices, core.choices.cost.copy(), signature)
    out = Choices.empty(objects, core.size)
    count = _bundle(core.choices, signature.argsort(kind="stable"), bundle, out)
    if count == objects:
        return core
    return replace(
        core, choices=out.first(count), members=np.arange(count), settled=bundle, parent=core, shared=bundle
    )


@kernel
def _sign(choices: Choices, scratch: Array, signature: Array) -> None:
    bits, odd = scratch.view(np.uint64), np.uint64(0x9E3779B97F4A7C15)
    for o in range(len(signature)):
        mixed = np.uint64(choices.length[o])
        for c in range(choices.start[o], choices.start[o + 1]):
            scratch[c] -= choices.cost[choices.start[o]]
            mixed = ((mixed ^ mixed >> np.uint64(32)) * odd + np.uint64(choices.config[c])) * odd + bits[c]
        signature[o] = mixed


@inner
def _equal(choices: Choices, a: int, b: int) -> bool:
    """Whether two objects have one length and the same choices, at costs that differ by a constant."""
    first, other, size = choices.start[a], choices.start[b], choices.start[a + 1] - choices.start[a]
    if choices.length[a] != choices.length[b] or choices.start[b + 1] - other != size:
        return False
    for k in range(size):
        extra = choices.cost[first + k] - choices.cost[first]
        if (
            choices.config[first + k] != choices.config[other + k]
            or extra != choices.cost[other + k] - choices.cost[other]
        ):
            return False
    return True


@kernel
def _bundle(choices: Choices, order: Ints, bundle: Ints, out: Choices) -> int:
    count = place = out.start[0] = 0
    while place < len(order):
        o, left, size = order[place], 1, 1
        while place + left < len(order) and _equal(choices, o, order[place + left]):
            left += 1
        spare = choices.start[o + 1] - choices.start[o] - 1
        while left:
            kept = left if left <= spare else spare + (left - spare & 1)
            for _ in range(kept):
                _add_bundle(choices, order[place : place + size], count, bundle, out)
                place, count = place + size, count + 1
            left, size = left - kept >> 1, 2 * size
    return count


@inner
def _add_bundle(choices: Choices, objects: Ints, index: int, bundle: Ints, out: Choices) -> None:
    first, size = choices.start[objects[0]], choices.start[objects[0] + 1] - choices.start[objects[0]]
    out.start[index + 1] = out.start[index] + size
    out.length[index] = len(objects) * choices.length[objects[0]]
    for k in range(size):
        total = sums.ZERO
        for o in objects:
            total, bundle[o] = sums.add(total, choices.cost[choices.start[o] + k]), index
        out.config[out.start[index] + k] = choices.config[first + k]
        out.cost[out.start[index] + k] = sums.value(total)
