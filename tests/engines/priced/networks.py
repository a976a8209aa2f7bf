"""Small problems and settings that reach each part of the search without a table."""

import numpy as np

from tests.oracles import MOVES, SEPARABLE, random_mix

NO_TABLE = {"LISTED_CACHES": 0, "Handover.table_entries": -1}
BY_PRICES = NO_TABLE | {"Branching.unpriced_entries": 0, "Branching.knapsack_entries": 0}
PRICES_FIRST = NO_TABLE | {"Branching.unpriced_entries": 0}
ANCHORED = PRICES_FIRST | {"ANCHORED_REQUESTS": 0, "ANCHORED_SHARE": 1, "ANCHOR_SPACING": 1.0}


def serving(seed, **shape):
    """Serving limits, and a draw of every rule that they combine with."""
    rules = [rule for rule in (*SEPARABLE, *MOVES, "zones", "serve_limit") if rule != "updates"]
    problem = random_mix(seed, rules, **shape)
    return problem | {"capacity": problem["capacity"] + (seed % 4 > 0) * problem["length"].max()}


def one_taste(seed, objects=24, caches=3):
    """Two families by their demand. Pins, copies and replica bounds split some objects off."""
    rng = np.random.default_rng([seed, 7])
    tastes = rng.integers(1, 9, (2, 4)) * (rng.random((2, 4)) < 0.8)
    length = rng.integers(seed % 5 > 0, 4, objects) if seed % 2 else np.ones(objects)
    problem = {
        "demand": rng.lognormal(0, 1, (objects, 1)) * tastes[(rng.random(objects) < 0.2).astype(int)],
        "distance": rng.integers(0, 9, (4, caches)).astype(float),
        "capacity": np.ceil(length.sum() * rng.uniform(0.15, 0.5, caches)) + 3,
        "length": length,
        "origin_distance": 12.0,
    }
    rare = rng.random((objects, caches)) < 0.05
    rules = [
        {},
        {"install_cost": length[:, None] * rng.integers(0, 9, caches)},
        {"install_cost": rng.integers(0, 9, caches), "max_replicas": 1 + rare.any(axis=1)},
        {"current": rare, "move_cost": 5.0},
        {"current": rare, "move_limit": np.ceil(problem["capacity"] / 2)},
        {"pinned": rare & (rare.cumsum(axis=0) <= 1)},
        {"redundancy": [1, 2, 1, 1], "origin_distance": 20.0, "capacity": np.full(caches, length.sum() // 2)},
    ]
    return problem | rules[seed % len(rules)]


def replanned(seed, objects=10, caches=4):
    """Full caches with move limits, so that both rows of a cache bind. Half have replica bounds too."""
    rng = np.random.default_rng([seed, 8])
    length, current = rng.integers(2, 9, objects), rng.random((objects, caches)) < 0.35
    return {
        "demand": rng.integers(0, 9, (objects, 5)) * (1 + seed % 3 / 7),
        "distance": rng.integers(0, 9, (5, caches)).astype(float),
        "capacity": length @ current + rng.integers(0, 3, caches),
        "length": length,
        "origin_distance": 12.0,
        "current": current,
        "move_limit": rng.integers(4, 12, caches),
        "max_replicas": rng.integers(1, 3, objects) if seed % 2 else caches,
    }
