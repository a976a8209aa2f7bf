"""Problems whose every trait is drawn by lot, so that nobody chose the cases that fastplace is good at."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

import fastplace
from benchmarks.cases import Case
from benchmarks.peers import HIGHS
from fastplace import Problem
from fastplace.generator import SHAPES, TASTES
from fastplace.generator.networks import default_clients
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of

SIZE, GAP, SECONDS = 100, 1e-4, 3.0
MOST_PAIRS = 2_000_000
"""Of objects and clients, or of objects and caches."""
FAMILIES = ("unit", "blocks", "bytes", "video")
CHANCES = {"no-origin": 0.25, "unequal": 0.5, "install": 0.2, "replicas": 0.2, "moves": 0.3}


class Recipe(NamedTuple):
    """What a problem is made from. Drawing this costs nothing, and names the case."""

    seed: int
    shape: str
    family: str
    caches: int
    objects: int
    taste: str
    traits: tuple[str, ...]

    @property
    def name(self) -> str:
        """For instance `7-globe-bytes-12x340-log-moves`."""
        size = f"{self.caches}x{self.objects}"
        return "-".join([str(self.seed), self.shape, self.family, size, self.taste, *self.traits])


def cases(count: int = SIZE) -> list[Case]:
    """A larger sample starts with the smaller one."""
    return [
        Case("random", recipe.name, partial(make, recipe), GAP, peers=(HIGHS,), limit=SECONDS, enough=0.05)
        for recipe in map(draw, range(count))
    ]


def draw(seed: int) -> Recipe:
    """Sizes are spread evenly over their orders of magnitude."""
    random = RandomState([seed, 0])
    shape, family, taste = (str(random.choice(list(words))) for words in (SHAPES, FAMILIES, TASTES))
    caches = round(_spread(random, 2, 200))
    most = MOST_PAIRS // max(caches, default_clients(shape, caches))
    objects = min(round(caches * _spread(random, 3, 1000)), most)
    traits = tuple(trait for trait, chance in CHANCES.items() if random.random_sample() < chance)
    return Recipe(seed, shape, family, caches, objects, taste, traits)


def make(recipe: Recipe) -> Problem:
    """A generated problem, changed by each trait in turn."""
    random, origin = RandomState([recipe.seed, 1]), "no-origin" not in recipe.traits
    problem = fastplace.generate(
        recipe.family,
        recipe.caches,
        recipe.objects,
        recipe.seed,
        origin=origin,
        capacity_share=_spread(random, 0.1, 2) if origin else _spread(random, 1.3, 4),
        shape=recipe.shape,
        taste=recipe.taste,
    )
    for trait, changes in _CHANGES.items():
        if trait in recipe.traits:
            problem = problem.replace(**changes(problem, random))
    return problem


def _spread(random: RandomState, low: float, high: float) -> float:
    return low * math.pow(high / low, random.random_sample())


def _unequal_capacities(problem: Problem, random: RandomState) -> dict[str, Any]:
    """The same room in all, in machines of three sizes."""
    size = 2.0 ** random.randint(3, size=problem.n_caches)
    return {"capacity": np.ceil(problem.capacity.sum() * size / size.sum())}


def _install_costs(problem: Problem, random: RandomState) -> dict[str, Any]:
    price = _request_cost(problem) * random.uniform(0.1, 2, problem.n_caches)
    return {"install_cost": np.outer(problem.length, price.round(2))}


def _replica_bounds(problem: Problem, random: RandomState) -> dict[str, Any]:
    """A cap on all objects and, where there is room, two replicas of the most wanted tenth."""
    pairs = demand_of(problem).pairs()
    requests = np.bincount(pairs.objects(), pairs.count, problem.n_objects)
    doubled = requests > np.quantile(requests, 0.9)
    fewest = np.where(doubled, 2, problem.min_replicas)
    fits = fewest @ problem.length < 0.8 * problem.capacity.sum()
    fits &= problem.length[doubled].max(initial=0) < problem.capacity.min() / 2
    return {"max_replicas": random.randint(2, 6), "min_replicas": fewest if fits else problem.min_replicas}


def _moves(problem: Problem, random: RandomState) -> dict[str, Any]:
    """The caches were filled by popularity, which has changed since. Only an origin makes any limit safe."""
    pairs = demand_of(problem).pairs()
    drift = random.lognormal(0, 1, problem.n_objects)[pairs.objects()]
    earlier = Demand.from_pairs(
        pairs.objects(), pairs.client, pairs.count * drift, (problem.n_objects, problem.n_clients)
    )
    current = fastplace.baseline(problem.replace(demand=earlier), "popular")
    if problem.origin_distance is not None and random.random_sample() < 0.5:
        return {"current": current, "move_limit": np.ceil(problem.capacity * _spread(random, 0.05, 0.5))}
    return {"current": current, "move_cost": round(_request_cost(problem) * _spread(random, 0.1, 3), 2)}


def _request_cost(problem: Problem) -> float:
    """Of a unit of length over a usual link, so that prices matter in any shape of network."""
    return float(problem.distance[np.isfinite(problem.distance)].mean())


_CHANGES = {
    "unequal": _unequal_capacities,
    "install": _install_costs,
    "replicas": _replica_bounds,
    "moves": _moves,
}
