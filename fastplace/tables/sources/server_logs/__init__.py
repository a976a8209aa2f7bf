"""Logs as servers write them: a line for each request, some of them damaged."""

import itertools
from pathlib import Path

from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.sources.decoding import Decoder
from fastplace.tables.sources.server_logs.formats import KNOWN, Format
from fastplace.tables.sources.server_logs.formatted import FormattedLog
from fastplace.tables.sources.server_logs.json_lines import JsonLog
from fastplace.tables.sources.server_logs.lines import Lookout, ServerLog
from fastplace.tables.sources.server_logs.w3c import W3CLog

# A format is told by this many lines, since the very first may be damaged.
_TELLING_LINES = 20


def open_log(path: Path, decoder: Decoder, lookout: Lookout, given: Format | None) -> ServerLog | None:
    """The log in the `given` format, or in the known one of its first lines. `None` where there is none."""
    start = decoder.first_lines(path)
    telling = [line for line in start if line.strip()][:_TELLING_LINES]
    arguments = str(path), start, decoder.utf8_blocks(path), lookout
    if given is not None and telling:
        if not (log := FormattedLog(*arguments, given)).sample(0):
            raise InputError(
                f"{path}: its lines do not fit the log format. One is {notices.quoted(telling[0], 300)}"
            )
        return log
    for kind in (W3CLog, JsonLog):
        if any(map(kind.recognises, telling)):
            return kind(*arguments)
    for line, (look, known) in itertools.product(telling, KNOWN.items()):
        if look.match(line[:10_000]):
            return FormattedLog(*arguments, known)
    if "".join(telling[:2]).lstrip().replace(" ", "").startswith("[{"):
        raise InputError(f"{path}: is one JSON array, but a log has one JSON object on each line")
    return None
