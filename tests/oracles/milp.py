"""The second oracle: an integer program, solved by SciPy at gap 0.

Its tolerances make it fit only for lengths of moderate size.
"""

import math

import numpy as np
from scipy import optimize, sparse

from tests.oracles.model import Model


def milp(problem):
    """The strict optimum, `inf` where there is none. Only updates need the 2^M configurations."""
    model = Model(problem)
    if not any(model.write_rate):
        return min(_by_replicas(model, links) for links in model.link_sets())
    return min(
        _by_configurations(model.matrix(links), model.length, model.limits()) for links in model.link_sets()
    )


def routed_cost(problem, placement):
    """Of a placement with its cheapest routes; `inf` where it breaks a rule other than a limit on lengths."""
    model = Model(problem)
    return _by_replicas(model, next(model.link_sets()), placement)


def milp_costs(cost, length, capacity):
    """The same from a cost matrix."""
    return _by_configurations(cost, length, [(i, range(len(cost)), most) for i, most in enumerate(capacity)])


def _by_configurations(cost, length, limits):
    program, taken = _Program(), []
    for row in cost:
        taken.append({c: program.variable(price) for c, price in enumerate(row)})
        program.keep(dict.fromkeys(taken[-1].values(), 1), 1, 1)
    for i, counted, most in limits:
        program.keep({x: length[o] for o in counted for c, x in taken[o].items() if c >> i & 1}, 0, most)
    return program.optimum()


def _by_replicas(model, links, fixed=None):
    program, held, sent = _Program(), [], [{} for _ in range(model.caches)]
    for o, length in enumerate(model.length):
        moves = [
            0 if there else (length + overhead) * rate
            for there, rate, overhead in zip(
                model.current[o], model.move_cost, model.move_overhead, strict=True
            )
        ]
        held.append([program.variable(a + b) for a, b in zip(model.install[o], moves, strict=True)])
        program.keep(dict.fromkeys(held[o], 1), model.fewest[o], model.most[o])
        for i in np.flatnonzero(model.pinned[o]):
            program.keep({held[o][i]: 1}, 1, 1)
        for x, there in zip(held[o], () if fixed is None else fixed[o], strict=False):
            program.keep({x: 1}, int(there), int(there))
        if model.min_zones[o]:
            reached = {zone: program.variable(0) for zone in dict.fromkeys(model.zone)}
            program.keep(dict.fromkeys(reached.values(), 1), model.min_zones[o], math.inf)
            for zone, used in reached.items():
                inside = [x for x, own in zip(held[o], model.zone, strict=True) if own == zone]
                program.keep({**dict.fromkeys(inside, 1), used: -1}, 0, math.inf)
        for j in np.flatnonzero(model.demand[o]):
            volume, reads = model.demand[o][j] * length, []
            for i, distance in enumerate(model.distance[j]):
                if links[j][i] and distance < math.inf:
                    reads.append(program.variable(volume * distance, whole=False))
                    program.keep({held[o][i]: 1, reads[-1]: -1}, 0, 1)
                    sent[i][reads[-1]] = volume
            if model.origin[j] < math.inf:
                reads.append(program.variable(volume * model.origin[j], whole=False))
            program.keep(dict.fromkeys(reads, 1), model.redundancy[j], model.redundancy[j])
    for volumes, most in zip(sent, model.serve_limit, strict=True):
        program.keep(volumes, 0, most)
    for i, counted, most in model.limits() if fixed is None else ():
        program.keep({held[o][i]: model.length[o] for o in counted}, 0, most)
    if fixed is None and model.budget < math.inf:
        rents = {
            x: length * price
            for row, length in zip(held, model.length, strict=True)
            for x, price in zip(row, model.price, strict=True)
        }
        program.keep(rents, 0, model.budget)
    return program.optimum()


class _Program:
    """Variables from 0 to 1, where a cost of `inf` forbids one."""

    def __init__(self):
        self.cost, self.whole, self.entries, self.ranges = [], [], [], []

    def variable(self, cost, whole=True):
        self.cost.append(cost)
        self.whole.append(whole)
        return len(self.cost) - 1

    def keep(self, weights, least, most):
        self.entries += [(len(self.ranges), x, weight) for x, weight in weights.items()]
        self.ranges.append((least, most))

    def optimum(self):
        if not self.cost:
            return 0.0
        allowed = np.isfinite(self.cost)
        cost = np.where(allowed, self.cost, 0.0)
        rows, columns, weights = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), (len(self.ranges), len(cost)), float)
        found = optimize.milp(
            cost,
            integrality=self.whole,
            bounds=optimize.Bounds(0, allowed * 1.0),
            constraints=optimize.LinearConstraint(matrix, *np.transpose(self.ranges)),
            options={"mip_rel_gap": 0},
        )
        if found.status == 2:
            return math.inf
        assert found.status == 0, found.message
        # Shares this near a whole number are the solver's noise.
        return math.fsum(cost * np.where(np.abs(found.x - found.x.round()) < 1e-5, found.x.round(), found.x))
