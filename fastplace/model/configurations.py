"""A configuration is a set of caches. Where they are few, it is an integer with bit i set for cache i."""

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints


def as_placement(choice: Array, caches: int) -> Bools:
    """(N, M) from a configuration for each object."""
    octets = choice.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, axis=1, count=caches, bitorder="little").view(np.bool_)


def as_choice(placement: Bools) -> Ints:
    """A configuration for each object, from (N, M)."""
    return placement @ (1 << np.arange(placement.shape[1]))
