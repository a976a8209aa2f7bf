"""Which rows of a log are requests that read an object."""

import functools
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools
from fastplace.tables import spelling
from fastplace.tables.column import Cells, Column
from fastplace.tables.logs import fields
from fastplace.tables.logs.clients import NAMES_NO_CLIENT
from fastplace.tables.schema import Key, find_column, folded

Batch = dict[Key, Column]

_STATUS = re.compile(r"(\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?)(?: .*)?")
_CLIENT_LEFT = 499
READS, READS_NOTHING, HEAD, UNKNOWN = range(4)
# Those of HTTP and WebDAV, of key-value stores and file servers, and of S3, which writes REST.PUT.OBJECT.
_METHODS = {
    READS: r"-?|[MH]?GETS?|GATS?|HMGET|HGETALL|R|READ|FETCH|DOWNLOAD|RETR|GETOBJECT|\w+\.GET\.OBJECT",
    HEAD: r"HEAD(OBJECT)?|\w+\.HEAD\..*",
    READS_NOTHING: (
        r"POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE|PRI|PURGE|BAN|PROP\w+|MK\w+|COPY|MOVE|(UN)?LOCK|REPORT"
        r"|SEARCH|ICP_\w+|[MH]?SET(EX|NX)?|ADD|REPLACE|APPEND|PREPEND|CAS|INCR|DECR|TOUCH|EXPIRE|DEL|W|WRITE"
        r"|UPDATE|INSERT|REMOVE|UPLOAD|STOR|LIST|(PUT|DELETE|COPY)OBJECT|(REST|WEBSITE|BATCH|S3)\..*"
    ),
}
_NO_STATUS = 1000
_FROM_A_PEER = rf"(?s)(\w+://)?[^/]*{re.escape(spelling.PEER_PATH)}/.*"


class Kinds(NamedTuple):
    """A row is at most one of the first three. If it is none, it reads nothing."""

    failed: Bools
    damaged: Bools
    reads: Bools
    telling: Bools
    """It reads nothing, but shows that its object is there."""
    partial: Bools
    unknown: Bools
    """Its method is not known. In HTTP only GET reads, but in any other table such a row is taken to."""


def kinds_of(batch: Batch, raw: bool) -> Kinds:
    """By each row's status and method. Only a `raw` log has damaged lines."""
    nowhere = np.zeros(len(batch["object"].lines), np.bool_)
    status = _statuses(batch["status"]) if "status" in batch else np.full(len(nowhere), 200, np.int16)
    method = method_column(batch)
    kind = _method_kinds(method) if method else np.full(len(nowhere), READS, np.int8)
    failed = (status >= 400) & (status < 600)
    if spelling.PEER_PATH in "".join(batch["object"].cells.distinct):  # the cache that asked has the request
        is_peer = batch["object"].cells.like(_FROM_A_PEER)
        kind, failed = np.where(is_peer, READS_NOTHING, kind), failed & ~is_peer
    bodiless = ((status >= 100) & (status < 200)) | (status == 204) | ((status >= 300) & (status < 400))
    unknown = (kind == UNKNOWN) & ~failed & ~bodiless
    ignored = (kind != READS) & (~unknown | ("status" in batch))
    if "source" in batch:  # Cloudflare also logs what its own workers and tiers ask of one another
        ignored |= ~batch["source"].cells.like("(?i)eyeball|")
    idle = (bodiless | ignored) & ~failed
    telling = (status == 304) & ~ignored
    if batch.keys() & {"length", "content_length"}:
        telling |= (kind == HEAD) & ~bodiless & ~failed
    damaged = nowhere
    if raw:
        unnamed = _blank(batch["object"])
        lacking = unnamed | (_blank(batch["client"]) if "client" in batch else nowhere)
        lacking |= ((status > 0) & (status < 100)) | (status == _NO_STATUS)
        damaged, telling = lacking & ~failed & ~idle, telling & ~unnamed
    return Kinds(failed, damaged, ~(failed | damaged | idle), telling, status == 206, unknown & ~damaged)


def method_column(batch: Batch) -> Column | None:
    """The column whose cells start with the method, if any."""
    return batch.get("method") or (batch["object"] if fields.has_request_lines(batch["object"]) else None)


@functools.lru_cache(1024)
def method_kind(word: str) -> int:
    """What a request with this method does."""
    word = unicodedata.normalize("NFKC", word).upper().strip(".\"'")
    return next((kind for kind, words in _METHODS.items() if re.fullmatch(words, word)), UNKNOWN)


def _method_kinds(column: Column) -> Array:
    words = [cell.partition(" ")[0] for cell in column.cells.distinct]
    if column.table.in_memory:  # as pandas prints what is missing
        words = ["" if word in ("nan", "None", "<NA>") else word for word in words]
    if column.key == "object":  # some names may be bare paths
        words = [word if word.isalpha() else "" for word in words]
    return column.cells.spread(np.array(list(map(method_kind, words)), np.int8))


def _statuses(column: Column) -> Array:
    """As numbers, with 0 for any other text."""
    # A CDN writes 0 where the client left before any reply. Elsewhere 0 may well mean success.
    zero_fails = folded(column.heading) != "status"

    def number(cell: str) -> int:
        match = _STATUS.fullmatch(cell)
        code = min(float(match[1].replace(",", ".")), _NO_STATUS) if match else -1
        return _CLIENT_LEFT if cell == "000" or (code == 0 and zero_fails) else max(int(code), 0)

    return column.cells.spread(np.array(list(map(number, column.cells.distinct)), np.int16))


def with_whole_names(batch: Batch) -> Batch:
    """Join the parts of each name, and put the peer's address where a request was not forwarded."""
    for key in sorted(key for key in batch if isinstance(key, str) and "+" in key):
        first = batch[role := key.partition("+")[0]]
        is_query = find_column(fields.QUERY, batch[key].heading) is not None
        join = _with_query if is_query else spelling.joined
        batch[role] = first._replace(content=first.cells.joined(batch.pop(key).cells, join))
    if peer := batch.pop("peer", None):
        given = batch["client"].cells
        codes = np.where(given.like(NAMES_NO_CLIENT), peer.cells.codes + len(given.distinct), given.codes)
        both = Cells(codes, given.distinct + peer.cells.distinct).selected(np.ones(len(codes), np.bool_))
        batch["client"] = batch["client"]._replace(content=both)
    return batch


def _with_query(path: str, cell: str) -> str:
    return f"{path}?{query}" if (query := fields.query_of(cell)) else path


def _blank(column: Column) -> Bools:
    """As `like`, but quick where most cells are distinct."""
    codes, distinct = column.cells
    blanks = [distinct.index(blank) for blank in ("", "-") if blank in distinct]
    return np.isin(codes, blanks)
