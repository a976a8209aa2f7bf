"""The cheapest routes in rational arithmetic, where a linear program's tolerances would hide a fault."""

import math
from collections import defaultdict
from fractions import Fraction


def rational_routes(reads, limit):
    """Their cost, or `inf`. A read is a volume, how many sources it needs, and a dict of their distances.

    The sources after the last `limit` have none. This is successive shortest paths, by Bellman and Ford.
    """
    room, cost, wanted, total = defaultdict(Fraction), {}, Fraction(0), Fraction(0)

    def link(tail, head, most, price):
        room[tail, head], cost[tail, head], cost[head, tail] = most, Fraction(price), -Fraction(price)

    for k, (volume, needed, sources) in enumerate(reads):
        link("demand", ("read", k), needed * Fraction(volume), 0)
        wanted += needed * Fraction(volume)
        for i, distance in sources.items():
            link(("read", k), i, Fraction(volume), distance)
    for i in {i for *_, sources in reads for i in sources}:
        link(i, "sent", Fraction(limit[i]) if i < len(limit) and limit[i] < math.inf else wanted, 0)
    while wanted:
        label, path, changed = {"demand": 0}, {"demand": []}, True
        while changed:
            changed = False
            for (tail, head), price in cost.items():
                if tail in label and room[tail, head] and label[tail] + price < label.get(head, math.inf):
                    label[head], path[head], changed = label[tail] + price, [*path[tail], (tail, head)], True
        if "sent" not in label:
            return math.inf
        amount = min(room[arc] for arc in path["sent"])
        for tail, head in path["sent"]:
            room[tail, head] -= amount
            room[head, tail] += amount
        wanted, total = wanted - amount, total + amount * label["sent"]
    return float(total)


def rational_access(model, placement):
    """The access cost of a `Model`'s placement, with the manual's tolerance on amounts that are not whole."""
    reads = []
    for o, held in enumerate(placement):
        for j, demand in enumerate(model.demand[o]):
            sources = enumerate([*model.distance[j], model.origin[j]])
            usable = {i: far for i, far in sources if far < math.inf and [*held, True][i]}
            if demand and len(usable) < model.redundancy[j]:
                return math.inf
            reads += [(demand * model.length[o], model.redundancy[j], usable)] if demand else []
    whole = all(volume.is_integer() for volume, *_ in reads)
    exact = [whole and most.is_integer() and most <= 2**53 for most in model.serve_limit]
    limit = [
        most if sharp else most * (1 + 1e-12) for most, sharp in zip(model.serve_limit, exact, strict=True)
    ]
    return rational_routes(reads, limit)
