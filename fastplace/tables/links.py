"""Blank distances that were hardly meant as missing links, and tables that may run the other way."""

import re

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.common.doubts import Doubt
from fastplace.tables import notices
from fastplace.tables.grids import Grid
from fastplace.tables.order import Labels, Order

BOTH_WAYS = "If distances hold both ways, give --symmetric (symmetric=True in load)"

# The most by which the two directions may differ, as a share of the longer ones, for that to be noise. Among
# measured pings between two sites 1 pair in 1,000 passes the first, and among five sites none.
_NOISE_IN_TIMES, _NOISE = 0.5, 0.15
_TIMES = re.compile(r"(?i)ping|rtt|latenc|delay|time|(\b|[\d_])[mu]?s\b")
_FROM_OR_TO = re.compile(r"(?i)from|source|src|sender|dest|dst|target|receiver|(\b|_)to(\b|_)")


def fill_own_sites(
    distance: Floats, clients: Order, caches: Order, grid: Grid, own_distance: float | None
) -> None:
    """Put `own_distance` where a site's distance to itself is blank, or doubt that it has no link."""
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
        notices.doubt(
            Doubt.LINKS,
            labels.source,
            f"the distance from a site to itself is blank for {names}, so no client there can use its own "
            "cache. If it is 0, write that or read the file with --own-distance 0 (own_distance=0); for no "
            "link, write inf",
        )
    np.fill_diagonal(given, False)
    if given.any() and not (given & given.T).any():
        there, back = (caches.names[i] for i in sites[np.argwhere(given)[0]])
        notices.doubt(
            Doubt.LINKS,
            labels.source,
            f"has each pair of sites in one direction only, so {there!r} can read from {back!r} but not the "
            f"reverse. {BOTH_WAYS}; for no link, write inf",
        )


def doubt_direction(
    rows: Labels, sites: list[str], values: Floats, headings: list[str], sample: str, has_origin: bool
) -> None:
    """A request runs from the client and its data to it, so `from` may be either.

    Args:
        headings: that of the rows and, in a long table, that of the sites.
        sample: the heading and some cells of the numbers, which may show that they are times.
        has_origin: whether the origin is on the side of the `sites`.
    """
    words = " ".join(headings)
    if re.search("(?i)client|cache", words) or not (headings[1:] or _FROM_OR_TO.search(words)):
        return
    row = Order("client", rows).find(sites)
    square = values[row[row >= 0]][:, row >= 0]
    given = np.isfinite(square) & np.isfinite(square.T) & ~np.eye(len(square), dtype=np.bool_)
    there, back = square[given], square.T[given]
    noise = _NOISE_IN_TIMES if _TIMES.search(sample) else _NOISE
    if abs(there - back).sum() > noise * np.maximum(there, back).sum():
        cause = "its numbers differ by direction"
    elif not has_origin and "origin" in set(map(str.lower, rows.names)) - set(map(str.lower, sites)):
        cause = "the origin is among those"
    else:
        return
    cure = "Call the side that reads `client`, and the side that sends the data `cache`"
    taken = f"the sites under {notices.quoted(headings[0])} are taken for the clients"
    notices.doubt(Doubt.DIRECTION, rows.source, f"{taken}, but {cause}. {cure}")
