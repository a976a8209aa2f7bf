"""Compile before fanning out: one process fills Numba's disk cache, and the others only load from it."""

import contextlib
import functools
from collections.abc import Iterable
from typing import NamedTuple

from fastplace.generator import generate
from fastplace.problem import Problem

# The family, caches and objects of quick problems that between them reach all of an engine's kernels.
_DENSE_SAMPLES = ("blocks", 2, 8), ("unit", 3, 300)
_CORE_SAMPLES = ("ties", 3, 40), ("video", 3, 30), ("bytes", 4, 200)


class Kind(NamedTuple):
    """What decides which kernels a solve needs."""

    method: str
    variant: str
    rounded: bool


def kind_of(problem: Problem, method: str, epsilon: float) -> Kind:
    """The kind of a solve of `problem`."""
    features = {
        "page": problem.max_clients is not None,
        "connected": problem.write_rate is not None,
        "redundant": bool((problem.redundancy > 1).any()),
    }
    return Kind(method, "+".join(name for name, used in features.items() if used) or "plain", epsilon > 0)


def warm_up(kinds: Iterable[Kind]) -> None:
    """Solve a few small problems of each kind, once in a process."""
    for kind in kinds:
        _solve_samples(*kind)


@functools.cache
def _solve_samples(method: str, variant: str, rounded: bool) -> None:
    from fastplace.solver import solve

    for family, caches, objects in _DENSE_SAMPLES if method == "dense" else _CORE_SAMPLES:
        # A fault here will show in the real solves too, and they have a place to report it.
        with contextlib.suppress(Exception):
            solve(generate(family, caches, objects, variant=variant), method, 0.5 * rounded, threads=1)
