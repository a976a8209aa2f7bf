"""The paper's recurrence over the whole table, for problems too large for exhaustive search."""

import numpy as np


def full_table(cost, length, capacity):
    """The optimum for every whole capacity vector up to `capacity`."""
    shape = [int(c) + 1 for c in capacity]
    table = np.zeros(shape)
    for row, size in zip(cost, length, strict=True):
        layer = np.full(shape, np.inf)
        for c, price in enumerate(row):
            shift = [min(int(size) * (c >> i & 1), extent) for i, extent in enumerate(shape)]
            target = layer[tuple(slice(s, None) for s in shift)]
            source = table[tuple(slice(extent - s) for s, extent in zip(shift, shape, strict=True))]
            np.minimum(target, source + price, out=target)
        table = layer
    return table
