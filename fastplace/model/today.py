"""In a store without clients or an origin, objects keep today's replicas and zones unless told otherwise."""

from typing import Any

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.model.instance import count_zones

RULES = ("min_replicas", "min_zones")


def defaults(fields: dict[str, Any]) -> dict[str, Ints]:
    """Each rule's default, from a problem's other fields. It never asks for more than can be."""
    current, capacity = fields["current"], fields["capacity"]
    homes = (capacity > 0) & (capacity >= fields["length"][:, None]) & np.isfinite(fields["install_cost"])
    most = len(capacity) if fields["max_replicas"] is None else fields["max_replicas"]

    def zones(held: Bools) -> Ints:
        return count_zones(fields["zone"], held)

    # An object that is new, or that has no home left, still needs one replica.
    found = {"min_replicas": np.minimum(current.sum(axis=1), homes.sum(axis=1)).clip(1)}
    if fields["zone"] is not None:
        found["min_zones"] = np.minimum(zones(current), zones(homes))
    return {name: np.minimum(fewest, most).astype(np.int64) for name, fewest in found.items()}
