"""The second oracle: the paper's integer program, solved by SciPy at gap 0.

Its tolerances make it fit only for lengths of moderate size.
"""

import math

import numpy as np
from scipy import optimize, sparse

from tests.oracles.model import Model


def milp(problem):
    """The strict optimum, `inf` where there is none."""
    model = Model(problem)
    return min(milp_costs(model.matrix(links), model.length, model.capacity) for links in model.link_sets())


def milp_costs(cost, length, capacity):
    """The same from a cost matrix."""
    if len(cost) == 0:
        return 0.0
    cost = np.asarray(cost, float)
    if np.isinf(cost).all(axis=1).any():
        return math.inf
    owner, configuration = np.nonzero(np.isfinite(cost))
    prices = cost[owner, configuration]
    one_each = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    loads = (configuration >> np.arange(len(capacity))[:, None] & 1) * np.asarray(length, float)[owner]
    found = optimize.milp(
        prices,
        integrality=np.ones(len(prices)),
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(one_each, 1, 1),
            optimize.LinearConstraint(loads, ub=capacity),
        ],
        options={"mip_rel_gap": 0},
    )
    if found.status == 2:
        return math.inf
    assert found.status == 0, found.message
    return math.fsum(prices[found.x > 0.5])
