"""Logs as servers write them: a line for each request, some of them damaged."""

import itertools
import json
import re
from pathlib import Path

from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.sources import decoding, json_file
from fastplace.tables.sources.server_logs.formats import KNOWN, Format
from fastplace.tables.sources.server_logs.formatted import FormattedLog
from fastplace.tables.sources.server_logs.json_lines import JsonLog
from fastplace.tables.sources.server_logs.lines import Lookout, ServerLog
from fastplace.tables.sources.server_logs.w3c import W3CLog
from fastplace.tables.table import SAMPLE_ROWS

# A format is told by this many lines, since the very first may be damaged.
_TELLING_LINES = 20
_ITEMS_AT_ONCE = 20_000


def open_log(path: Path, encoding: str | None, lookout: Lookout, given: Format | None) -> ServerLog | None:
    """The log in the `given` format, or in the known one of its first lines. `None` where there is none."""
    start = decoding.first_lines(path, encoding)
    telling = [line for line in start if line.strip()][:_TELLING_LINES]
    arguments = str(path), start, decoding.utf8_blocks(path, encoding), lookout
    if given is not None and telling:
        if not (log := FormattedLog(*arguments, given)).sample(0):
            raise InputError(
                f"{path}: its lines do not fit the log format. One is {notices.quoted(telling[0], 300)}"
            )
        return log
    if re.match(r"\[{", "".join("".join(telling[:2]).split())):
        return _of_array(path, encoding, lookout)
    for kind in (W3CLog, JsonLog):
        if any(map(kind.recognises, telling)):
            return kind(*arguments)
    for line, (look, known) in itertools.product(telling, KNOWN.items()):
        if look.match(line[:10_000]):
            return FormattedLog(*arguments, known)
    return None


def _of_array(path: Path, encoding: str | None, lookout: Lookout) -> ServerLog:
    """One JSON array, as if each of its items were a line."""
    lines = [json.dumps(item) + "\n" for item in json_file.read(path, encoding)]
    blocks = ("".join(lines[k : k + _ITEMS_AT_ONCE]).encode() for k in range(0, len(lines), _ITEMS_AT_ONCE))
    return JsonLog(str(path), [line.strip() for line in lines[:SAMPLE_ROWS]], blocks, lookout)
