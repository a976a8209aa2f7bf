"""Seeded problems with client limits."""

import numpy as np

from fastplace import Problem
from tests.oracles import FEATURES, random_problem


def mixed(seed, *, lengths="blocks", limited=True, **sizes):
    """A random mix of all features. Every third problem has named sites, some of them shared."""
    rng = np.random.default_rng([seed, 1])
    features = [
        feature
        for feature in FEATURES
        if (limited if feature == "max_clients" else rng.random() < (0.7 if feature == "origin" else 0.35))
    ]
    caches = int(rng.integers(2, 4))
    sizes = {"caches": caches, "clients": int(rng.integers(2, 8 - caches)), "objects": 6 - caches} | sizes
    problem = random_problem(seed, features, lengths=lengths, **sizes)
    if seed % 3 == 0:
        clients, caches = sizes["clients"], sizes["caches"]
        problem["client_names"] = [f"site {j}" for j in rng.permutation(clients + 1)[:clients]]
        problem["cache_names"] = [f"site {i}" for i in range(caches)]
        problem.setdefault("cache_distance", rng.uniform(0, 10, (caches, caches)))
    return problem


def crowded(seed=0, *, objects=12, clients=80, caches=5, limit=12, **changes):
    """Far too many link patterns to finish."""
    rng = np.random.default_rng(seed)
    popularity = np.arange(1, objects + 1)[:, None] ** -0.8
    arguments = {
        "demand": popularity * rng.lognormal(0, 0.8, (objects, clients)),
        "distance": rng.uniform(5, 100, (clients, caches)),
        "capacity": np.full(caches, 2),
        "origin_distance": rng.uniform(100, 200, clients),
        "max_clients": limit,
    }
    return Problem(**arguments | changes)
