"""The paper's recurrence for page placement, f_k(r, t, s), exactly as section 4 writes it."""

import functools
import itertools
import math


def page_recurrence(demand, distance, capacity, length, install_cost, max_clients):
    """f_N(C, k, 0), for machines that are both clients and caches, with no origin."""
    machines = range(len(capacity))
    configurations = [c for size in machines for c in itertools.combinations(machines, size + 1)]

    @functools.cache
    def f(k, r, t, s):
        if k == 0:
            return 0.0
        o, best = k - 1, math.inf
        for c in configurations:
            room = tuple(r[i] - length[o] * (i in c) for i in machines)
            if min(room) < 0:
                continue
            readers = [j for j in machines if j not in c and demand[o][j] > 0]
            for sources in itertools.product(c, repeat=len(readers)):
                rho = frozenset(zip(sources, readers, strict=True))
                slots = tuple(t[i] - sum(source == i for source, _ in rho - s) for i in machines)
                if min(slots) >= 0:
                    cost = sum(distance[j][i] * demand[o][j] * length[o] for i, j in rho)
                    cost += sum(install_cost[o][i] for i in c)
                    best = min(best, cost + f(k - 1, room, slots, s | rho))
        return best

    return f(len(length), tuple(capacity), tuple(max_clients), frozenset())
