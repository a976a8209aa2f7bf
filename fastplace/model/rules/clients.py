"""`max_clients`, page placement: how many clients, besides its own, may read from a cache."""

from collections.abc import Iterator

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.model.instance import Instance, axes, own_clients
from fastplace.model.rules.needs import Needs, count, first
from fastplace.model.rules.scored import Score, listed


def guest_counts(problem: Instance, links: Bools) -> Ints:
    """(M,) how many clients other than its own read from each cache."""
    return (links & ~own_links(problem)).sum(axis=0)


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Caches with too many guests."""
    if (limit := score.problem.max_clients) is not None:
        caches, guests = axes(score.problem).caches, guest_counts(score.problem, score.links)
        note = "; no other links serve every request" if score.allowed is None else ""
        yield from listed(
            "max_clients",
            guests > limit,
            lambda i: f"{caches.label(i)} serves {guests[i]} other clients, but may serve {limit[i]}{note}",
        )


def causes(needs: Needs) -> Iterator[str]:
    """Too few links for one client, or for all that depend on a group of caches."""
    if (limit := needs.problem.max_clients) is None:
        return
    own = own_links(needs.problem)
    needed = np.maximum(needs.sources - (needs.reach & own).sum(axis=1), 0)
    guest = needs.reach & ~own & (needed > 0)[:, None]
    for j in first((guest & (limit > 0)).sum(axis=1) < needed):
        yield (
            f"{needs.clients.label(j)} needs {count(needs.sources[j], 'cache')} to read from, "
            "but max_clients is 0 at too many of those it reaches"
        )
    for group in needs.groups(guest):
        links = np.maximum(needed - guest[:, ~group].sum(axis=1), 0).sum()
        if links > limit[group].sum():
            yield (
                f"clients need at least {count(links, 'link')} to {needs.name(group)}, "
                f"but max_clients allows {limit[group].sum()} in all"
            )


def own_links(problem: Instance) -> Bools:
    """(K, M) from each client to the cache at its site."""
    names = axes(problem)
    return np.arange(problem.n_clients)[:, None] == own_clients(names.clients, names.caches)
