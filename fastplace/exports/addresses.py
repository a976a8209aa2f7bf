"""Where the caches and the origin answer."""

import contextlib
import ipaddress
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from fastplace.common.atomic import as_path
from fastplace.errors import InputError
from fastplace.tables import grids, notices
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Schema
from fastplace.tables.sources import frames
from fastplace.tables.sources.reader import Reader

_SCHEMA = Schema(("cache", "address"))
# Nothing that this lets through means anything to nginx.
_ADDRESS = re.compile(
    r"(?ai)(?:(https?)://)?(\w[\w.-]{0,252}|\[[\da-f:.]+\])(?::(\d{1,5}))?((?:/\w[\w.~%+-]*)*)/?"
)


class Address(NamedTuple):
    """A web server."""

    scheme: str
    host: str
    port: int
    path: str
    """Of the folder that has the files. Only the origin may have one."""

    @property
    def authority(self) -> str:
        """As the header Host has it."""
        return self.host if self.port == _usual_port(self.scheme) else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Whether only its own machine can reach it."""
        with contextlib.suppress(ValueError):
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        return self.host == "localhost"


def read_addresses(given: Any, caches: list[str], encoding: str | None) -> list[Address]:
    """Those of the `caches`, and last the origin's. Any other row is passed over."""
    if isinstance(given, Mapping):
        labels, cells = Labels(list(map(str, given)), "addresses"), list(map(str, given.values()))
    else:
        labels, cells = _columns(given, encoding)
    rows = Order("cache", labels._replace(names=[re.sub("(?i)^origin$", "origin", n) for n in labels.names]))
    names = [*caches, "origin"]
    if lacking := [name for name, k in zip(names, rows.find(names), strict=True) if k < 0]:
        raise InputError(f"{labels.source}: has no address for {notices.listed(lacking)}")
    found: list[Address] = []
    servers: dict[tuple[str, int], str] = {}
    for name, k in zip(names, rows.find(names).tolist(), strict=True):
        address = _parsed(cells[k])
        if address is None or (address.path and name != "origin"):
            cause = "but must be like 192.0.2.7, paris.example.org:8080 or https://[2001:db8::7]"
            labels.reject(k, "the address of", f"is {notices.quoted(cells[k])}, {cause}")
        if (other := servers.setdefault((address.host, address.port), name)) != name:
            labels.reject(k, "the address of", f"is also that of {notices.quoted(other)}")
        found.append(address)
    return found


def _columns(given: Any, encoding: str | None) -> tuple[Labels, list[str]]:
    with Reader(encoding) as reader:
        is_path = isinstance(given, str | os.PathLike)
        table = (
            reader.open(as_path(given), [_SCHEMA])
            if is_path
            else frames.as_table("addresses", given, ("cache",))
        )
        if table is None:
            raise InputError(f"addresses: expected a file, a table or a dict, got {type(given).__name__}")
        batches = list(table.read(table.select(_SCHEMA)))
        names, cells = (
            grids.row_labels(table, [batch[key] for batch in batches]) for key in _SCHEMA.required
        )
    return names, cells.names


def _parsed(cell: str) -> Address | None:
    if not (match := _ADDRESS.fullmatch(cell.strip())):
        return None
    scheme = (match[1] or ("https" if match[3] == "443" else "http")).lower()
    port = int(match[3] or _usual_port(scheme))
    return Address(scheme, match[2].lower(), port, match[4]) if 0 < port < 2**16 else None


def _usual_port(scheme: str) -> int:
    return 443 if scheme == "https" else 80
