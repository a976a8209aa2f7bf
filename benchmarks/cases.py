"""The problems that are timed, in tiers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import fastplace
from benchmarks import problems
from benchmarks.ours import ENOUGH_SECONDS
from benchmarks.peers import HIGHS, PEERS

Maker = Callable[[], fastplace.Problem]


@dataclass(frozen=True)
class Case:
    """A problem, what is asked of it, and what else is measured."""

    tier: str
    name: str
    make: Maker
    gap: float = 0.0
    epsilon: float = 0.0
    peers: tuple[str, ...] = PEERS
    limit: float = 30.0
    """Seconds for any one solve, ours or a peer's."""
    greedy: bool = False
    at_scale: bool = False
    """Also time NumPy on the cost matrix, and take the peak memory."""
    base: "Case | None" = None
    """The smaller or plainer problem with which this one's time is compared."""
    enough: float = ENOUGH_SECONDS
    """Seconds for the repeats of a short solve."""


def _generated(tier: str, names: str, share: float | None = None, **settings: Any) -> list[Case]:
    """From names of the form [shape-]family-MxN[-taste][-variant][-no-origin]."""
    cases = []
    for name in names.split():
        words = name.removesuffix("-no-origin").split("-")
        shape = words.pop(0) if "x" not in words[1] else "random"
        family, size, *rest = words
        make = partial(
            fastplace.generate,
            family,
            *map(int, size.split("x")),
            seed=1,
            origin=not name.endswith("-no-origin"),
            capacity_share=share,
            variant="+".join(word for word in rest if word != "same") or "plain",
            shape=shape,
            taste="same" if "same" in rest else None,
        )
        cases.append(Case(tier, name, make, **settings))
    return cases


def _growth(smaller: str, larger: str) -> Case:
    (base,) = _generated("growth", smaller)
    return _generated("growth", larger, gap=1e-3, base=base, **_ALONE)[0]


def _moves(name: str) -> Case:
    (base,) = _generated("moves", name)
    return Case("moves", name, lambda: problems.with_move_limit(base.make(), 0.1), 1e-4, base=base, **_ALONE)


def _own(tier: str, name: str, make: Callable[..., fastplace.Problem], *arguments: Any, **more: Any) -> Case:
    return Case(tier, name, partial(make, *arguments), **_HIGHS, **more)


def _budget(name: str, gap: float) -> Case:
    shape, family, size = name.split("-")
    return _own("budget", name, problems.with_budget, shape, family, *map(int, size.split("x")), gap=gap)


_ALONE: dict[str, Any] = {"peers": (), "limit": 10.0}
_HIGHS: dict[str, Any] = {"peers": (HIGHS,), "limit": 10.0}
_SCALE: dict[str, Any] = {"at_scale": True, **_ALONE}
_RIVALS: dict[str, Any] = {"greedy": True, **_HIGHS}

