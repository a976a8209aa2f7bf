"""Short names for array types, and arrays as kernels take them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

# The fractions of its multiples spread evenly from 0 to 1, however many are taken.
GOLDEN = (5**0.5 - 1) / 2


def frozen(array: Array) -> Array:
    """A contiguous, read-only view, since Numba compiles anew for each kind of array."""
    if array.flags.writeable or not array.flags.c_contiguous:
        array = np.ascontiguousarray(array).view()
        array.setflags(write=False)
    return array


def scratch(size: int, dtype: Any = np.float64) -> Array:
    """Zeros for one thread, padded so that they share no line of the processor's cache with another's."""
    pad = -(-64 // np.dtype(dtype).itemsize)
    return np.zeros(size + 2 * pad, dtype)[pad : pad + size]


def aligned(size: int) -> Floats:
    """Zeros from the start of a line of the processor's cache: a vector that straddles two is slow."""
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data // 8 % 8 :][:size]


def runs(start: Ints, taken: Array | slice) -> tuple[Ints, Ints]:
    """Where run k is start[k]:start[k + 1]: the sizes of those `taken`, and all their places."""
    sizes = np.diff(start)[taken]
    return sizes, (start[:-1][taken] + sizes - sizes.cumsum()).repeat(sizes) + np.arange(sizes.sum())


def are_equal(values: Array) -> bool:
    """Whether a vector holds at most one value."""
    return bool((values == values[:1]).all())
