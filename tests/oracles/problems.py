"""Seeded problems, small enough for the oracles and full of awkward values."""

import numpy as np

FEATURES = (
    "origin",
    "missing_links",
    "install",
    "zero_lengths",
    "odd_capacities",
    "replica_bounds",
    "updates",
    "redundancy",
    "max_clients",
    "ties",
)
SEPARABLE = tuple(feature for feature in FEATURES if feature != "max_clients")
MOVES = ("current", "pins", "move_cost", "move_limit")

LENGTHS = {
    "unit": lambda rng, n: np.ones(n),
    "blocks": lambda rng, n: rng.integers(1, 6, n).astype(float),
    "tenths": lambda rng, n: rng.integers(1, 8, n) / 10,
    "bytes": lambda rng, n: rng.integers(1, 10**7, n).astype(float),
    "real": lambda rng, n: rng.uniform(0.1, 3, n),
}


def random_problem(seed, features=None, *, lengths="blocks", objects=None, caches=None, clients=None):
    """Keyword arguments of `Problem`. `features=None` draws some of `FEATURES`, never "max_clients".

    `features` may also list `MOVES`, "zones" and "serve_limit".
    Distances are asymmetric and not metric. Some problems are infeasible.
    """
    rng = np.random.default_rng(seed)
    if features is None:
        features = [
            f for f in FEATURES if f != "max_clients" and rng.random() < (0.7 if f == "origin" else 0.3)
        ]
    assert set(features) <= {*FEATURES, *MOVES, "zones", "serve_limit"}, features
    m = int(rng.integers(1, 4)) if caches is None else caches
    n = int(rng.integers(1, {1: 10, 2: 7}.get(m, 5))) if objects is None else objects
    k = (m if rng.random() < 0.5 else int(rng.integers(1, 5))) if clients is None else clients

    def some(share, *shape):
        return rng.random(shape) < share

    def amounts(most, *shape):
        return rng.integers(0, 3, shape).astype(float) if "ties" in features else rng.uniform(0, most, shape)

    length = LENGTHS[lengths](rng, n)
    if "zero_lengths" in features:
        length[some(0.3, n)] = 0
    roomy = "origin" not in features or "redundancy" in features
    capacity = (
        length.sum() * rng.uniform(0.5, 1.5, m) * min((1.6 if roomy else 0.9) / m, 1.0 if roomy else 0.5)
    )
    digits = {"tenths": 1, "real": 12}.get(lengths, 0)
    problem = {
        "demand": amounts(10, n, k) * some(0.8, n, k),
        "distance": amounts(10, k, m),
        "capacity": np.round(capacity, digits),
        "length": length,
    }
    if "origin" in features:
        problem["origin_distance"] = 2 + amounts(20, k)
    if "missing_links" in features:
        problem["distance"][some(0.2, k, m)] = np.inf
    if "install" in features:
        shape = (n, m) if rng.random() < 0.7 else (m,)
        problem["install_cost"] = np.where(
            some(0.1, *shape), np.inf, amounts(8 * length.max(initial=0), *shape)
        )
    if "odd_capacities" in features:
        problem["capacity"][rng.integers(m)] = rng.choice([0, np.inf])
    if "replica_bounds" in features:
        problem["min_replicas"] = np.minimum(rng.choice([0, 0, 0, 1, 1, 2], n), m)
        problem["max_replicas"] = np.maximum(problem["min_replicas"], rng.integers(1, m + 1, n))
    if "updates" in features:
        problem.update(write_rate=amounts(3, n) * some(0.8, n), root=rng.integers(0, m, n))
        if k != m or rng.random() < 0.5:
            problem["cache_distance"] = np.where(some(0.15, m, m), np.inf, amounts(10, m, m))
    if "redundancy" in features:
        problem["redundancy"] = 1 + some(0.4, k) * (m > 1 or "origin" in features)
    if "max_clients" in features:
        problem["max_clients"] = rng.integers(0 if "origin" in features else 1, max(k, 2), m)
    if {"current", "move_cost", "move_limit"} & set(features):
        problem["current"] = some(rng.choice([0.5, 1.0, 1.5]) / (m + 1), n, m)
    if "pins" in features:
        problem["pinned"] = some(min(0.4 / m, 0.15), n, m)
    if "move_cost" in features:
        problem["move_cost"] = amounts(20, m)
    if "move_limit" in features:
        limit = np.minimum(problem["capacity"], length.sum()) * rng.uniform(0.1, 1.1, m)
        problem["move_limit"] = np.where(some(0.15, m), np.inf, np.round(limit, digits))
    if "zones" in features:
        problem["zone"] = rng.integers(0, rng.integers(2, 6), m)
        problem["min_zones"] = np.minimum(rng.choice([0, 1, 2, 2, 3], n), len(set(problem["zone"])))
        problem["capacity"] = problem["capacity"] + np.round(length @ problem["min_zones"] / m, digits)
        if "max_replicas" in problem:
            problem["max_replicas"] = np.maximum(problem["max_replicas"], problem["min_zones"])
    if "serve_limit" in features:
        asked = length @ problem["demand"] @ np.broadcast_to(problem.get("redundancy", 1), k)
        limit = np.round(asked / m * rng.uniform(0.1, 1.0, m) * (1 + 2 * roomy), digits)
        problem["serve_limit"] = np.where(some(0.2, m), rng.choice([0, np.inf, np.inf], m), limit)
    return problem


def random_mix(seed, among=SEPARABLE + MOVES, **shape):
    """`random_problem` with a draw of the features in `among`."""
    rng = np.random.default_rng([seed, 1])
    chance = {
        "origin": 0.8,
        "current": 0.7,
        "move_cost": 0.5,
        "move_limit": 0.5,
        "zones": 0.6,
        "serve_limit": 1,
    }
    features = [f for f in among if rng.random() < chance.get(f, 0.3)]
    problem = random_problem(seed, features, **shape)
    if "current" in among and "current" not in features:
        problem.pop("current", None)
    return problem


def random_costs(seed, objects, caches, *, lengths="blocks", lowest=0.0, forbidden=0.15):
    """Arguments of `solve_costs` with no structure, except that more replicas tend to cost less."""
    rng = np.random.default_rng(seed)
    length = LENGTHS[lengths](rng, objects)
    cost = (
        lowest
        + rng.uniform(0, 10, (objects, 2**caches))
        + 3 * (caches - np.bitwise_count(np.arange(2**caches)))
    )
    cost[rng.random(cost.shape) < forbidden] = np.inf
    capacity = length.sum() * rng.uniform(0.1, 0.8, caches)
    return cost, length, np.round(capacity, {"tenths": 1, "real": 12}.get(lengths, 0))
