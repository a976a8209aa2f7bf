"""What the link bound's kernels read and write. Rows run over the objects, padded with zeros to vectors."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.tools.heap import Heap
from fastplace.runtime.simd import LANES

# As a share of the request's stake.
FIRST_BID = 0.3
# A multiplier at 0 moves as if it were this share of its stake.
BID_STRIDE, COPY_STRIDE, SHARING_STRIDE, COMMON_STRIDE, COVER_STRIDE = 0.05, 1.5, 0.1, 0.3, 0.01
# The least weight of a round in how often a link or a replica was used.
SHARE_WEIGHT = 0.05
# So many objects follow a sample together.
BATCH = 4 * LANES

# Of a cache's `open` links, `fixed` are. It takes `take` of `count` candidates, each of `width` clients.
CACHE = np.dtype([(name, "i8") for name in ("count", "width", "take", "fixed", "open")])
# `if_taken` and `if_left` bound the patterns with and without it; `share` is how often it was `taken`.
CANDIDATE = np.dtype([(name, "f8") for name in ("if_taken", "if_left", "share", "price", "worth", "taken")])
# What a cache did in one round.
TURN = np.dtype([("candidate", "i8"), ("price", "f8")])
# Each round, `step` is multiplied by `shrink`, and the directions by `decay`. `mass` is their total weight.
CLIMB = np.dtype(
    [(name, "f8") for name in ("best", "cutoff", "step", "shrink", "decay", "mass", "sum", "magnitude")]
    + [("rounds", "i8"), ("next_cache", "i8")]
)


class Objects(NamedTuple):
    """The objects that a cache may want. All but `forced` are in proportion to the object's weight."""

    size: Floats
    volume: Floats
    """(K, N) demand * length."""
    stake: Floats
    """(K + 1, N) what a request can lose, then a mean for each object. Multipliers move in proportion."""
    install: Floats
    """(M, N) the cost of a replica."""
    forced: Floats
    """(M, N) -inf where a cache must hold an object, inf where it must not, else 0."""
    joint: Floats
    """(2^M, N) update costs and replica bounds; no rows where there are none."""


class Sites(NamedTuple):
    """The clients and caches."""

    distance: Floats
    """(K, M + 1) beyond the client's nearest source, with the origin last."""
    redundancy: Floats
    highest_bid: Floats
    """(K,) in stakes. Nobody outbids the origin."""
    stake: Floats
    """(K or more,) each client's in all."""
    capacity: Floats
    constant: float
    """The part of the bound that no multiplier changes."""


class Multipliers(NamedTuple):
    """A number for each constraint that the bound relaxes."""

    bids: Floats
    """(K, N) a request has its sources."""
    copies: Floats
    """(M, N) a cache holds an object just where the object's configuration says so; only with `joint`."""
    sharing: Floats
    """(M, K + 1, N) or empty. Where a cache has too many sets to list, each client is a candidate that fills
    it in its own way. A client then holds no more than one common filling, and (last row) all hold that."""
    cover: Floats
    """(K or more,) a client has the links without which it cannot be served."""


class ClientSets(NamedTuple):
    """The sets of clients that the pattern in hand leaves to each cache."""

    caches: Array
    """(M,) of CACHE."""
    clients: Ints
    """(M, K) the fixed clients of each cache, then the undecided ones."""
    members: Ints
    """(M, .) the clients of each candidate in turn."""
    candidates: Array
    """(M, .) of CANDIDATE. The last one has the price of the common filling."""
    missing: Floats
    """(K,) how many of its undecided links a client needs at least."""


class Scratch(NamedTuple):
    """Rows for the cache in hand."""

    savings: Floats
    """(K, N) what each client's requests bring in."""
    base: Floats
    """A candidate's part of the profits that do not depend on it."""
    profit: Floats
    taken: Floats
    """One candidate's filling."""
    filled: Floats
    """The mean filling of those taken."""
    order: Heap
    """Minus the worth of each candidate that is left."""


class Arrays(NamedTuple):
    """All that a climb works on."""

    objects: Objects
    sites: Sites
    sets: ClientSets
    value: Multipliers
    direction: Multipliers
    """Sums of subgradients, the older ones decayed."""
    scratch: Scratch
    held: Floats
    """(M, N) how often each cache has held each object of late."""
    path: Array
    """(., M) of TURN: the first rounds of this climb."""
    climb: Array
    """One CLIMB."""
