"""The first oracle: try every placement."""

import functools
import math

from tests.oracles.model import Model, fits, members


def exhaustive(problem):
    """The strict optimum, `inf` where there is none. Quick up to about 16 objects times caches."""
    model = Model(problem)
    return min(
        exhaustive_costs(model.matrix(links), model.length, model.capacity) for links in model.link_sets()
    )


def exhaustive_costs(cost, length, capacity):
    """The same from a cost matrix."""
    caches = len(capacity)
    rows = [[(members(c, caches), float(x)) for c, x in enumerate(row) if x < math.inf] for row in cost]

    @functools.cache
    def holds(i, objects):
        return fits([float(length[o]) for o in objects], float(capacity[i]))

    def search(o, contents, costs):
        if o == len(rows):
            return math.fsum(costs)
        best = math.inf
        for held, price in rows[o]:
            grown = [(*objects, o) if i in held else objects for i, objects in enumerate(contents)]
            if all(holds(i, grown[i]) for i in held):
                best = min(best, search(o + 1, grown, [*costs, price]))
        return best

    return search(0, [()] * caches, [])
