"""The W3C extended format of CloudFront and IIS, whose `#Fields` line names the columns."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastplace.errors import InputError
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.lines import Lines, Parsed, ServerLog

_FIELDS = "#Fields:"
_QUOTED = re.compile(rb'"([^"\n]*)"')
# While a line is split, this stands for a space within quotes.
_SPACE = "\x1f"


class W3CLog(ServerLog):
    """Fields are parted by tabs or else by spaces, and may change within a file."""

    @staticmethod
    def recognises(line: str) -> bool:
        """Whether a file with this line near its start is in this format."""
        return line.startswith(_FIELDS)

    def fields(self) -> list[str]:
        self._delimiter = "\t" if any("\t" in line for line in self.start if line[:1] != "#") else " "
        self.plus_is_space = any(re.match("#Software:.*Internet Information Se", line) for line in self.start)
        self._first = next(filter(self.recognises, self.start)).removeprefix(_FIELDS).split()
        return self._first + self.late_fields(self._first, self.lookout.found)

    def jobs(self, wanted: list[str]) -> Iterator[Callable[[], Parsed]]:
        fields = self._first
        for block in self.blocks:
            start = 0
            for match in re.finditer(rb"#Fields:(.*)\n", block) if b"#" in block else ():
                changed = match[1].decode().split()
                if changed != fields and block[match.start() - 1 : match.start()] in (b"", b"\n"):
                    yield functools.partial(self.parse, block[start : match.start()], wanted, fields)
                    start, fields = match.start(), changed
                    self.check_fields(dict.fromkeys(fields))
                    schema = self.lookout.schema(wanted)._replace(optional=("status", "sent"))
                    needed = {wanted[found[0]] for found in schema.candidates(wanted).values()}
                    for name in needed & {*self._first} - {*fields}:
                        raise InputError(f"{self.source}: a later {_FIELDS} line has no {name!r}")
            yield functools.partial(self.parse, block[start:], wanted, fields)

    def parse(self, block: bytes, wanted: list[str], fields: list[str] | None = None) -> Parsed:
        fields = fields or self._first
        delimiter = self._delimiter
        if (has_quotes := b'"' in block) and delimiter == " ":
            block = _QUOTED.sub(lambda quoted: quoted[0].replace(b" ", _SPACE.encode()), block)
        lines = Lines(block)
        if delimiter == "\t" and lines.end_with(" ").any():
            lines = Lines(block := b"\n".join(line.rstrip(b" ") for line in block.split(b"\n")))
        if (ends_in_one := lines.end_with(delimiter)).any():
            # Between tabs a last field may be empty, so only delimiters beyond the fields are dropped.
            extra = lines.count_of(delimiter) - len(fields) + 1
            cut = zip(block.split(b"\n"), np.where(ends_in_one, extra, 0).tolist(), strict=False)
            ends = (line.removesuffix(delimiter.encode() * count) for line, count in cut)
            lines = Lines(b"\n".join(ends) + b"\n" * (not lines.unfinished))
        usable = ~lines.start_with("#") & ~lines.start_with("\n")
        if lines.unfinished and lines.block[-2] == ord(delimiter):
            usable[-1] = False
        positions = [fields.index(name) for name in wanted if name in fields]
        table = arrow.split(
            lines.only(np.flatnonzero(usable)), delimiter, len(fields), positions, quotes=False
        )
        if table is None:
            usable &= lines.count_of(delimiter) == len(fields) - 1
            table = arrow.split(lines.only(np.flatnonzero(usable)), delimiter, len(fields), positions, False)
        rows, found = np.flatnonzero(usable), iter(table.columns if table is not None else ())
        found = map(_unquoted, found) if has_quotes else found
        blank = arrow.from_block(b"", np.zeros(len(rows) + 1, np.int32)).view("string")
        return Parsed(lines, rows, [next(found, blank) if name in fields else blank for name in wanted])


def _unquoted(column: Any) -> Any:
    """Text may stand in quotes, within which a quote is doubled."""
    from pyarrow import compute

    if not compute.any(is_quoted := compute.starts_with(column, '"')).as_py():
        return column
    inner = compute.replace_substring(compute.replace_substring_regex(column, '^"(.*)"$', r"\1"), '""', '"')
    return compute.if_else(is_quoted, compute.replace_substring(inner, _SPACE, " "), column)
