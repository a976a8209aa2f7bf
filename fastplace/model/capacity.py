"""The rule that a load fits its cache."""

import numpy as np

from fastplace.common.arrays import Bools, Floats

EXACT_UP_TO = 2.0**53
ALLOWED_ULPS = 4


def over_capacity(load: Floats, rest: Floats, capacity: Floats, length: Floats) -> Bools:
    """Which loads (each `load + rest`) are over: exactly for whole numbers, else beyond the last bits."""
    over = (load > capacity) | ((load == capacity) & (rest > 0))
    if over.any():
        exact = (
            (capacity == np.floor(capacity)) & (capacity <= EXACT_UP_TO) & (length == np.floor(length)).all()
        )
        with np.errstate(invalid="ignore"):
            over &= exact | (load > capacity + ALLOWED_ULPS * np.spacing(capacity))
    return over
