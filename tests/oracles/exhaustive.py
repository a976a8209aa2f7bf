"""The first oracle: try every placement."""

import functools
import math

from tests.oracles.model import Model, fits, members


def exhaustive(problem):
    """The strict optimum, `inf` where there is none. Quick up to about 16 objects times caches."""
    return min((cost for cost, _ in placements(problem)), default=math.inf)


def exhaustive_costs(cost, length, capacity):
    """The same from a cost matrix."""
    limits = [(i, range(len(length)), most) for i, most in enumerate(capacity)]
    return min((total for total, _ in _fitting(cost, length, limits, len(capacity))), default=math.inf)


def placements(problem):
    """The cost and each object's caches, for every allowed placement under every set of links."""
    model = Model(problem)
    assert min(model.serve_limit) == math.inf, "only the integer program knows routes"
    for links in model.link_sets():
        fitting = _fitting(model.matrix(links), model.length, model.limits(), model.caches)
        yield from (found for found in fitting if model.budget == math.inf or model.affords(found[1]))


def _fitting(cost, length, limits, caches):
    rows = [[(members(c, caches), float(x)) for c, x in enumerate(row) if x < math.inf] for row in cost]

    @functools.cache
    def holds(limit, objects):
        return fits([float(length[o]) for o in objects], float(limits[limit][2]))

    def search(o, contents, costs, chosen):
        if o == len(rows):
            yield math.fsum(costs), chosen
            return
        for held, price in rows[o]:
            loaded = [k for k, (i, counted, _) in enumerate(limits) if i in held and o in counted]
            grown = [(*objects, o) if k in loaded else objects for k, objects in enumerate(contents)]
            if all(holds(k, grown[k]) for k in loaded):
                yield from search(o + 1, grown, [*costs, price], [*chosen, held])

    return search(0, [()] * len(limits), [], [])
