"""The W3C extended format of CloudFront and IIS, whose `#Fields` line names the columns."""

import functools
import re
from collections.abc import Callable, Iterator

import numpy as np

from fastplace.errors import InputError
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.lines import TELLING_LINES, Lines, Parsed, ServerLog

_FIELDS = "#Fields:"
_QUOTED = re.compile(rb'"([^"\n]*)"')


class W3CLog(ServerLog):
    """Fields are parted by tabs or else by spaces, and may change within a file."""

    @staticmethod
    def recognises(start: list[str]) -> bool:
        return any(line.startswith(_FIELDS) for line in start[:TELLING_LINES])

    def fields(self) -> list[str]:
        self._delimiter = "\t" if any("\t" in line for line in self.start if line[:1] != "#") else " "
        return next(line for line in self.start if line.startswith(_FIELDS)).removeprefix(_FIELDS).split()

    def jobs(self, wanted: list[str]) -> Iterator[Callable[[], Parsed]]:
        fields = self.headings
        for block in self.blocks:
            start = 0
            for match in re.finditer(rb"#Fields:(.*)\n", block) if b"#" in block else ():
                changed = match[1].decode().split()
                if changed != fields and block[match.start() - 1 : match.start()] in (b"", b"\n"):
                    yield functools.partial(self.parse, block[start : match.start()], wanted, fields)
                    start, fields = match.start(), changed
                    for name in set(wanted) - set(fields):
                        raise InputError(f"{self.source}: a later {_FIELDS} line has no {name!r}")
            yield functools.partial(self.parse, block[start:], wanted, fields)

    def parse(self, block: bytes, wanted: list[str], fields: list[str] | None = None) -> Parsed:
        fields = fields or self.headings
        delimiter = self._delimiter
        if delimiter == " " and b'"' in block:
            block = _QUOTED.sub(lambda quoted: quoted[1].replace(b" ", b"+"), block)
        lines = Lines(block)
        usable = ~lines.start_with("#") & ~lines.start_with("\n")
        if lines.unfinished and lines.block[-2] == ord(delimiter):
            usable[-1] = False
        positions = [fields.index(name) for name in wanted]
        table = arrow.split(
            lines.only(np.flatnonzero(usable)), delimiter, len(fields), positions, quotes=False
        )
        if table is None:
            usable &= lines.counts(np.flatnonzero(lines.bytes == ord(delimiter))) == len(fields) - 1
            table = arrow.split(lines.only(np.flatnonzero(usable)), delimiter, len(fields), positions, False)
        return Parsed(lines, np.flatnonzero(usable), [] if table is None else table.columns)
