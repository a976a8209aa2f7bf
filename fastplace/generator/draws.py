"""Random numbers that stay the same in every release."""

from collections.abc import Callable

import numpy as np
from numpy.random import RandomState

from fastplace.common.arrays import Floats

# Each part draws from its own stream, so a seed has the same network at every size, and a variant
# changes nothing but its own fields. New streams go at the end: a stream's position seeds it.
_STREAMS = ("network", "capacity", "length", "demand", "page", "kmedian", "connected")


def streams(seed: int) -> Callable[[str], RandomState]:
    """Starts a part's stream, which ends the one before: a new state would cost as much as a small problem.

    NumPy freezes the numbers of `RandomState`, unlike those of its newer generators.
    """
    random = RandomState(0)

    def start(part: str) -> RandomState:
        random.seed([_STREAMS.index(part), *divmod(int(seed), 2**32)])
        return random

    return start


def whole(random: RandomState, least: int, most: int, shape: int | tuple[int, int]) -> Floats:
    """Uniform whole numbers, both ends included."""
    return random.randint(least, most + 1, shape, dtype=np.int64).astype(float)
