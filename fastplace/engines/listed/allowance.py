"""With `epsilon`, the tree may search rounded lengths."""

from dataclasses import replace

import numpy as np

from fastplace.engines.form.rows import Rows
from fastplace.engines.listed.core import Core, narrow


def coarsened(core: Core, rows: Rows, limit: float) -> Core | None:
    """Algorithm 1's rounding, over the core only: `None` where no placement is below `limit`.

    What fits the core fits the result, so its bounds hold. Each object is under-measured by less than
    one step, so its placements stay within the allowance. Equal rounded loads merge in the frontier.
    """
    choices = core.choices
    allowance = (rows.room - rows.capacity)[rows.capacity < rows.length.sum()]
    step = int(allowance.min()) // max(len(choices.length), 1) if len(allowance) else 0
    if step < 2:
        return core
    length = choices.length // step
    allowed = np.ones(core.size, np.bool_)
    for o in np.flatnonzero(length == 0).tolist():
        first, last = choices.start[o : o + 2]
        allowed[first:last] = np.arange(last - first) == choices.cost[first:last].argmin()
    coarse = replace(core, choices=choices._replace(length=length), capacity=core.capacity // step)
    return narrow(coarse, core.prices * step, limit, allowed)
