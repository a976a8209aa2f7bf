"""Compile ahead of need, by solving small problems that between them reach every kernel."""

import functools
from collections.abc import Iterable

from fastplace.engines.kinds import Kind
from fastplace.generator import generate
from fastplace.solver import solve

# The family, caches and objects of quick problems that between them reach all of an engine's kernels.
_DENSE_SAMPLES = ("blocks", 2, 8), ("unit", 3, 300)
_CORE_SAMPLES = ("ties", 3, 40), ("video", 3, 30), ("bytes", 4, 200)

_EVERY_KIND = Kind(), Kind("dense"), Kind("dense", rounded=True), Kind(variant="page+connected+redundant")


def warm_up() -> None:
    """Compile the whole solver, or load it from disk, so that no solve in this process has to."""
    warm_up_for(_EVERY_KIND)


def warm_up_for(kinds: Iterable[Kind]) -> None:
    """Compile what these kinds of solve usually need. Returns at once for a kind that was seen before."""
    for kind in kinds:
        _solve_samples(kind)


@functools.cache
def _solve_samples(kind: Kind) -> None:
    for family, caches, objects in _DENSE_SAMPLES if kind.method == "dense" else _CORE_SAMPLES:
        problem = generate(family, caches, objects, variant=kind.variant)
        solve(problem, kind.method, 0.5 * kind.rounded, gap=1e-3, threads=1)
