"""Blocks of a summary, as plain text and as HTML. Both take users' names as they are, and escape them."""

import html
from collections.abc import Sequence
from typing import NamedTuple

from fastplace.common import text

_LABEL_WIDTH = 11


class Facts(NamedTuple):
    """Labelled lines. One without a label is a remark on the line before."""

    rows: Sequence[tuple[str, str]]

    def as_text(self) -> str:
        """The values under one another."""
        width = max(_LABEL_WIDTH, *(len(label) for label, _ in self.rows))
        return "\n".join(
            text.printable(f"{label:{width}}  {value}" if label else f"  - {value}")
            for label, value in self.rows
        )

    def as_html(self) -> str:
        """A table of two columns."""
        return _html_table(
            [_cell("th", label, "left") + _cell("td", value, "left") for label, value in self.rows]
        )


class Table(NamedTuple):
    """A name and then numbers in each row. The first row has the headings."""

    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        """In columns, also where a character is two columns wide."""
        rows = [list(map(text.printable, row)) for row in self.rows]
        widths = [max(map(text.width, column)) for column in zip(*rows, strict=True)]
        lines = []
        for row in rows:
            gaps = [" " * (width - text.width(cell)) for cell, width in zip(row, widths, strict=True)]
            lines.append("  ".join([row[0] + gaps[0], *map(str.__add__, gaps[1:], row[1:])]).rstrip())
        return "\n".join(lines)

    def as_html(self) -> str:
        """A table with headings above and to the left."""
        return _html_table(
            [
                _cell("th", name, "left")
                + "".join(_cell("td" if r else "th", cell, "right") for cell in cells)
                for r, (name, *cells) in enumerate(self.rows)
            ]
        )


class Summarised:
    """Prints, and shows in a notebook, what `_blocks` gives."""

    def summary(self, all_caches: bool = False) -> str:
        """The text that `print` shows. Among many caches it lists only the main ones, unless `all_caches`."""
        return "\n\n".join(block.as_text() for block in self._blocks(all_caches))

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        # These classes keep Jupyter from reading the dollar signs of a name as mathematics.
        tables = "".join(block.as_html() for block in self._blocks(all_caches=False))
        return f'<div class="tex2jax_ignore mathjax_ignore">{tables}</div>'

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        raise NotImplementedError


def _cell(tag: str, content: str, align: str) -> str:
    return f'<{tag} style="text-align: {align}">{html.escape(text.printable(content))}</{tag}>'


def _html_table(rows: list[str]) -> str:
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
