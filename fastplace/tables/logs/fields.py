"""Which column of a log is which."""

import difflib
import re
from collections.abc import Iterator, Mapping

from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.logs.clients import Clients
from fastplace.tables.schema import Columns, Schema, folded
from fastplace.tables.table import Table

# After each role's own name: the fields of W3C and CloudFront, of Cloudflare, and of nginx.
WITH_QUERY = ("cs-uri", "ClientRequestURI", "request_uri", "request")
_HEADINGS = {
    "object": ("object", "cs-uri-stem", "ClientRequestPath", *WITH_QUERY),
    "client": (
        *("client", "x-edge-location", "c-country", "c-ip"),
        *("EdgeColoCode", "ClientCountry", "ClientIP", "remote_addr"),
    ),
    "demand": ("demand",),
    "length": (
        *("length", "sc-bytes", "sc-content-len"),
        *("EdgeResponseBytes", "EdgeResponseBodyBytes", "body_bytes_sent", "bytes_sent"),
    ),
    "status": ("status", "sc-status", "EdgeResponseStatus", "status_code", "http_status"),
}
# What people call a column of request counts. Ignoring one would count each row as a single request.
_COUNTS = frozenset({"count", "counts", "downloads", "frequency", "hits", "len", "n", "requests", "weight"})
_LIKE_A_LENGTH = re.compile("bytes|size|length|lenght")


def schema(columns: Mapping[str, str]) -> Schema:
    """The columns of a log, given the headings that the user chose."""
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns.values()):
        raise InputError(f"columns: expected a dict such as {{'object': 'url'}}, got {columns!r}")
    for role in columns.keys() - _HEADINGS.keys():
        raise InputError(f"columns: {role!r} is not one of {', '.join(_HEADINGS)}")
    chosen = set(map(folded, columns.values()))
    if len(chosen) < len(columns):
        raise InputError("columns: one column is given two roles")
    aliases = {
        role: [name for name in names if folded(name) not in chosen] for role, names in _HEADINGS.items()
    }
    aliases |= {role: [name] for role, name in columns.items()}
    return Schema(("object", "client"), ("demand", "length", "status"), aliases=aliases)


def is_log(table: Table) -> bool:
    """Whether a table in memory has a row for each request or pair, and not a column for each client."""
    return {"object", "client"} <= table.match(schema({})).keys()


def choose(
    table: Table, chosen: Mapping[str, str], clients: Clients, path: str
) -> tuple[Columns, int | None]:
    """The columns of `table`, and the client of every row where that is the site that `path` names."""
    wanted = schema(chosen)
    columns = table.match(wanted)
    for role in chosen.keys() - columns.keys():
        table.select(Schema([chosen[role]]))
    # Of the columns that could be the client, take the first that holds what the distances list.
    candidates = wanted.candidates(table.headings).get("client", [])
    site = None if "client" in chosen else clients.site_of(path)
    if site is not None or len(candidates) > 1:
        fitting = (i for i in candidates if clients.find(table.sample(i)).max(initial=-1) >= 0)
        if (position := next(fitting, None)) is not None:
            columns["client"], site = position, None
    for role in ["object", "client"] if site is None else ["object"]:
        how = "rename it" if table.in_memory else f"say which with --column {role}=NAME (columns= in Python)"
        table.select(wanted._replace(required=[role]), f"; if one of them is the {role}, {how}")
    return columns, site


def ignored(table: Table, columns: Columns, with_length: bool) -> Iterator[str]:
    """A notice for each column that looks like the counts or the lengths, and is not read."""
    for position in sorted(set(range(len(table.headings))) - set(columns.values())):
        heading = table.headings[position]
        plain, start = folded(heading), f"the column {notices.quoted(heading)} is ignored, so each"
        if "demand" not in columns and table.in_memory and plain in _COUNTS:
            advice = f"rename {heading!r}, or drop it to count each row once"
            raise InputError(f"{table.source}: the table has no column 'demand'; {advice}")
        like_demand = "demand" in plain or difflib.get_close_matches(plain, ["demand"], 1, 0.8)
        if "demand" not in columns and (plain in _COUNTS or like_demand):
            yield f"{start} row is one request. If it counts requests, {how_to_use(table, heading, 'demand')}"
        elif with_length and "length" not in columns and _LIKE_A_LENGTH.search(plain):
            yield f"{start} object has length 1. If it is the size, {how_to_use(table, heading, 'length')}"


def how_to_use(table: Table, heading: str, role: str) -> str:
    """How the user gives a column its role."""
    if table.in_memory:
        return f"rename {heading!r} to {role!r}"
    return f"give --column {role}={heading} (columns={{{role!r}: {heading!r}}})"
