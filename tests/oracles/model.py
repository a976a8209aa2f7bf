"""What a placement costs and whether it is allowed, in plain Python."""

import itertools
import math
from fractions import Fraction

import numpy as np


def members(configuration, caches):
    return [i for i in range(caches) if configuration >> i & 1]


def fits(lengths, capacity):
    """Exactly for whole numbers; otherwise up to the last few bits."""
    if capacity == math.inf:
        return True
    whole = all(float(x).is_integer() for x in [*lengths, capacity]) and capacity <= 2**53
    return sum(map(Fraction, lengths)) <= Fraction(capacity) + Fraction(
        0 if whole else 4.5 * math.ulp(capacity)
    )


class Model:
    """A problem as lists, with every default filled in."""

    def __init__(self, problem):
        given = problem if isinstance(problem, dict) else vars(problem)
        given = {name: value for name, value in given.items() if value is not None}

        def spread(name, default, *shape):
            return np.broadcast_to(np.asarray(given.get(name, default), float), shape).tolist()

        self.clients, self.caches = k, m = np.shape(given["distance"])
        demand = np.asarray(given["demand"], float)
        self.objects = n = len(demand) if demand.ndim == 2 else min(len(demand), 1)
        self.demand = demand.reshape(n, k).tolist()
        self.distance = spread("distance", None, k, m)
        self.capacity = spread("capacity", None, m)
        self.length = spread("length", 1, n)
        self.install = spread("install_cost", 0, n, m)
        self.origin = spread("origin_distance", math.inf, k)
        self.fewest = spread("min_replicas", "origin_distance" not in given, n)
        self.most = spread("max_replicas", m, n)
        self.max_clients = spread("max_clients", k, m)
        self.write_rate = spread("write_rate", 0, n)
        self.redundancy = [int(r) for r in spread("redundancy", 1, k)]
        self.current = spread("current", 0, n, m)
        self.pinned = spread("pinned", 0, n, m)
        self.move_cost = spread("move_cost", "move_overhead" in given, m)
        self.move_overhead = spread("move_overhead", 0, m)
        self.price, self.budget = spread("price", 0, m), given.get("budget", math.inf)
        self.move_limit = spread("move_limit", math.inf, m)
        self.serve_limit = spread("serve_limit", math.inf, m)
        self.zone, self.min_zones = list(given.get("zone", [0] * m)), spread("min_zones", 0, n)
        self.own_client = _own_clients(given, k, m)
        if any(self.write_rate):
            names = list(given.get("cache_names", ()))
            roots = np.broadcast_to(np.asarray(given["root"], object), n)
            self.root = [names.index(root) if isinstance(root, str) else int(root) for root in roots]
            if "cache_distance" in given:
                self.edges = spread("cache_distance", None, m, m)
            else:
                self.edges = [[self.distance[j][a] for j in self.own_client] for a in range(m)]
        self._trees = {}

    def parts(self, o, held, links=None):
        """Access, install, update and move cost of object `o` in `held`; `inf` where not allowed."""
        access = update = 0.0
        for j, demand in enumerate(self.demand[o]):
            if demand > 0:
                reachable = [self.distance[j][i] for i in held if links is None or links[j][i]]
                sources = sorted(d for d in [*reachable, self.origin[j]] if d < math.inf)
                if len(sources) < self.redundancy[j]:
                    access = math.inf
                access += demand * self.length[o] * sum(sources[: self.redundancy[j]])
        if self.write_rate[o] > 0:
            tree = self.tree(self.root[o], frozenset(held))
            update = tree if tree == math.inf else self.write_rate[o] * self.length[o] * tree
        allowed = self.fewest[o] <= len(held) <= self.most[o]
        allowed &= all(i in held for i, pin in enumerate(self.pinned[o]) if pin)
        allowed &= len({self.zone[i] for i in held}) >= self.min_zones[o]
        new = [i for i in held if not self.current[o][i]]
        move = sum((self.length[o] + self.move_overhead[i]) * self.move_cost[i] for i in new)
        return access, sum(self.install[o][i] for i in held) if allowed else math.inf, update, move

    def affords(self, chosen):
        """Whether the rent for each object's caches is within the budget, up to the rounding of a price."""
        rent = math.fsum(self.length[o] * self.price[i] for o, held in enumerate(chosen) for i in held)
        return rent <= self.budget * (1 + 1e-15)

    def limits(self):
        """(cache, the objects that count against it, the most length) for each capacity and move limit."""
        everything = range(self.objects)
        return [(i, everything, most) for i, most in enumerate(self.capacity)] + [
            (i, {o for o in everything if not self.current[o][i]}, most)
            for i, most in enumerate(self.move_limit)
            if most < math.inf
        ]

    def matrix(self, links=None):
        """The cost of every object in every configuration."""
        subsets = [members(c, self.caches) for c in range(2**self.caches)]
        return [[sum(self.parts(o, held, links)) for held in subsets] for o in range(self.objects)]

    def tree(self, root, terminals):
        """The cheapest directed Steiner tree, by Dreyfus and Wagner: follow a path, then fork."""
        if (root, terminals) not in self._trees:
            self._trees[root, terminals] = self._fork(root, terminals) if terminals else 0.0
        return self._trees[root, terminals]

    def _fork(self, root, terminals):
        reach = [0.0 if v == root else math.inf for v in range(self.caches)]
        for _, a, b in itertools.product(range(self.caches), repeat=3):
            reach[b] = min(reach[b], reach[a] + self.edges[a][b])
        if len(terminals) == 1:
            return reach[min(terminals)]
        return min(
            reach[v] + self.tree(v, frozenset(part)) + self.tree(v, terminals - set(part))
            for size in range(1, len(terminals))
            for part in itertools.combinations(terminals, size)
            for v in range(self.caches)
        )

    def link_sets(self):
        """Every way to give each cache as many guests as it may have."""
        choices = []
        for own, limit in zip(self.own_client, self.max_clients, strict=True):
            guests = [j for j in range(self.clients) if j != own]
            choices.append(
                [{own, *some} for some in itertools.combinations(guests, int(min(limit, len(guests))))]
            )
        for readers in itertools.product(*choices):
            yield [[j in allowed for allowed in readers] for j in range(self.clients)]


def _own_clients(given, clients, caches):
    if "client_names" in given and "cache_names" in given:
        names = list(given["client_names"])
        return [names.index(name) if name in names else None for name in given["cache_names"]]
    return list(range(caches)) if clients == caches else [None] * caches
