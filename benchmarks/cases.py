"""The generated problems that are timed, in tiers."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import fastplace


@dataclass(frozen=True)
class Case:
    """A problem, what is asked of it, and what else is measured."""

    tier: str
    name: str
    make: Callable[[], fastplace.Problem]
    gap: float = 0.0
    epsilon: float = 0.0
    peers: bool = True
    time_limits: tuple[float, ...] = ()
    """Solve once under each of these, instead of to the end."""
    at_scale: bool = False
    """Also time NumPy on the cost matrix, and take the peak memory."""


def _cases(tier: str, family: str, sizes: str, origin: bool = True, **settings: object) -> list[Case]:
    cases = []
    for size in sizes.split():
        caches, objects = map(int, size.split("x"))
        make = functools.partial(fastplace.generate, family, caches, objects, 1, origin=origin)
        cases.append(Case(tier, f"{family}-{size}" + ("" if origin else "-no-origin"), make, **settings))
    return cases


_GAP = {"gap": 1e-4, "time_limits": (0.1, 1.0, 5.0)}
_SCALE = {"peers": False, "at_scale": True}

CASES = [
    *_cases("small-lengths", "unit", "3x1000 3x10000 5x1000 5x10000 8x1000 10x300"),
    *_cases("small-lengths", "unit", "3x1000 5x1000 8x1000", origin=False),
    *_cases("small-lengths", "ties", "3x10000 5x1000 5x10000 8x1000"),
    *_cases("small-lengths", "ties", "5x1000", origin=False),
    *_cases("small-lengths", "blocks", "3x1000 3x10000 5x1000 8x300"),
    *_cases("small-lengths", "blocks", "3x1000 5x1000", origin=False),
    *_cases("large-lengths", "bytes", "2x1000 3x1000 4x300 5x100"),
    *_cases("large-lengths", "bytes", "3x1000 6x50", origin=False),
    *_cases("large-lengths", "video", "2x1000 3x200 4x300 5x200 6x50"),
    *_cases("large-lengths", "video", "3x200", origin=False),
    *_cases("gap", "bytes", "3x10000 5x1000 8x1000", **_GAP),
    *_cases("gap", "video", "3x1000 5x1000", **_GAP),
    *_cases("scale", "unit", "5x100000 5x1000000 10x100000 12x10000", **_SCALE),
    *_cases("scale", "ties", "5x100000 5x1000000", **_SCALE),
    *_cases("scale", "ties", "8x100000", origin=False, **_SCALE),
    *_cases("scale", "blocks", "5x100000", **_SCALE),
    *_cases("scale", "bytes", "5x100000 5x1000000", gap=1e-6, **_SCALE),
    *_cases("scale", "video", "5x1000000", gap=1e-5, **_SCALE),
    *_cases("epsilon", "bytes", "5x1000 8x100000 5x1000000", epsilon=0.1, peers=False),
    *_cases("epsilon", "video", "5x100000", epsilon=0.1, peers=False),
    *_cases("epsilon", "video", "3x1000", epsilon=0.01, peers=False),
    *_cases("tiny", "unit", "3x50"),
    *_cases("tiny", "blocks", "3x50"),
]
