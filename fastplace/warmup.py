"""Compile ahead of need, by solving small problems that between them reach every kernel."""

import functools
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np

from fastplace.balancing.fair import fair_fills, traffic_burdens
from fastplace.engines import kinds
from fastplace.engines.kinds import Kind
from fastplace.engines.packing.packer import Packer
from fastplace.engines.pages.bound.relaxation import FOLLOWED_OBJECTS
from fastplace.engines.priced.heuristics.proximal import PROXIMAL_CACHES
from fastplace.generator import generate
from fastplace.model.lru import Lru
from fastplace.model.routes import routes_of
from fastplace.runtime import helper, startup
from fastplace.solver import cost_surface, solve, solve_costs

# The helper starts from the other end.
_EVERY_KIND = [
    Kind(equal_lengths=True),
    Kind(),
    Kind(variant="page+connected"),
    Kind("dense"),
    Kind(many_caches=True, equal_lengths=True),
    Kind(many_caches=True),
    Kind(variant="serving", many_caches=True),
]
# A sample takes milliseconds. This is for a mix of variants that makes one hard.
_MOST_SECONDS = 5


def warm_up() -> None:
    """Compile the whole solver, or load it from disk, so that no solve in this process has to."""
    if not numba.config.DISABLE_JIT:
        with kinds.compiling_session(_EVERY_KIND[::-1]):
            warm_up_for(_EVERY_KIND)
            _reach_rare_kernels()


def warm_up_for(wanted: Iterable[Kind]) -> None:
    """Compile what these kinds of solve usually need. Returns at once for a kind that was seen before."""
    wanted = [] if numba.config.DISABLE_JIT else list(wanted)
    with kinds.compiling_session(wanted[::-1]):
        for kind in wanted:
            _solve_samples(kind)
            _reach_limits()


def assist() -> None:
    """The whole life of a helper process."""
    board, wanted = helper.join()
    with startup.Lookahead(board):
        for kind in wanted:
            _solve_samples(kind)


@functools.cache
def _solve_samples(kind: Kind) -> None:
    """The smallest first, since a helper interprets them."""

    def sample(*arguments: Any, gap: float = 0.0, **more: Any) -> None:
        problem = generate(*arguments, variant=kind.variant, **more)
        solve(problem, kind.method, 0.5 * kind.rounded, gap, _MOST_SECONDS, threads=1)

    if kind.method == "dense":
        sample("blocks", 2, 8)
        sample("unit", 3, 300)
    elif "serving" in kind.variant:
        sample("unit", 4, 6, 1, shape="globe", clients=4)
        sample("bytes", 8, 400, gap=1e-3, shape="globe", clients=8)
    elif kind.many_caches and "connected" not in kind.variant and "page" not in kind.variant:
        sample("unit", 21, 6, 1, gap=2e-3, shape="globe", clients=3)
        sample("unit", 21, 3, shape="globe", clients=3)
        if not kind.equal_lengths:
            sample("bytes", 21, 400, gap=1e-2, shape="globe", clients=8)
            sample("bytes", 21, 30, 1, gap=1e-4, shape="globe", clients=8)
    elif kind.equal_lengths:
        sample("unit", 3, 20)
    else:
        sample("bytes", 3, 10)
        sample("bytes", 3, 20, 4, gap=1e-4)
        sample("video", 3, 14, gap=1e-4)
        sample("bytes", 4, 30, 4, gap=1e-4)


@functools.cache
def _reach_limits() -> None:
    """A search that meets a limit ends with the construction."""
    solve(generate("bytes", 4, 200, 1, origin=False), memory_limit=10_000, threads=1)


@functools.cache
def _reach_rare_kernels() -> None:
    Packer(np.array([10, 10, 8, 5, 4, 3, 3]), np.ones(7, np.int64), np.full(3, 15)).advance(0)
    solve(generate("unit", 21, 4000, shape="globe", clients=8, taste="same"), gap=1e-3, threads=1)
    earlier = solve(wide := generate("unit", 21, 60, shape="globe"), gap=1e-2, threads=1)
    solve(wide.replace(demand=wide.demand[::-1]), gap=1e-2, threads=1, start=earlier)
    solve(generate("bytes", 4, 40, 1, shape="cluster", taste="same"), gap=1e-4, threads=1)
    solve(generate("unit", PROXIMAL_CACHES, 200, shape="cells", clients=100), gap=1e-2, threads=1)
    solve(generate("unit", 13, 2, variant="connected").replace(capacity=2), threads=1)
    solve_costs([[1, 0]], [1], [1], time_limit=1e-9)
    cost_surface(generate("blocks", 2, 8))
    fair_fills(traffic_burdens(generate("unit", 2, 1, origin=False)), np.ones(2))
    solve(generate("blocks", 3, 8).replace(price=[1, 2, 3], budget=9), threads=1)
    Lru(single := generate("unit", 2, 1)).read(*single.demand.nonzero())
    routes = routes_of(generate("unit", 2, 1, variant="serving"), np.ones((1, 2), np.bool_))
    routes_of(generate("unit", 2, 1, origin=False).replace(serve_limit=0), np.ones((1, 2), np.bool_))
    list(routes.guess_surcharges(np.zeros(3)))
    pages = generate("unit", 4, 10, variant="page")
    solve(pages.replace(current=np.eye(10, 4, dtype=np.bool_)), threads=1)
    solve(generate("unit", 4, 3 * FOLLOWED_OBJECTS, 1, variant="page"), gap=1e-3, threads=1)
