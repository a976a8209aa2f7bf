"""Logs as servers write them: a line for each request, some of them damaged."""

from fastplace.tables.sources.server_logs.combined import CombinedLog
from fastplace.tables.sources.server_logs.json_lines import JsonLog
from fastplace.tables.sources.server_logs.lines import ServerLog
from fastplace.tables.sources.server_logs.w3c import W3CLog


def kind_of(start: list[str]) -> type[ServerLog] | None:
    """The format that a file's first lines are in, if any."""
    return next((kind for kind in (W3CLog, JsonLog, CombinedLog) if kind.recognises(start)), None)
