"""Which client a request comes from: by name, by a range of addresses, or by the log's own site."""

import functools
import ipaddress
import itertools
import re
import socket
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.tables.column import Column
from fastplace.tables.order import Order
from fastplace.tables.sources import arrow

# Every address is 16 bytes, with IPv4 mapped into IPv6, so that NumPy can sort and search them as strings.
_IPV4 = bytes(10) + b"\xff\xff"
_NO_ADDRESS = b"\xff" * 16
_DOTTED = r"^(?:{0}\.){{3}}{0}$".format(r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)")
_BETWEEN_ADDRESSES = re.compile(r"""(?:[\s\0,;"'+=]|%2[02]|\\x22|\\)+""")
# In a Forwarded header (RFC 7239) only for= is the client. It may be hidden, as in for=unknown or for=_a1.
_OTHER_PAIRS = re.compile(r"(?i)\b(?:by|host|proto)=[^;,]*")
NAMES_NO_CLIENT = r"""(?i)-?|unknown|(?!.*\bfor=(\\x22|\\?")?(\[|\d))(by|for|host|proto)=.*"""
# These say nothing about which site a log is from.
_USUAL_WORDS = re.compile(
    "access|logs?|demand|requests|nginx|apache|httpd|ssl|https?|part|gz|bz|xz|zst|[ct]sv|(nd)?jsonl?|parquet|txt"
)
# CloudFront names an edge location after an airport: FRA56-P5.
_EDGE_LOCATION = re.compile(r"([A-Z]{3})\d+(?:-[A-Z]+\d+)?")


