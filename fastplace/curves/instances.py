"""The problems on which the bounds are measured."""

import numpy as np

from fastplace.generator import generate
from fastplace.problem import Problem

SHARE_PER_CACHE = 0.25
LENGTH_RANGE = 250_000, 1_000_000
NETWORK_OBJECTS, NETWORK_CAPACITY = 1_000, 10


def growing(caches: int, objects: int, *, equal: bool = True, max_clients: int | None = None) -> Problem:
    """Each cache holds a fixed share of the catalogue, so capacities grow with N.

    Every client wants every object and replicas are free, so no configuration is dominated: this is
    the worst case that the bounds speak of. Unequal lengths rise by a constant factor: drawn ones
    would add noise to an exponent, and evenly spaced ones round to multiples of one number.
    """
    problem = generate("unit", caches, objects)
    length = np.ones(objects) if equal else np.geomspace(*LENGTH_RANGE, objects).round()
    return problem.replace(
        demand=problem.demand + 1,
        length=length,
        install_cost=0,
        capacity=np.floor(SHARE_PER_CACHE * length.sum()),
        max_clients=max_clients,
    )


def network(shape: str, caches: int) -> Problem:
    """The same catalogue and number of requests at any number of caches, which all have one size."""
    return generate("unit", caches, NETWORK_OBJECTS, shape=shape).replace(capacity=NETWORK_CAPACITY)


def tightness_example(objects: int, epsilon: float) -> Problem:
    """Section 3.2 of the paper: all objects but the last round down to length 0."""
    short = (1 - 1 / (objects - 1)) / objects
    demand = np.ones((objects, 2))
    demand[-1] = 0, objects
    length = np.append(np.full(objects - 1, short), 1 / epsilon)
    return Problem(demand, 1 - np.eye(2), [1, 1 / epsilon], length=length)
