"""Seeded problems with client limits."""

import numpy as np

from fastplace import Problem
from tests.oracles import FEATURES, MOVES, SEPARABLE, random_mix, random_problem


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


def in_every_zone(seed, objects=5, **shape):
    """Each client is nearest to one zone, and every object needs all. Every third problem only nearly so."""
    rng, rules = np.random.default_rng([seed, 8]), ("origin", "install", "zero_lengths", "ties", *MOVES)
    problem = random_mix(seed, rules, objects=objects, caches=6, clients=5, **shape)
    zones = rng.integers(2, 4)
    zone, length = rng.permutation(np.arange(6) % zones), problem["length"]
    away = zone != rng.integers(0, zones, (5, 1))
    distance = problem["distance"] + np.where(away, rng.choice([10, 10, np.inf], away.shape), 0)
    problem |= {"zone": zone, "min_zones": zones, "max_replicas": rng.choice([zones, 6, 6, 6], objects)}
    problem |= {"distance": distance, "capacity": np.ceil(length.sum() * zones / 6 * rng.uniform(1, 1.8, 6))}
    if "move_limit" in problem:
        problem["move_limit"] = np.ceil(0.8 * problem["capacity"])
    couplings = [
        {"distance": distance - 10 * away},
        {"max_replicas": zones + 1},
        {"min_replicas": zones + 1, "max_replicas": 6},
        {"min_zones": np.resize([zones, zones - 1], objects)},
        {"redundancy": 2},
        {"serve_limit": length @ problem["demand"].sum(axis=1) / 4},
    ]
    return problem | (couplings[seed // 3 % len(couplings)] if seed % 3 == 2 else {})


def awkward(seed, objects=2, caches=4, clients=4):
    """Serving limits that floats get wrong: tenths, limits of 0, exact fits, and amounts of any size."""
    rng = np.random.default_rng([seed, 27])
    tenths = rng.integers(0, 30, (objects, clients)) * 10 ** (
        rng.choice([0, 0, 13], clients) * (seed % 5 == 0)
    )
    redundancy = rng.integers(1, 2 + seed % 2, clients)
    # Each limit is what some of the requests add up to, so that many placements only just fit.
    limit = np.repeat(tenths, redundancy, axis=1).ravel() @ (
        rng.random((objects * redundancy.sum(), caches)) < 0.4
    )
    limit = np.maximum(limit - (rng.random(caches) < 0.2), 0) * (rng.random(caches) < 0.85)
    return {
        "demand": tenths / 10,
        "distance": np.where(
            rng.random((clients, caches)) < 0.15, np.inf, rng.integers(0, 10, (clients, caches))
        ),
        "capacity": rng.integers(1, objects + 1, caches),
        "redundancy": redundancy,
        "serve_limit": np.where(rng.random(caches) < 0.1, np.inf, limit / 10),
        "install_cost": rng.integers(0, 20, caches) * (seed % 4 < 2),
    } | [{}, {"origin_distance": 12}, {"origin_distance": 10.0 ** rng.integers(6, 31)}][seed % 3]


def uncapacitated_with_updates(seed):
    """Connected placement in which no limit binds, with a draw of the other rules."""
    rng = np.random.default_rng([seed, 9])
    rules = [rule for rule in (*SEPARABLE, "pins", "move_cost", "zones") if rng.random() < 0.4]
    problem = random_problem(seed, [*rules, "updates", "current"], objects=4, caches=6, clients=6)
    return problem | {"capacity": np.inf}


def rented(seed, rules=(), **shape):
    """A mix of every rule that goes with a budget. Some caches are free, and some budgets too small."""
    among = [rule for rule in (*SEPARABLE, *MOVES, "zones", *rules) if rule != "updates"]
    problem, rng = random_mix(seed, among, **shape), np.random.default_rng([seed, 9])
    caches, total = len(problem["capacity"]), problem["length"].sum()
    price = rng.integers(0, 6, caches) * (0.1 if seed % 3 == 0 else 1)
    capacity = problem["capacity"] * rng.choice([1, 2, 10], caches) if seed % 4 else np.full(caches, np.inf)
    budget = np.round(price.mean() * total * rng.uniform(0, 1.8), 1)
    return problem | {"capacity": capacity, "price": price, "budget": float(budget)}