class Clients:
    """The clients of a problem, as a log may refer to them."""

    def __init__(self, order: Order) -> None:
        self.order = order
        self._other_words: dict[str, tuple[str, set[int]]] = {}
        """For each word beside a site's name in the path of a log: one such path, and the sites."""
        self._paths: dict[bool, str] = {}
        """A path that has its client's name, and one that is of the only client for want of any."""

    def find(self, names: list[str]) -> Ints:
        """Each name's client or -1: itself, else the narrowest range that holds it, else its airport."""
        found = self.order.find(names)
        if len(unknown := np.flatnonzero(found < 0)):
            addresses = [address_in(names[k]) or names[k] for k in unknown.tolist()]
            listed = self.order.find(addresses)
            in_range = self._ranges.owners_of(map(_packed, addresses)) if self._ranges else -1
            found[unknown] = np.where(listed < 0, in_range, listed)
        if len(unknown := np.flatnonzero(found < 0)):
            edges = [(k, match[1]) for k in unknown.tolist() if (match := _EDGE_LOCATION.fullmatch(names[k]))]
            found[[k for k, _ in edges]] = self.order.find([airport for _, airport in edges])
        return found

    def positions(self, column: Column) -> Ints:
        """Each row's client. One that is not known is an error."""
        labels = column.labels()
        found = self.find(labels.names)
        if found.min(initial=0) < 0:
            k = int(found.argmin())
            address = address_in(labels.names[k])
            rest = "0.0.0.0/0" if "." in address else "::/0"
            advice = (
                f". List it or its range there ({rest} takes the rest), or put one log for each site into "
                "demand/, named after its client"
            )
            if not address:
                advice = ". If it is no client, give --log-format" * (column.heading == "remote_addr")
            self.order.reject(labels, k, advice)
        return column.cells.spread(found)

    def shortcut(self, cells: Any) -> Any:
        """Put its range's name for each IPv4 address in an Arrow column, as `find` would one by one."""
        if self._ranges is None:
            return cells
        import pyarrow
        import pyarrow.compute

        text = bytes(cells.buffers()[2] or b"")
        if b"," in text or b":" in text:  # a chain, or a port
            cells = pyarrow.compute.replace_substring_regex(cells, r"^(\d+\.\d+\.\d+\.\d+)[,:].*", r"\1")
        plain = pyarrow.compute.match_substring_regex(cells, _DOTTED)
        octets = pyarrow.compute.split_pattern(cells.filter(plain), ".").flatten().cast("uint8")
        addresses = arrow.to_numpy(octets).view(">u4")
        owner = self._ranges.owners_of_ipv4(addresses)
        if len(some := np.sort(addresses[::61])):
            # An address with most of the requests is their median. It stays, so that it can be pointed out.
            owner[addresses == some[len(some) // 2]] = -1
        chosen = np.arange(len(cells)) + len(self.order)
        chosen[np.flatnonzero(arrow.to_numpy(plain))[owner >= 0]] = owner[owner >= 0]
        return pyarrow.concat_arrays([self._arrow_names, cells]).take(arrow.from_numpy(chosen))

    def site_of(self, path: str) -> int | None:
        """The client with the longest name in a log's path, such as `eu-west` in `eu-west/access.log.1`."""
        # A folder such as region=eu-west states its value, so no part of that is looked for.
        words = list(re.finditer(r"[^/=]+=[^/]*(?=/)|[^\W_]+", path))
        names = [path[a.start() : b.end()] for a, b in itertools.combinations_with_replacement(words, 2)]
        # A number in a file's name is more often a date or a rotation, unless it is all of the name.
        stems = [part.partition(".")[0].rpartition("=")[2] for part in path.split("/")]
        names = sorted([name for name in names if not name.isdecimal()] + stems, key=len, reverse=True)
        return next((int(j) for j in self.order.find(names) if j >= 0), None) if path else None

    def take_site(self, path: str, site: int) -> None:
        """Note the other words in that part of `path` which names the site."""
        name = self.order.name(site)
        self._paths.setdefault(name in path, path)
        for part in [part for part in path.split("/") if name in part][:1]:
            for word in set(re.findall(r"[^\W\d_]{2,}", part.rpartition("=")[2].replace(name, "/").lower())):
                if not _USUAL_WORDS.fullmatch(word):
                    self._other_words.setdefault(word, (path, set()))[1].add(site)

    def doubtful_site(self) -> tuple[str, str] | None:
        """A path and its client, where the path lacks that name, or has a word that no other site's has."""
        if len(self._paths) > 1 and len(self.order) == 1:
            return self._paths[False], self.order.name(0)
        alone = ((path, min(sites)) for path, sites in self._other_words.values() if len(sites) == 1)
        return next(((path, self.order.name(site)) for path, site in alone), None)

    @functools.cached_property
    def _arrow_names(self) -> Any:
        return arrow.from_names(self.order.names or ())

    @functools.cached_property
    def _ranges(self) -> "_Ranges | None":
        spans, names = [], self.order.names or []
        for j, name in enumerate(names if "/" in "".join(names) else ()):
            if _packed(name.partition("/")[0]) != _NO_ADDRESS:
                try:
                    network = ipaddress.ip_network(name, strict=False)
                except ValueError as error:
                    assert self.order.labels is not None
                    self.order.labels.reject(j, "client", f"is not a range of addresses ({error})")
                first = int.from_bytes(_packed(str(network.network_address)))
                spans.append((first, min(first + network.num_addresses, int.from_bytes(_NO_ADDRESS)), j))
        return _Ranges(spans) if spans else None


class _Ranges:
    """The client, or -1, of each stretch of addresses. A span is a first address, an end and a client."""

    def __init__(self, spans: list[tuple[int, int, int]]) -> None:
        edges = sorted({0, *(edge for first, end, _ in spans for edge in (first, end))})
        stretch, self._owners = dict(zip(edges, itertools.count())), np.full(len(edges), -1)
        for first, end, j in sorted(spans, key=lambda span: span[0] - span[1]):
            self._owners[stretch[first] : stretch[end]] = j
        self._starts = np.array([edge.to_bytes(16) for edge in edges], "S16")
        zero = int.from_bytes(_packed("0.0.0.0"))
        self._ipv4_starts = np.array([min(max(edge - zero, 0), 2**32) for edge in edges])

    def owners_of(self, packed: Iterable[bytes]) -> Ints:
        return self._owners[self._starts.searchsorted(np.frombuffer(b"".join(packed), "S16"), "right") - 1]

    def owners_of_ipv4(self, addresses: Array) -> Ints:
        """As numbers, which are quicker to search."""
        return self._owners[self._ipv4_starts.searchsorted(addresses, "right") - 1]


def address_in(cell: str) -> str:
    """The first address of a chain such as "192.0.2.7:5123, 203.0.113.1", without its port, or nothing."""
    if _packed(cell) != _NO_ADDRESS:
        return cell
    parts = _BETWEEN_ADDRESSES.split(_OTHER_PAIRS.sub("", cell))
    words = (re.sub(r"^\[|\].*|(?<=\.)(\d+):[\w.-]+$", r"\1", word) for word in parts)
    return next((word for word in words if _packed(word) != _NO_ADDRESS), "")


def _packed(name: str) -> bytes:
    try:
        if ":" in name:
            return socket.inet_pton(socket.AF_INET6, name)
        return _IPV4 + socket.inet_pton(socket.AF_INET, name)
    except (OSError, ValueError):
        return _NO_ADDRESS
