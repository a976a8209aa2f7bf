"""A certificate and its file: an array for each field, as JSON or in a NumPy archive."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from fastplace.common import versions
from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.common.atomic import PathLike, as_path, atomic_write
from fastplace.errors import InputError

_TYPES = {"placement": bool, "links": bool, "routes": int, "senders": int, "splits": int}
_DAMAGE = (zipfile.BadZipFile, zlib.error, TokenError, EOFError, MemoryError, ArithmeticError)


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
    try:
        with open(path, "rb") as file:
            stored = _fields(file)
        versions.check_stamp(path, stored, versions.CERTIFICATE)
        arrays: dict[str, Any] = {name: _typed(name, stored[name]) for name in Certificate.__annotations__}
        caches = arrays["prices"].shape[1]
        # An empty list in JSON does not say how wide its rows would be.
        widths = {"placement": caches, "links": caches, "senders": caches, "splits": 2}
        return Certificate(**arrays | {name: arrays[name].reshape(-1, n) for name, n in widths.items()})
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except (*_DAMAGE, LookupError, ValueError, TypeError, RuntimeError, SyntaxError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: is not a certificate, or is damaged ({cause})") from None


def _fields(file: Any) -> dict[str, Any]:
    if not file.peek(2).startswith(b"PK"):
        return dict(json.load(file))
    with np.load(file, allow_pickle=False) as archive:
        return {
            name: array if np.ndim(array) else np.asarray(array).item() for name, array in archive.items()
        }


def _typed(name: str, value: Any) -> Array:
    array = np.asarray(value)
    return array.astype(_TYPES.get(name, float), casting="safe" if array.size else "unsafe", copy=False)
