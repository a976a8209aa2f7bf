"""Which rows of a log are requests that read an object."""

import re
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools
from fastplace.tables import spelling
from fastplace.tables.column import Cells, Column
from fastplace.tables.logs import fields
from fastplace.tables.schema import Key, folded

Batch = dict[Key, Column]

_STATUS = re.compile(r"(\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?)(?: .*)?")
_CLIENT_LEFT = 499
# In a table, a method of any other name may well be a way of reading. S3 writes REST.PUT.OBJECT.
_OTHER_METHODS = (
    "HEAD POST PUT DELETE OPTIONS PATCH CONNECT TRACE PRI PURGE BAN PROP\\w+ MK\\w+ COPY MOVE (UN)?LOCK "
    "REPORT SEARCH ICP_\\w+"
).replace(" ", "|")
_NOT_READING = rf"(?i)({_OTHER_METHODS})( .*)?|(?!\w+\.GET\.OBJECT$)(REST|WEBSITE|BATCH|S3)\..*"
_NO_STATUS = 1000


class Kinds(NamedTuple):
    """A row is at most one of the first three. If it is none, it reads nothing."""

    failed: Bools
    damaged: Bools
    reads: Bools
    telling: Bools
    """It reads nothing, but shows that its object is there."""
    partial: Bools


def kinds_of(batch: Batch, raw: bool) -> Kinds:
    """By each row's status and method. Only a `raw` log has damaged lines."""
    nowhere = np.zeros(len(batch["object"].lines), np.bool_)
    status = _statuses(batch["status"]) if "status" in batch else np.full(len(nowhere), 200, np.int16)
    method = batch.get("method") or (batch["object"] if fields.has_request_lines(batch["object"]) else None)
    other_method = method.cells.like(_NOT_READING) if method else nowhere
    failed = (status >= 400) & (status < 600)
    bodiless = ((status >= 100) & (status < 200)) | (status == 204) | ((status >= 300) & (status < 400))
    idle = (bodiless | other_method) & ~failed
    telling = (status == 304) & ~other_method
    if method and batch.keys() & {"length", "content_length"}:
        telling |= method.cells.like(r"(?i)(\w+\.)?HEAD([ .].*)?") & ~bodiless & ~failed
    damaged = nowhere
    if raw:
        unnamed = _blank(batch["object"])
        lacking = unnamed | (_blank(batch["client"]) if "client" in batch else nowhere)
        lacking |= ((status > 0) & (status < 100)) | (status == _NO_STATUS)
        damaged, telling = lacking & ~failed & ~idle, telling & ~unnamed
    return Kinds(failed, damaged, ~(failed | damaged | idle), telling, status == 206)


def _statuses(column: Column) -> Array:
    """As numbers, with 0 for any other text."""
    # A CDN writes 0 where the client left before any reply. Elsewhere 0 may well mean success.
    zero_fails = folded(column.heading) != "status"

    def number(cell: str) -> int:
        match = _STATUS.fullmatch(cell)
        code = min(float(match[1].replace(",", ".")), _NO_STATUS) if match else -1
        return _CLIENT_LEFT if cell == "000" or (code == 0 and zero_fails) else max(int(code), 0)

    return np.array(list(map(number, column.cells.distinct)), np.int16)[column.cells.codes]


def with_whole_names(batch: Batch) -> Batch:
    """Join the parts of each name, and put the peer's address where a request was not forwarded."""
    for key in sorted(key for key in batch if isinstance(key, str) and "+" in key):
        first = batch[role := key.partition("+")[0]]
        batch[role] = first._replace(content=first.cells.joined(batch.pop(key).cells, spelling.joined))
    if peer := batch.pop("peer", None):
        given = batch["client"].cells
        codes = np.where(given.like("-?|unknown"), peer.cells.codes + len(given.distinct), given.codes)
        both = Cells(codes, given.distinct + peer.cells.distinct).selected(np.ones(len(codes), np.bool_))
        batch["client"] = batch["client"]._replace(content=both)
    return batch


def _blank(column: Column) -> Bools:
    """As `like`, but quick where most cells are distinct."""
    codes, distinct = column.cells
    blanks = [distinct.index(blank) for blank in ("", "-") if blank in distinct]
    return np.isin(codes, blanks)
