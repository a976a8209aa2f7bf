"""Small cost tables that are hard for the listed search, and settings that force its mechanisms."""

import math

import numpy as np

from fastplace.engines.form.rows import Rows
from fastplace.engines.listed.screen import Sieve, screen_block

KINDS = ["random", "subset sum", "ties", "equal objects", "penalty", "negative", "free", "packing", "alike"]

_NO_HEURISTICS = {"FIRST_BEAM": 1, "ListedShares.beams": 0.0, "ListedShares.second_job_work": math.inf}
_NARROW = {"FIRST_WIDTH": 1, "BRANCHING_WIDTH": 1, "MOST_WIDTH": 2}
_SURROGATE = {
    "ListedShares.surrogate_after": 0,
    "SURROGATE_SHARE": 1e6,
    "SURROGATE_GAIN": 0.0,
}
SETTINGS = {
    "default": {},
    "frontier": {
        **_NO_HEURISTICS,
        "FIRST_WIDTH": 2,
        "MULTIPLIER_WORK": math.inf,
        "BRANCH_TRIAL_WORK": math.inf,
    },
    "branching": {
        **_NO_HEURISTICS,
        **_NARROW,
        "MULTIPLIER_WORK": math.inf,
        "BRANCH_TRIAL_WORK": 0.0,
        "LONG": 1,
    },
    "multipliers": {
        **_NO_HEURISTICS,
        "FIRST_WIDTH": 1,
        "MULTIPLIER_WORK": 0.0,
        "MULTIPLIER_GAIN": -math.inf,
        "MULTIPLIER_ROUNDS": 4,
        "LIST_PER_WIDTH": 1,
    },
    "multipliers and branching": {
        **_NARROW,
        "MULTIPLIER_WORK": 0.0,
        "MULTIPLIER_GAIN": -math.inf,
        "ListedShares.second_job_work": 0,
        "STRICT_WORK": 0,
    },
    "surrogate": {**_NO_HEURISTICS, **_SURROGATE, "FIRST_WIDTH": 1},
    "surrogate and packing": {
        **_SURROGATE,
        "FIRST_WIDTH": 1,
        "FIRST_BEAM": 1,
        "ListedShares.second_job_work": 0,
    },
    "samples and blocks": {"WHOLE_ENTRIES": 0, "WHOLE_OBJECTS": 0, "KEPT_ENTRIES": 0, "FIRST_CORE": 1},
}


def hard_table(seed, kind, objects, caches, longest):
    """(cost, length, capacity) with whole lengths up to `longest`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    length = rng.integers(rng.choice([0, 1, longest // 2 + 1]), longest + 1, objects).astype(float)
    inside = np.arange(1 << caches)[:, None] >> np.arange(caches) & 1
    distance = rng.integers(0, 4 if kind == "ties" else 50, (caches, caches))
    access = np.where(inside[:, None, :], distance, 5 if kind == "ties" else 60).min(axis=2)
    demand = rng.integers(0, 3, (objects, caches)) if kind == "ties" else rng.random((objects, caches))
    if kind == "subset sum":
        demand[:] = demand[0]
    cost = length[:, None] * (demand @ access.T)
    capacity = np.floor(length.sum() * rng.uniform(0.2, 1.4, caches) / caches)
    if kind == "random":
        cost = np.where(rng.random(cost.shape) < 0.2, np.inf, rng.random(cost.shape))
    elif kind == "equal objects":
        copies = rng.integers(0, 2, objects)
        cost, length = cost[copies] + rng.integers(0, 2), length[copies]
    elif kind == "alike":
        missed = np.where(inside.any(axis=1), 1 - inside.mean(axis=1), rng.choice([3, 3, np.inf]))
        cost = (1 + length * demand[:, 0])[:, None] * missed
        capacity[:] = np.ceil(
            length.sum() * rng.uniform(*(0.3, 1.3) if missed[0] < np.inf else (1, 1.5)) / caches
        )
    elif kind == "negative":
        cost -= cost[:, :1] * rng.choice([0.5, 1.0])
    elif kind in ("penalty", "packing", "free"):
        home = rng.integers(0, caches, objects)
        capacity = np.maximum(np.bincount(home, length, caches) + rng.integers(-1, 2, caches), 0)
        cost = np.zeros_like(cost) if kind == "free" else cost
        cost[:, 0] = 1e15 if kind == "penalty" else rng.choice([1.0, np.inf]) if kind == "free" else np.inf
    return cost, length, capacity


def whole_core(cost, length, capacity):
    length, capacity = length.astype(np.int64), capacity.astype(np.int64)
    rows = Rows(length, capacity, capacity, 1.0, np.arange(3)[None], np.zeros((len(length), 0, 3), bool))
    return screen_block(cost, rows, Sieve(np.zeros(3), math.inf, whole=False))[0]
