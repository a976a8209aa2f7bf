"""Each cache's configuration of nginx. Users' text gets into it only through `_table` and `Address`."""

import collections
import re
from collections.abc import Iterator, Mapping
from importlib import resources
from string import Template

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.errors import TooLargeError
from fastplace.exports.addresses import Address
from fastplace.exports.paths import Files
from fastplace.exports.visitors import Visitors
from fastplace.model.instance import axes, demand_of
from fastplace.model.routes import is_limited
from fastplace.report.routes import first_shares
from fastplace.report.sources import Sources
from fastplace.tables.spelling import PEER_PATH

# nginx reads shares to a hundredth of a percent.
_PARTS = 10_000
# A list of caches is one word of the configuration, which may have 4 kB.
_MOST_CACHES = 1024
_TLS = """
    proxy_ssl_server_name on;
    proxy_ssl_verify on;
    proxy_ssl_verify_depth 4;"""


class _Template(Template):
    delimiter = "%"


def configurations(sources: Sources, files: Files, addresses: list[Address]) -> Iterator[str]:
    """All caches share the tables of the plan, so that each can route any client."""
    problem, visitors, (*caches, origin) = sources.problem, Visitors(sources), addresses
    if len(caches) > _MOST_CACHES:
        raise TooLargeError(f"addresses: nginx can route among {_MOST_CACHES:,} caches at most")
    uris = _uris(files, demand_of(problem).per_object())
    holders = {uri: _listed(np.flatnonzero(files.placement[o]).tolist()) for o, uri in uris.items()}
    routes, splits = _routes(sources, uris)
    orders = ([*sources.preference(j).tolist(), len(caches)] for j in range(problem.n_clients))
    nearest = {str(j): _listed(order[: order.index(len(caches))]) for j, order in enumerate(orders)}
    sizes = [len(key.encode()) + 16 for key in (*holders, *routes, *nearest, "")]
    names = [*map(str, axes(problem).caches.names or range(len(caches))), "the origin"]
    shared = {
        "bucket_size": 1 << max(16 * sum(sizes) // len(sizes) + max(sizes), 512).bit_length(),
        "max_size": max(2 * len(sizes), 2048),
        "upstreams": "\n".join(map(_upstream, [*range(len(caches)), "origin"], addresses, names)),
        "nearest": _table(nearest),
        "holders": _table(holders),
        "splits": "".join(_split(k, split) for split, k in splits.items()),
        "routes": _table(routes),
        "urls": _table({str(i): f"{cache.scheme}://fastplace_{i}" for i, cache in enumerate(caches)}),
        "hosts": _table({str(i): cache.authority for i, cache in enumerate(caches)}),
        "peer_path": PEER_PATH,
        "origin_url": f"{origin.scheme}://fastplace_origin{origin.path}",
        "origin_host": origin.authority,
        "origin_redirect": f"{origin.scheme}://{origin.authority}{origin.path}/",
        "tls": _TLS * any(address.scheme == "https" for address in addresses),
    }
    template = _Template(resources.files(__package__).joinpath("cache.conf").read_text("utf-8"))
    for i, cache in enumerate(caches):
        # Under serving limits, to serve all that is held would undo the routes.
        on_disk = f'default "";\n    {i} $uri;' if is_limited(problem) else 'default $uri;\n    upload "";'
        ranges = "\n".join(f"    {network} {j};" for network, j in visitors.ranges_at(i).items())
        own = {"self": i, "name": names[i], "host": cache.host, "listen": _listen(cache, visitors.has_ipv6)}
        yield template.substitute(shared | own, ranges=ranges, on_disk=on_disk)


def _uris(files: Files, requests: Floats) -> dict[int, str]:
    """The placed objects. Of several names for one file, the most requested gives the routes."""
    placed = np.flatnonzero(files.placement.any(axis=1))
    by_path = {files.paths[o]: o for o in placed[requests[placed].argsort(kind="stable")].tolist()}
    return {o: f"/{path}" for path, o in sorted(by_path.items())}


Split = tuple[tuple[str, int], ...]
"""Sources, with their parts of a request."""


def _routes(sources: Sources, uris: Mapping[int, str]) -> tuple[dict[str, str], dict[Split, int]]:
    """For each client and file that serving limits turn aside, its source or the variable that draws one."""
    routed, origin = sources.routed, sources.problem.n_caches
    parts = np.rint(_PARTS * first_shares(routed, sources.distance[routed.client, routed.source])).astype(int)
    shares = collections.defaultdict[str, list[tuple[str, int]]](list)
    for o, j, i, part in zip(*(column.tolist() for column in (*routed[:3], parts)), strict=True):
        if part and o in uris:
            shares[f"{j}{uris[o]}"].append(("origin" if i == origin else str(i), part))
    splits: dict[Split, int] = {}
    routes = {
        key: f"$fastplace_{splits.setdefault(tuple(split), len(splits))}" if split[1:] else split[0][0]
        for key, split in shares.items()
    }
    return routes, splits


def _split(number: int, split: Split) -> str:
    """The largest share comes last, and takes up the rounding."""
    *others, (last, _) = sorted(split, key=lambda share: share[1])
    lines = "".join(f"    {100 * part / _PARTS:.2f}% {source};\n" for source, part in others)
    return f"split_clients $request_id $fastplace_{number} {{\n{lines}    * {last};\n}}\n"


def _listed(caches: list[int]) -> str:
    return f",{','.join(map(str, caches))}," if caches else ""


def _table(entries: Mapping[str, str]) -> str:
    """The lines of a `map`. It ignores case, so keys that differ in nothing else become patterns."""
    counts = collections.Counter(key.encode().lower() for key in entries)
    keys = (key if counts[key.encode().lower()] == 1 else rf"~^{re.escape(key)}\z" for key in entries)
    escaped = (key.replace("\\", "\\\\").replace('"', '\\"') for key in keys)
    return "\n".join(f'    "{key}" "{value}";' for key, value in zip(escaped, entries.values(), strict=True))


def _upstream(label: int | str, address: Address, name: str) -> str:
    server = f"server {address.host}:{address.port}"
    # nginx remembers that a server is down only in a group of several.
    spare = f" {server} down;" * (label != "origin")
    return f"upstream fastplace_{label} {{ {server};{spare} keepalive 8; }}  # {name}"


def _listen(address: Address, has_ipv6: bool) -> str:
    """On every interface, since a machine behind a router does not have its public address itself."""
    hosts = ["*", *["[::]"] * (has_ipv6 or ":" in address.host)]
    tls = " ssl" * (address.scheme == "https")
    lines = (
        f"listen {host}:{address.port}{tls};" for host in ([address.host] if address.is_loopback else hosts)
    )
    return "\n    ".join(lines)
