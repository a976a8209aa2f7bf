"""Find the fastest of three solvers on two models, spending as little time as possible on the losers."""

import functools
import math
import signal
import subprocess
import time
from typing import Any

import fastplace
from benchmarks import solvers
from benchmarks.models import MODELS
from benchmarks.process import in_new_process
from fastplace.common.gaps import OPTIMAL_GAP

Run = dict[str, Any]

PEERS = (
    "HiGHS paper",
    "SCIP paper",
    "HiGHS assignment",
    "SCIP assignment",
    "CP-SAT paper",
    "CP-SAT assignment",
)
"""The likely winners come first."""
MANY_CACHES = 8
"""From here on, the paper's 2^M columns an object usually lose to the assignment model."""
AGREEMENT = 1e-7
"""The peers' own tolerances allow no closer comparison."""


def race(
    problem: fastplace.Problem,
    gap: float = 0.0,
    limit: float = 30.0,
    budget: float = math.inf,
    earlier: dict[str, Run] | None = None,
) -> dict[str, Run]:
    """Run each peer that is not in `earlier`, for at most `limit` seconds or the best time so far.

    No further peer starts once `budget` seconds are spent, so a later call can finish the race.
    """
    runs, start = dict(earlier or {}), time.perf_counter()
    build = functools.cache(lambda model: MODELS[model](problem))
    for peer in sorted(PEERS, key=lambda peer: problem.n_caches >= MANY_CACHES and "paper" in peer):
        solver, model = peer.split()
        if peer in runs or time.perf_counter() - start >= budget:
            continue
        if build(model) is None or (solver == "CP-SAT" and (problem.length % 1).any()):
            continue
        cap = min([limit, *(run["seconds"] for run in runs.values() if run["finished"])])
        try:
            runs[peer] = in_new_process(solvers.run, solver, build(model), max(gap, OPTIMAL_GAP), cap)
        except subprocess.CalledProcessError as error:
            if error.returncode != -signal.SIGALRM:
                raise
            runs[peer] = {"seconds": cap, "finished": False, "cost": math.inf, "bound": -math.inf}
    return runs


def winner(runs: dict[str, Run]) -> str | None:
    """The fastest peer that finished."""
    finished = [peer for peer, run in runs.items() if run["finished"]]
    return min(finished, key=lambda peer: runs[peer]["seconds"], default=None)


def disagreements(ours: Run, runs: dict[str, Run]) -> list[str]:
    """Each side's bound must be under the other's cost. Where both are proven, the optima then agree."""
    return [
        f"{peer} has cost {run['cost']!r} and bound {run['bound']!r}, "
        f"but fastplace has {ours['cost']!r} and {ours['bound']!r}"
        for peer, run in runs.items()
        if ours["bound"] > run["cost"] * (1 + AGREEMENT) or run["bound"] > ours["cost"] * (1 + AGREEMENT)
    ]
