"""Which column of a log is which."""

import re
from collections.abc import Mapping, Sequence

from fastplace.errors import InputError
from fastplace.tables.column import Column
from fastplace.tables.logs.clients import Clients
from fastplace.tables.order import Order
from fastplace.tables.schema import Columns, Schema, find_column, folded
from fastplace.tables.table import Table

# How nginx, Caddy, Traefik and Cloudflare name a header of the request, and one of the reply.
_PREFIXES = {
    "asked": ("http_", "request.headers.", "request_", "RequestHeaders.", ""),
    "replied": ("sent_http_", "resp_headers.", "downstream_", "ResponseHeaders."),
}


def _names(words: str) -> list[str]:
    parts = (word.rpartition(":") for word in words.split())
    return [prefix + name for kind, _, name in parts for prefix in _PREFIXES.get(kind, [""])]


_WHOLE_URLS = _names("cs-uri ClientRequestURI request_uri request request.uri RequestPath")
WITH_QUERY = [*_WHOLE_URLS, "uri", "document_uri"]
FORWARDED = _names("asked:X-Forwarded-For cs(X-Forwarded-For) proxy_add_x_forwarded_for asked:X-Real-IP")
FORWARDED += _names("asked:CF-Connecting-IP asked:True-Client-IP http_forwarded proxy_protocol_addr")
QUERY = _names("cs-uri-query args query_string")
REQUEST_LINE = re.compile(r"[A-Z]+ (.+?)(?: HTTP/[\d.]+)?")
_ADDRESSES = _names("c-ip ClientIP remote_addr request.client_ip request.remote_ip request.remote_addr")
_ADDRESSES += _names("ClientHost remote_ip remote_host")
# Each role's headings, the best first: those of W3C and CloudFront, Cloudflare, nginx, Caddy, Traefik and S3.
_HEADINGS = {
    "object": _names("object cs-uri-stem ClientRequestPath") + WITH_QUERY,
    "client": _names("client x-edge-location c-country EdgeColoCode ClientCountry") + _ADDRESSES + FORWARDED,
    "demand": ["demand"],
    "length": ["length", "object_size"],
    "sent": _names(
        "sc-bytes EdgeResponseBodyBytes EdgeResponseBytes body_bytes_sent bytes_sent DownstreamContentSize"
    ),
    "status": _names("status sc-status EdgeResponseStatus status_code http_status DownstreamStatus"),
    "method": _names("method cs-method ClientRequestMethod request_method request.method http_method"),
    "host": _names("x-host-header cs-host cs(Host) ClientRequestHost request.host asked:host server_name"),
    "content_length": _names("sc-content-len replied:Content-Length"),
    "range": _names("content-range replied:Content-Range asked:Range cs(Range)"),
    "range_end": ["sc-range-end"],
    "source": ["ClientRequestSource"],
    "time": _names("EdgeStartTimestamp time_iso8601 time_local msec ts StartUTC timestamp @timestamp time")
    + _names("datetime"),
    "date": ["date"],
}
# Words that have a role only beside these headings: those of Caddy, and of S3.
_COMMON_WORDS = {
    ("request.uri",): {"sent": "size"},
    ("key", "operation"): {"object": "key", "method": "operation", "host": "bucket"},
}
_LIKE_A_REQUEST = re.compile(r"\d+\.\d+\.\d+\.\d|\d\d:\d\d|\d{9}|(^|\s)/\w|://")


def schema(columns: Mapping[str, str], headings: Sequence[str] = ()) -> Schema:
    """The columns of a log with these headings, given those that the user chose."""
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns.values()):
        raise InputError(f"columns: expected a dict such as {{'object': 'url'}}, got {columns!r}")
    for role in columns.keys() - {*_HEADINGS, "url", "cache"}:
        raise InputError(f"columns: {role!r} is not one of {', '.join(_HEADINGS)}, url, cache")
    if {"object", "url"} <= columns.keys():
        raise InputError("columns: give object or url, since each names the objects")
    known, chosen = _known(headings), _by_key(columns, headings)
    taken = {folded(name) for name in chosen.values()}
    if len(taken - {""}) < sum(map(bool, chosen.values())):
        raise InputError("columns: one column is given two roles")
    aliases = {role: [name for name in names if folded(name) not in taken] for role, names in known.items()}
    # A header may be chosen with or without nginx's prefix.
    aliases |= {
        key: [name, f"http_{name}", name.removeprefix("http_")] * bool(name) for key, name in chosen.items()
    }
    return Schema(("object", "client"), list(aliases)[2:], aliases=aliases)


def _known(headings: Sequence[str]) -> dict[str, list[str]]:
    known = dict(_HEADINGS)
    for signs, words in _COMMON_WORDS.items():
        if all(find_column(headings, sign) is not None for sign in signs):
            known |= {role: [word, *known[role]] for role, word in words.items()}
    return known


def _by_key(columns: Mapping[str, str], headings: Sequence[str]) -> dict[str, str]:
    """The chosen headings, with a key for each part of a name such as package+version."""
    chosen: dict[str, str] = {}
    known = _known(headings)
    for role, name in columns.items():
        if role == "cache":  # of today's placement
            continue
        role = "object" if role == "url" else role
        if role == "length":  # which may be any column of sizes
            role = next(
                (r for r in ("sent", "content_length") if find_column(known[r], name) is not None), role
            )
        parts = name.split("+") if role in ("object", "client", "time") else [name]
        parts = parts if find_column(headings, name) is None and all(parts) else [name]
        keys = ["date", "time"] if role == "time" and parts[1:] else [role]
        chosen |= dict(zip([*keys, *(f"{role}+{k}" for k in range(1, len(parts)))], parts, strict=False))
    return chosen


