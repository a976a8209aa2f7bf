"""A certificate and its file: an array for each field, as JSON or in a NumPy archive."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common import versions
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.common.atomic import PathLike, as_path, atomic_write
from fastplace.errors import InputError
from fastplace.model.instance import Instance
from fastplace.tables import notices

_TYPES = {"placement": bool, "links": bool, "routes": int, "senders": int, "splits": int}


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A placement, how it is used, and multipliers. Requests count by object, and then by client."""

    placement: Bools
    """(N, M)"""
    links: Bools
    """(K, M) those that clients may read over."""
    routes: Ints
    """Rising places in a table of requests by M + 1 sources, where requests do not read from the nearest."""
    shares: Floats
    """Of the request, at each of those places."""
    senders: Ints
    """(N, M) where each cache gets an object's updates from, or else itself. No rows without `write_rate`."""
    unit: float
    """The length that the first two rows of prices are for."""
    prices: Floats
    """(3, M) of capacity, of `move_limit`, and of each length that is sent under `serve_limit`."""
    splits: Ints
    """Rows of a case and a cache. The objects are the first N cases, and each row adds one."""
    bids: Floats
    """For each request of each case."""

    def __repr__(self) -> str:
        return "Certificate({} objects, {} caches)".format(*self.placement.shape)

    def save(self, path: PathLike) -> None:
        """Write JSON where the name ends in .json, and else an NPZ archive, which is smaller and quicker."""
        fields, target = versions.stamp(versions.CERTIFICATE) | vars(self), as_path(path)
        if target.suffix.lower() == ".json":
            with atomic_write(target) as file:
                file.write(json.dumps(fields, default=lambda array: array.tolist()) + "\n")
        else:
            with atomic_write(target, binary=True) as file:
                np.savez(file, **fields)


def read_certificate(path: Path) -> Certificate:
    """From either kind of file, whatever its name. Nothing is unpickled."""
    with notices.reading(path, "a certificate"), open(path, "rb") as file:
        versions.check_stamp(path, stored := _fields(file), versions.CERTIFICATE)
        if missing := Certificate.__annotations__.keys() - stored.keys():
            raise ValueError(f"it has no {min(missing)!r}")
        arrays = _typed(stored)
        caches = arrays["prices"].shape[1]
        # An empty list in JSON does not say how wide its rows would be.
        widths = {"placement": caches, "links": caches, "senders": caches, "splits": 2}
        return Certificate(**arrays | {name: arrays[name].reshape(-1, n) for name, n in widths.items()})


def _fields(file: Any) -> dict[str, Any]:
    if not file.peek(2).startswith(b"PK"):
        return dict(json.load(file))
    with np.load(file, allow_pickle=False) as archive:
        try:
            arrays = dict(archive)
        except MemoryError as error:  # a damaged header can claim any size
            raise ValueError(str(error)) from None
    return {name: array if np.ndim(array) else np.asarray(array).item() for name, array in arrays.items()}


def well_formed(certificate: Certificate, problem: Instance) -> Certificate:
    """With arrays of the right types and shapes, whose values are finite and not negative."""
    try:
        c = Certificate(**_typed(vars(certificate)))
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    (clients, caches), objects = problem.distance.shape, len(problem.length)
    shapes = {"placement": (objects, caches), "links": (clients, caches), "prices": (3, caches), "unit": ()}
    shapes |= {"senders": (objects * (problem.write_rate is not None), caches), "bids": (c.bids.size,)}
    shapes |= {"splits": (c.splits.size // 2, 2), "routes": (c.routes.size,), "shares": (c.routes.size,)}
    for name, shape in shapes.items():
        if (values := getattr(c, name)).shape != shape:
            raise InputError(f"{name}: has the shape {values.shape}, but this problem needs {shape}")
        if not 0 <= values.min(initial=0) <= values.max(initial=0) < np.inf:
            raise InputError(f"{name}: is out of range")
    return c


def _typed(fields: dict[str, Any]) -> dict[str, Any]:
    arrays = {name: np.asarray(fields[name]) for name in Certificate.__annotations__}
    for name, array in arrays.items():
        if array.size and not np.can_cast(array.dtype, kind := _TYPES.get(name, float)):
            raise TypeError(f"{name}: must hold {kind.__name__}, not {array.dtype}")
    return {name: array.astype(_TYPES.get(name, float), copy=False) for name, array in arrays.items()}
