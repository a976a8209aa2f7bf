"""Find the fastest of three solvers on two models, spending as little time as possible on the losers."""

import functools
import math
import signal
import subprocess
from typing import Any

import fastplace
from benchmarks import solvers
from benchmarks.models import MODELS, assignment_size
from benchmarks.process import in_new_process
from fastplace.common.gaps import OPTIMAL_GAP, relative_gap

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
HIGHS = "HiGHS assignment"
"""Where there is only one peer. Its model works at any number of caches."""
MOST_VARIABLES = 2_000_000
"""A larger model takes gigabytes, and longer to build than a run may last."""
MANY_CACHES = 8
"""From here on, the paper's 2^M columns an object usually lose to the assignment model."""
AGREEMENT = 1e-7
"""The peers' own tolerances allow no closer comparison."""


def race(
    problem: fastplace.Problem,
    peers: tuple[str, ...] = PEERS,
    gap: float = 0.0,
    limit: float = 30.0,
    earlier: dict[str, Run] | None = None,
) -> dict[str, Run]:
    """Run each peer that is not in `earlier`, for at most `limit` seconds or the best time so far."""
    if (variables := assignment_size(problem)) > MOST_VARIABLES:
        return {HIGHS: {"variables": variables, **_no_answer(0.0)}}
    runs = dict(earlier or {})
    build = functools.cache(lambda model: MODELS[model](problem))
    for peer in sorted(peers, key=lambda peer: problem.n_caches >= MANY_CACHES and "paper" in peer):
        solver, model = peer.split()
        if peer in runs or build(model) is None or (solver == "CP-SAT" and (problem.length % 1).any()):
            continue
        cap = min([limit, *(run["seconds"] for run in runs.values() if run["finished"])])
        try:
            runs[peer] = in_new_process(solvers.run, solver, build(model), max(gap, OPTIMAL_GAP), cap)
        except subprocess.CalledProcessError as error:
            if error.returncode != -signal.SIGALRM:
                raise
            runs[peer] = _no_answer(cap)
    return runs


def _no_answer(seconds: float) -> Run:
    return {"seconds": seconds, "finished": False, "cost": math.inf, "bound": -math.inf}


def best_run(runs: dict[str, Run]) -> tuple[str, Run]:
    """The fastest peer that finished, or else the one with the smallest gap. Empty if none ran."""

    def standing(entry: tuple[str, Run]) -> tuple[bool, float]:
        run = entry[1]
        return not run["finished"], run["seconds"] if run["finished"] else relative_gap(
            run["cost"], run["bound"]
        )

    return min(
        (entry for entry in runs.items() if "variables" not in entry[1]), key=standing, default=("", {})
    )


def disagreements(ours: Run, runs: dict[str, Run]) -> list[str]:
    """Each side's bound must be under the other's cost. Where both are proven, the optima then agree."""
    return [
        f"{peer} has cost {run['cost']!r} and bound {run['bound']!r}, "
        f"but fastplace has {ours['cost']!r} and {ours['bound']!r}"
        for peer, run in runs.items()
        if ours["bound"] > run["cost"] * (1 + AGREEMENT) or run["bound"] > ours["cost"] * (1 + AGREEMENT)
    ]
