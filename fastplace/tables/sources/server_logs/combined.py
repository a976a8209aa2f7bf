"""The common and combined formats of Apache and nginx. The fields have nginx's names."""

import re

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.lines import TELLING_LINES, Lines, Parsed, ServerLog

# Arrow's matcher is fast on a pattern that it can follow without a choice, and that has four groups or fewer.
_ADDRESS = r"[\w.:%-]+"
_WORD, _REST = r'(?:[^ "\\]|\\.)*', r'(?:[^"\\]|\\.)*'
_LINE = (
    rf'(?P<remote_addr>{_ADDRESS}) [^\[]*\[[^\[\]]*\] "{_WORD}(?: (?P<request_uri>{_WORD})(?: {_REST})?)?" '
    r"(?P<status>\d\d\d) (?P<body_bytes_sent>\d+|-)[ \n]"
)
# Apache's vhost_combined starts with the host and its port.
_HOST = r"[\w.-]+:\d+ "


class CombinedLog(ServerLog):
    """Whatever follows the size of the reply, such as the referrer and the agent, is not read."""

    @staticmethod
    def recognises(start: list[str]) -> bool:
        return any(re.match(_LINE, line + "\n") for line in start[:TELLING_LINES])

    def fields(self) -> list[str]:
        self._whole_line = next(line for line in self.start if re.match(_LINE, line + "\n"))
        self._pattern = "^" + _HOST * bool(re.match(_HOST, self._whole_line)) + _LINE
        return list(re.compile(_LINE).groupindex)

    def parse(self, block: bytes, wanted: list[str]) -> Parsed:
        import pyarrow.compute

        lines = Lines(block)
        found = pyarrow.compute.extract_regex(arrow.from_block(lines.block, lines.offsets), self._pattern)
        usable = arrow.to_numpy(found.is_valid()) & self._are_whole(lines)
        found = found if usable.all() else found.filter(arrow.from_numpy(usable))
        return Parsed(lines, np.flatnonzero(usable), [found.field(name).view("string") for name in wanted])

    def _are_whole(self, lines: Lines) -> Bools:
        """A line that is cut short leaves a quote open or, at the very end, lacks its last fields."""
        quotes = np.flatnonzero(lines.bytes == ord('"'))
        escaped = (lines.bytes[quotes - 1] == ord("\\")) & (
            lines.bytes.take(quotes - 2, mode="clip") != ord("\\")
        )
        count = lines.counts(quotes[~escaped])
        whole = count % 2 == 0
        if lines.unfinished:
            whole[-1] &= count[-1] >= min(self._whole_line.count('"'), 6)
        return whole