CASES = [
    *_generated("small-lengths", "unit-3x1000 unit-3x10000 unit-5x1000 unit-5x10000 unit-8x1000 unit-10x300"),
    *_generated("small-lengths", "unit-3x1000-no-origin unit-5x1000-no-origin unit-8x1000-no-origin"),
    *_generated("small-lengths", "ties-3x10000 ties-5x1000 ties-5x10000 ties-8x1000 ties-5x1000-no-origin"),
    *_generated("small-lengths", "blocks-3x1000 blocks-3x10000 blocks-5x1000 blocks-8x300"),
    *_generated("small-lengths", "blocks-3x1000-no-origin blocks-5x1000-no-origin"),
    *_generated("large-lengths", "bytes-2x1000 bytes-3x1000 bytes-4x300 bytes-5x100"),
    *_generated("large-lengths", "bytes-3x1000-no-origin bytes-6x50-no-origin video-2x1000 video-3x200"),
    *_generated("large-lengths", "video-4x300 video-5x200 video-6x50 video-3x200-no-origin"),
    *_generated("gap", "bytes-5x1000 video-3x1000", gap=1e-4),
    *_generated("many-caches", "tree-unit-13x1000-same tree-unit-40x1000-same tree-unit-121x2000", **_RIVALS),
    *_generated("many-caches", "globe-unit-20x1000 cells-unit-50x500 cluster-unit-32x1000", **_RIVALS),
    *_generated("many-caches", "cells-video-30x100", **_RIVALS),
    *_generated("many-caches", "globe-bytes-20x1000 cells-unit-500x2000", gap=1e-3, **_RIVALS),
    *_generated("many-caches", "globe-bytes-20x100000 globe-unit-100x10000", gap=1e-4, **_RIVALS),
    _own("locations", "facilities-50x50", problems.facility_location, 50, 50, greedy=True),
    _own("locations", "facilities-100x1000", problems.facility_location, 100, 1000, greedy=True),
    _own("locations", "5-medians-of-100", problems.p_median, 100, 5, greedy=True),
    _own("locations", "33-medians-of-100", problems.p_median, 100, 33, greedy=True),
    _own("locations", "5-medians-of-200", problems.p_median, 200, 5, greedy=True),
    *_generated("alike", "cluster-video-4x100-same cluster-video-8x200-same", gap=1e-3, **_RIVALS),
    *_generated("alike", "cluster-bytes-8x100-same cells-video-8x200-same", gap=1e-4, **_RIVALS),
    _own("knapsacks", "correlated-1000", problems.correlated_knapsack, 1000, 10**5, greedy=True),
    _own("knapsacks", "halving-400-of-1e8", problems.halving_knapsack, 400, 10**8, greedy=True),
    _own("knapsacks", "halving-400-of-1e10", problems.halving_knapsack, 400, 10**10, greedy=True),
    _own("packings", "exact-fill-4x30", problems.exact_fill, 30, 4, True),
    _own("packings", "exact-fill-4x30-impossible", problems.exact_fill, 30, 4, False),
    _own("packings", "one-disk-short-10x24", problems.one_disk_short, 24, 9),
    _own("packings", "one-disk-short-12x24", problems.one_disk_short, 24, 24),
    *_generated("packings", "globe-video-5x100-no-origin", share=1.01, gap=1e-4, **_HIGHS),
    _own("pages", "80-clients-10-each-5x6000", problems.with_client_limit, 6000, 10, gap=1e-2),
    _own("pages", "80-clients-20-each-5x6000", problems.with_client_limit, 6000, 20, gap=1e-2),
    *_generated("pages", "unit-5x1000000-page", **_HIGHS),
    *_generated("serving", "globe-unit-5x5000-serving globe-unit-20x2000-serving", gap=1e-4, **_HIGHS),
    *_generated("serving", "tree-unit-13x2000-serving", gap=1e-4, **_HIGHS),
    *_generated("serving", "globe-bytes-10x5000-serving cells-blocks-30x2000-serving", gap=1e-3, **_HIGHS),
    *_generated(
        "serving", "cluster-unit-8x2000-serving-no-origin cluster-bytes-14x400-serving", gap=1e-3, **_HIGHS
    ),
    *_generated("serving", "globe-bytes-50x50000-serving", gap=1e-3, peers=(HIGHS,), limit=20.0),
    _own("serving", "warehouses-50x50", problems.capacitated_location, 50, 50),
    _own("serving", "warehouses-100x1000", problems.capacitated_location, 100, 1000),
    *_generated("zones", "globe-unit-6x300-zones-no-origin globe-unit-24x150-zones-no-origin", **_HIGHS),
    *_generated("zones", "cluster-blocks-12x100-zones-no-origin", gap=1e-4, **_HIGHS),
    _own("zones", "three-racks-12x100", problems.three_racks, 12, 100, gap=1e-4),
    *_generated("zones", "globe-bytes-60x20000-zones-no-origin", gap=1e-3, **_HIGHS),
    _budget("globe-unit-6x3000", 1e-4),
    _budget("tree-blocks-13x2000", 1e-3),
    _budget("globe-bytes-20x1000", 1e-4),
    _budget("cells-video-30x1000", 1e-3),
    _budget("globe-bytes-60x30000", 1e-3),
    _growth("globe-bytes-20x10000", "globe-bytes-20x100000"),
    _growth("tree-unit-40x10000", "tree-unit-40x100000"),
    _growth("cells-unit-50x10000", "cells-unit-500x10000"),
    _moves("unit-5x100000"),
    _moves("bytes-5x10000"),
    _moves("globe-unit-20x10000"),
    *_generated("scale", "unit-5x100000 unit-5x1000000 unit-10x100000 unit-12x10000", **_SCALE),
    *_generated("scale", "ties-5x100000 ties-5x1000000 ties-8x100000-no-origin blocks-5x100000", **_SCALE),
    *_generated("scale", "bytes-5x100000 bytes-5x1000000", gap=1e-6, **_SCALE),
    *_generated("scale", "video-5x1000000", gap=1e-5, **_SCALE),
    *_generated("hard-gap", "bytes-3x10000 bytes-8x1000 video-5x1000", gap=1e-4, **_ALONE),
    *_generated(
        "epsilon", "bytes-5x1000 bytes-8x100000 bytes-5x1000000 video-5x100000", epsilon=0.1, **_ALONE
    ),
    *_generated("epsilon", "video-3x1000", epsilon=0.01, **_ALONE),
    *_generated("tiny", "unit-3x50 blocks-3x50"),
]