def header_schemas(columns: Mapping[str, str]) -> list[Schema]:
    """To find a header by, before it is known whether a chosen name with a plus is one column or several."""
    return [schema(columns), schema(columns, list(columns.values()))]


def is_log(table: Table) -> bool:
    """Whether a table in memory has a row for each request or pair, and not a column for each client."""
    return {"object", "client"} <= table.match(schema({}, table.headings)).keys()


def choose(
    table: Table, chosen: Mapping[str, str], clients: Clients, path: str
) -> tuple[Columns, int | None]:
    """The columns of `table`, and the client of every row where that is the site that `path` names."""
    wanted = schema(chosen, table.headings)
    columns = table.match(wanted)
    # Of the columns that could be the client, take the first that holds what the distances list.
    candidates = wanted.candidates(table.headings).get("client", [])
    is_stated = "client" in chosen or columns.get("client") in table.constants
    site = None if is_stated else clients.site_of(path)
    if site is not None or len(candidates) > 1:
        fitting = (i for i in candidates if clients.find(table.opening(i)).max(initial=-1) >= 0)
        if (position := next(fitting, None)) is not None:
            columns["client"], site = position, None
    if site is None and "client" not in columns and _is_all_from_one(table, chosen, clients.order):
        site = 0
    _check_columns(table, wanted, chosen, ["object", "client"] if site is None else ["object"])
    if site is not None:
        columns.pop("client", None)
        clients.take_site(path, site)
    elif find_column(FORWARDED, table.headings[columns["client"]]) is not None:
        peer = position_of(table, _ADDRESSES)
        columns |= {} if peer is None else {"peer": peer}
    # Outside a log of HTTP, these words mean other things, such as the machine that asked.
    for key in {"host", "range"} & (columns.keys() - chosen.keys()):
        if folded(table.headings[columns[key]]) == key and not has_paths(table, columns):
            del columns[key]
    if "object" not in chosen and (query := _query_column(table, columns)) is not None:
        columns["query"] = query
    return columns, site


def _is_all_from_one(table: Table, chosen: Mapping[str, str], clients: Order) -> bool:
    """Whether there is only one client, and no column that tells it from others."""
    if len(clients) != 1 or "client" in chosen:
        return len(clients) == 1 and not chosen["client"]
    columns = ([heading, *table.opening(position)] for position, heading in enumerate(table.headings))
    return all(clients.find(cells).max() < 0 for cells in columns)


def _query_column(table: Table, columns: Columns) -> int | None:
    """One that has the queries which the objects' own column lacks. They may tell files apart."""
    has_own = find_column(_WHOLE_URLS, table.headings[columns["object"]]) is not None
    position = None if has_own else position_of(table, [*QUERY, "cs-uri", "ClientRequestURI"])
    return position if position is not None and any(map(query_of, table.opening(position))) else None


def query_of(cell: str) -> str:
    """From a field that has a whole URL, or only its query."""
    return cell.partition("?")[2] if cell.startswith(("/", "?", "http")) else cell.strip("-")


def is_object_anyway(table: Table, position: int) -> bool:
    """Whether a column needs no choosing, so that to choose it can only mean to keep its queries."""
    return find_column([*_HEADINGS["object"], *QUERY], table.headings[position]) is not None


def has_paths(table: Table, columns: Columns) -> bool:
    """Whether the objects are those of a web server."""
    return any(re.match("([A-Z]+ )?/", name) for name in table.opening(columns["object"]))


def has_request_lines(objects: Column) -> bool:
    """Whether the names are like "GET /a HTTP/1.1"."""
    starts = ("GET /", "HEAD /", "GET http")
    return folded(objects.heading) == "request" or any(
        n.startswith(starts) for n in objects.cells.distinct[:50]
    )


def _check_columns(table: Table, wanted: Schema, chosen: Mapping[str, str], needed: list[str]) -> None:
    """Refuse a table that lacks a chosen or a needed column, with the advice that would work for it."""
    columns = table.match(wanted)
    absent = [name for key, name in _by_key(chosen, table.headings).items() if name and key not in columns]
    if absent or not columns.keys() >= set(needed):
        table.look_further()
        if table.header_line and any(map(_LIKE_A_REQUEST.search, table.headings)):
            raise InputError(
                f"{table.source}: is in no format that is known, and has no header. Give the server's format "
                "with --log-format (log_format= in Python), or write one that names each field, such as "
                "'$time $client $_ $object $status $bytes_sent'"
            )
    for name in absent:
        table.select(Schema([name]))
    for role in needed:
        how = "rename it" if table.in_memory else f"say which with --column {role}=NAME (columns= in Python)"
        asked = wanted._replace(required=[role], optional=("demand", "length", "status"))
        table.select(asked, f"; if one of them is the {role}, {how}")


def position_of(table: Table, names: Sequence[str]) -> int | None:
    """The column with the first of these names that is there."""
    return Schema(["it"], aliases={"it": names}).match(table.headings).get("it")


def how_to_use(table: Table, heading: str, role: str) -> str:
    """How the user gives a column its role."""
    if table.in_memory:
        return f"rename {heading!r} to {role!r}"
    return f"give --column {role}={heading} (columns={{{role!r}: {heading!r}}})"


def how_to_keep_queries(table: Table, columns: Columns) -> str:
    """How the user makes them part of the names."""
    if table.in_memory:
        return "list the whole names in object_names"
    name, query = (table.headings[columns.get(key, columns["object"])] for key in ("object", "query"))
    return how_to_use(table, f"{name}+{query}" if find_column(QUERY, query) is not None else query, "object")
