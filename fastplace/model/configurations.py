"""A configuration is a set of caches. Where they are few, it is an integer with bit i set for cache i."""

import functools

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints

# Up to so many caches, looking a row up takes half as long as unpacking it.
_LOOKED_UP = 12


def as_placement(choice: Array, caches: int) -> Bools:
    """(N, M) from a configuration for each object. Higher bits are ignored."""
    if caches > _LOOKED_UP:
        return _unpacked(choice, caches)
    return _every_row(caches).take(choice & (1 << caches) - 1, axis=0)


def as_choice(placement: Bools) -> Ints:
    """A configuration for each object, from (N, M)."""
    return placement @ (1 << np.arange(placement.shape[1]))


@functools.cache
def _every_row(caches: int) -> Bools:
    return _unpacked(np.arange(1 << caches), caches)


def _unpacked(choice: Array, caches: int) -> Bools:
    octets = choice.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, axis=1, count=caches, bitorder="little").view(np.bool_)
