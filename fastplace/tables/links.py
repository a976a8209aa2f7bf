"""Blank distances that were hardly meant as missing links."""

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.tables import notices
from fastplace.tables.grids import Grid
from fastplace.tables.order import Order

BOTH_WAYS = "If distances hold both ways, give --symmetric (symmetric=True in load)"


def fill_own_sites(
    distance: Floats, clients: Order, caches: Order, grid: Grid, own_distance: float | None
) -> None:
    """Put `own_distance` where a site's distance to itself is blank, or warn that it has no link."""
    labels = grid.labels[0]
    if labels is None or caches.names is None or distance.shape != (len(clients), len(caches)):
        return
    own = clients.find(caches.names)
    sites = np.flatnonzero(own >= 0)
    given = ~np.isnan(distance[np.ix_(own[sites], sites)])
    blank = sites[~given.diagonal()]
    if len(blank) and own_distance is not None:
        distance[own[blank], blank] = own_distance
    elif len(blank):
        names = notices.listed([caches.names[i] for i in blank])
        notices.warn(
            labels.source,
            f"the distance from a site to itself is blank for {names}, so no client there can use its own "
            "cache. If it is 0, write that or read the file with --own-distance 0 (own_distance=0); for no "
            "link, write inf",
        )
    np.fill_diagonal(given, False)
    if given.any() and not (given & given.T).any():
        there, back = (caches.names[i] for i in sites[np.argwhere(given)[0]])
        notices.warn(
            labels.source,
            f"has each pair of sites in one direction only, so {there!r} can read from {back!r} but not the "
            f"reverse. {BOTH_WAYS}; for no link, write inf",
        )
