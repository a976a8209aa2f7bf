"""Seeded problems of the kinds that `fastplace.generate` does not make."""

import numpy as np
from numpy.random import RandomState
from scipy.sparse import csgraph

import fastplace
from benchmarks import greedy
from fastplace import Problem
from fastplace.common.arrays import Array


def facility_location(sites: int, customers: int) -> Problem:
    """Points in a square, and opening costs at which about one site in ten pays."""
    random = RandomState(1)
    site, customer = (random.random_sample((count, 2)) @ [1, 1j] for count in (sites, customers))
    distance = np.rint(1000 * np.abs(customer[:, None] - site))
    weight = random.randint(1, 100, (1, customers))
    opening = np.rint(random.uniform(4000, 8000, sites) * weight.sum() / sites**1.5)
    return Problem(weight, distance, np.ones(sites), install_cost=opening)


def capacitated_location(sites: int, customers: int) -> Problem:
    """The same with a limit on each site, so that about one in seven must open."""
    problem = facility_location(sites, customers)
    return problem.replace(serve_limit=np.ceil(7 * problem.demand.sum() / sites))


def p_median(nodes: int, medians: int) -> Problem:
    """Shortest paths in a ring, with a chord between one pair of nodes in 25."""
    random = RandomState(1)
    linked = (random.random_sample((nodes, nodes)) < 0.02) | np.roll(np.eye(nodes, dtype=bool), 1, axis=1)
    distance = csgraph.shortest_path(linked * random.randint(1, 101, linked.shape), directed=False)
    return Problem(np.ones((1, nodes)), distance, np.ones(nodes), max_replicas=medians)


def correlated_knapsack(items: int, longest: int) -> Problem:
    """Strongly correlated: each profit is the weight and a constant."""
    weight = RandomState(1).randint(1, longest + 1, items, dtype=np.int64)
    return _knapsack(weight + longest // 10, weight, weight.sum() // 2)


def halving_knapsack(items: int, capacity: int) -> Problem:
    """Groups of items a little over a half, a quarter, an eighth... of the capacity, and one of crumbs."""
    random = RandomState(1)
    size = np.array([*(capacity * (0.5**group + 1e-4) for group in range(1, 6)), 0]).round()
    weight, profit = np.resize(size, items) + random.randint(1, 101, (2, items))
    return _knapsack(profit, weight, capacity)


def _knapsack(profit: Array, weight: Array, capacity: float) -> Problem:
    return Problem((profit / weight)[:, None], [[0]], [capacity], length=weight, origin_distance=1)


def exact_fill(files: int, disks: int, possible: bool) -> Problem:
    """The disks add up to the files. If not `possible`, two files leave one short, and three overfill it."""
    random = RandomState(1)
    length = random.randint(7000, 8500, files)
    capacity = np.bincount(random.randint(disks, size=files), length)
    if not possible:
        capacity[:2] = 19_000, capacity[:2].sum() - 19_000
    return _packing(length, capacity)


def one_disk_short(files: int, seed: int) -> Problem:
    """Equal disks, as few as hold the total length. The seeds in use make that too few."""
    length = RandomState(seed).randint(200, 600, files)
    return _packing(length, np.full(-(-length.sum() // 1000), 1000))


def _packing(length: Array, capacity: Array) -> Problem:
    return Problem(np.ones((len(length), 1)), np.ones((1, len(capacity))), capacity, length=length)


def with_move_limit(problem: Problem, share: float) -> Problem:
    """Filled greedily for yesterday, when a third of the objects had one another's requests."""
    random, order = RandomState(1), np.arange(problem.n_objects)
    changed = random.permutation(order)[: len(order) // 3]
    order[changed] = random.permutation(changed)
    current = greedy.place(problem.replace(demand=problem.demand[order]))
    return problem.replace(current=current, move_limit=np.floor(share * problem.capacity))


def with_client_limit(objects: int, limit: int) -> Problem:
    """Eighty towns share five caches."""
    return fastplace.generate("bytes", 5, objects, 1, shape="globe", clients=80).replace(max_clients=limit)


def three_racks(caches: int, objects: int) -> fastplace.Problem:
    """Identical machines in three zones, with every object in each."""
    problem = fastplace.generate(
        "blocks", caches, objects, 1, shape="cluster", origin=False, capacity_share=3.6
    )
    return problem.replace(zone=np.arange(caches) % 3, min_zones=3)


def with_budget(shape: str, family: str, caches: int, objects: int) -> Problem:
    """Prices from 1 to 5. The capacities are lifted, and the budget is what they would have cost."""
    problem, price = (
        fastplace.generate(family, caches, objects, 1, shape=shape),
        RandomState(1).randint(1, 6, caches),
    )
    return problem.replace(capacity=np.inf, price=price, budget=price @ problem.capacity)
