"""Page placement as one integer program with a variable per link, for sizes beyond exhaustive search."""

import math
from collections import defaultdict

import numpy as np
from scipy import optimize

from tests.oracles import Model
from tests.oracles.model import members


def link_milp(problem):
    """The strict optimum, `inf` where there is none."""
    model = Model(problem)
    costs, whole, rows, limits = [], [], defaultdict(dict), {}

    def variable(cost, is_whole, *entries):
        for row, coefficient in entries:
            rows[row][len(costs)] = coefficient
        costs.append(cost)
        whole.append(is_whole)

    requests = [(o, j) for o in range(model.objects) for j in range(model.clients) if model.demand[o][j] > 0]
    for o in range(model.objects):
        limits["one", o] = 1, 1
        for held in (members(c, model.caches) for c in range(2**model.caches)):
            if (cost := sum(model.parts(o, held)[1:])) < math.inf:
                stocked = [(("held", o, j, i), -1) for i in held for j in range(model.clients)]
                variable(cost, 1, (("one", o), 1), *((("load", i), model.length[o]) for i in held), *stocked)
    for i in range(model.caches):
        limits["load", i], limits["guests", i] = (0, model.capacity[i]), (0, model.max_clients[i])
        for j in range(model.clients):
            linked = [(("linked", o, j, i), -1) for o in range(model.objects)]
            variable(0.0, 1, (("guests", i), j != model.own_client[i]), *linked)
    for o, j in requests:
        limits["served", o, j] = model.redundancy[j], model.redundancy[j]
        for i, distance in enumerate([*model.distance[j], model.origin[j]]):
            if distance < math.inf:
                needs = [(("held", o, j, i), 1), (("linked", o, j, i), 1)] if i < model.caches else []
                variable(model.demand[o][j] * model.length[o] * distance, 0, (("served", o, j), 1), *needs)

    names = list(dict.fromkeys([*limits, *rows]))
    matrix = np.zeros((len(names), len(costs)))
    for line, name in zip(matrix, names, strict=True):
        line[list(rows[name])] = list(rows[name].values())
    low, high = np.array([limits.get(name, (-math.inf, 0)) for name in names]).T
    found = optimize.milp(
        costs, integrality=whole, bounds=(0, 1), constraints=(matrix, low, high), options={"mip_rel_gap": 0}
    )
    assert found.status in (0, 2), found.message
    return float(np.round(found.x) @ costs) if found.status == 0 else math.inf
