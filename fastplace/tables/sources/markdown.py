"""A Markdown table, as the bar-separated text that it stands for."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

# The line under the header.
_RULE = r"[ \t|:+]*-[ \t|:+-]*"
_BAR = re.compile(r"(?<!\\)\|")
_EMPHASIS = re.compile(r"^(\*\*|\*|__|`)(.+)\1$")
_LINK = re.compile(r"^\[(.+)\]\(\S*\)$")
_ESCAPED = re.compile(r"\\([|_*])")


def unwrapped(blocks: Iterator[str]) -> Iterator[str]:
    """The same lines, with all but the table's rows left blank. Other text passes as it is."""
    first = next(blocks, "")
    blocks = itertools.chain([first], blocks)
    if re.search("(?m)^```", first[:1000]):
        blocks = (re.sub("(?m)^```.*", "", block) for block in blocks)
    return map(_plain, blocks) if re.search(rf"\|[^|\r\n]*[\r\n]+{_RULE}[\r\n]", first[:20_000]) else blocks


def _plain(block: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="|").writerows(map(_cells, block.splitlines()))
    return text.getvalue()


def _cells(line: str) -> list[str]:
    if "|" not in line or re.fullmatch(_RULE, line):
        return []
    cells = _BAR.split(line.strip().removeprefix("|").removesuffix("|"))
    return [_ESCAPED.sub(r"\1", _LINK.sub(r"\1", _EMPHASIS.sub(r"\2", cell.strip()))) for cell in cells]
