"""The arrays of the link bound. Their rows run over the objects, padded with zeros to whole vectors."""

from typing import NamedTuple

from fastplace.common.arrays import Floats, Ints

# Layers of `Arrays.multipliers`.
VALUE, SLOPE, HEADING, SCALE, HIGHEST = range(LAYERS := 5)
# Rows of `Arrays.scratch`; a row of savings for each client starts at SAVINGS.
SIZE, BASE, GAIN, HELD, FILLED, SAVINGS = range(6)
# Layers of `Arrays.candidates`.
IF_TAKEN, IF_LEFT, SHARE, PRICE, WORTH, TAKEN = range(CANDIDATE_LAYERS := 6)
# Columns of `Arrays.shape`.
COUNT, WIDTH, TAKE, KEPT, OPEN = range(SHAPE_COLUMNS := 5)
# Entries of `Arrays.climb`.
BEST, CUTOFF, STEP, SUM, MAGNITUDE, STALLED, ROUNDS, NEXT_CACHE = range(CLIMB_ENTRIES := 8)


class Arrays(NamedTuple):
    """What the kernels read and write. `bound.py` explains the terms."""

    volume: Floats
    """(K, N) demand * length."""
    distance: Floats
    """(K, M + 1) beyond the client's nearest source, with the origin last."""
    nearest_cost: float
    """What the requests would cost at their nearest sources."""
    redundancy: Floats
    capacity: Floats
    install: Floats
    """(M, N)"""
    pins: Floats
    """(M, N) -inf where a cache must hold an object, inf where it must not, else 0."""
    held: Floats
    """(M, N) how often it has held each of late."""
    joint: Floats
    """(2^M, N) update costs and replica bounds; no rows where there are none."""
    multipliers: Floats
    """Each layer has K rows of bids, M of fees with `joint`, then the tolls and the rewards."""
    lowest: Floats
    """The lower limit of each of those rows."""
    tolls: int
    """Their first row. Each cache has a row for all its clients and then one for each, or none has any."""
    rewards: int
    """Their first row. There is one for each client."""
    scratch: Floats
    missing: Ints
    """(K,) how many of its undecided links a client needs at least."""
    shape: Ints
    """KEPT of a cache's OPEN links are fixed, and it takes TAKE of COUNT candidates of WIDTH clients."""
    clients: Ints
    """(M, K) the fixed clients of each cache, then the undecided ones."""
    members: Ints
    """(M, .) the clients of each candidate in turn."""
    candidates: Floats
    """(layer, M, .); the last price is that of the common filling."""
    heap: Ints
    climb: Floats
