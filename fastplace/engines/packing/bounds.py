"""Quick reasons why replicas cannot fit. Each is enough on its own."""

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Ints
from fastplace.engines.tools import sums

# A capacity is cut to an exact subset sum where it times the objects is no more than this.
SUBSET_SUM_BITS = 1 << 27
# About the most lengths at which a bound sets the shorter objects aside.
PACKING_THRESHOLDS = 64


def usable(length: Ints, capacity: Ints) -> Ints:
    """Each capacity, cut to the most that some of these objects can fill of it, or to a bound on that."""
    rising = np.sort(length)
    shortest, cut = rising.cumsum(), capacity.copy()
    for i, room in enumerate(capacity.tolist()):
        most, fitting = shortest.searchsorted(room, "right"), rising.searchsorted(room, "right")
        cut[i] = min(room, rising[fitting - most : fitting].sum())
    exact = cut * float(len(length)) <= SUBSET_SUM_BITS
    sums, within = 1, (2 << int(cut.max(initial=0, where=exact))) - 1  # bit s: some objects add up to s
    for size in rising[rising < within.bit_length()].tolist():
        sums |= sums << size & within
    cut[exact] = [(sums & (2 << room) - 1).bit_length() - 1 for room in cut[exact].tolist()]
    return cut


def cause(length: Ints, replicas: Ints, capacity: Ints, cut: Ints, unit: float) -> str:
    """Why no packing exists, or "". Lengths fall and are above 0, and `cut` is the `usable` capacity."""

    def size(amount: int) -> str:
        return text.number(amount * unit)

    load = sum(count * int(length[replicas == count].sum()) for count in np.unique(replicas).tolist())
    if load > (total := sum(capacity.tolist())):
        return f"too little total capacity: the replicas take {size(load)}, and the caches hold {size(total)}"
    if load > (total := sum(cut.tolist())):
        worst = int((capacity - cut).argmax())
        return (
            f"no set of objects fills more than {size(cut[worst])} of a capacity of {size(capacity[worst])}, "
            f"so the caches hold at most {size(total)} of the {size(load)} needed"
        )
    ends = np.flatnonzero(np.diff(length, append=0)) + 1
    for end in ends[:: -1 - len(ends) // PACKING_THRESHOLDS].tolist():
        if short := _short_of_room(length[:end], replicas[:end], np.sort(cut)):
            return (
                f"objects of length {size(length[end - 1])} or more need {replicas[:end].sum():,} replicas, "
                f"and {short}"
            )
    return ""


def _short_of_room(length: Ints, replicas: Ints, rising: Ints) -> str:
    """Count the places for these objects, then their length (as in Martello and Toth's bound L2)."""
    places = int(length[::-1].cumsum().searchsorted(rising, "right").sum())
    if places < replicas.sum():
        return f"the caches have room for at most {places:,}"
    # These leave no room for any of the others, so each takes a cache: at best one of the smallest.
    lone = length + length[-1] > rising[-1]
    rising, taken = rising[rising >= length[-1]], int(replicas[lone].sum())
    load = float((length[~lone] * replicas[~lone].astype(float)).sum())
    room = float(rising[taken:].sum(dtype=float))
    if taken > len(rising) or load > room + sums.margin(load + room, len(rising)):
        return "too much of the room beside them is too small for another"
    return ""
