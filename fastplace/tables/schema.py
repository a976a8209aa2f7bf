"""The columns that a kind of table needs, matched to headings as people write them."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fastplace.common import numbers

Key = str | int
"""What a column holds: a role such as "length", or in a wide table the number of a cache."""
Columns = dict[Key, int]
"""Each key's position among the headings."""

SIZES = ("length", "sent", "capacity", "move_overhead", "move_limit", "serve_limit")

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]")
_LAST_WORD = re.compile(r"(.+?)(?:[\s_]+in)?[\s_/,]+([^\W_]+)")
_WORDS_FOR_TARGET = re.compile("^to|dst|dest|target|server|receiver|cache")


class Schema(NamedTuple):
    """The columns of a kind of table. The first required one names the rows."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    caches: Sequence[str] = ()
    """A wide table has a column for each of these."""
    aliases: Mapping[str, Sequence[str]] = {}
    """The headings that a role may have in place of its own name, the best first."""
    pairs: bool = False
    """The required columns are two names and a number, which can be told by their look."""

    def needed(self) -> list[Key]:
        """The keys that a table must have."""
        return [*self.required, *range(len(self.caches))]

    def missing(self, columns: Columns) -> list[Key]:
        """The needed keys that `columns` lacks."""
        return [key for key in self.needed() if key not in columns]

    def candidates(self, headings: Sequence[str]) -> dict[Key, list[int]]:
        """The columns that each key may be, the best first. A cache's exact name goes before all else."""
        exact, present = {name: i for i, name in enumerate(self.caches)}, set(headings)
        loose: dict[str, tuple[int, Key]] = {folded(n): (0, i) for n, i in exact.items() if n not in present}
        for role in (*self.required, *self.optional):
            names = list(enumerate(self.aliases.get(role, [role])))
            loose |= {folded(name): (rank, role) for rank, name in reversed(names)}
        loose.pop("", None)
        ranked: list[tuple[int, int, Key]] = []
        for position, heading in enumerate(headings):
            unit = _WITH_UNIT.fullmatch(plain := folded(heading))
            if heading in exact:
                ranked.append((0, position, exact[heading]))
            elif match := loose.get(plain) or (unit and loose.get(unit[1])):
                ranked.append((match[0], position, match[1]))
        found: dict[Key, list[int]] = {}
        for _, position, key in sorted(ranked):
            found.setdefault(key, []).append(position)
        for position, heading in enumerate(headings):
            last = _LAST_WORD.fullmatch(heading)
            if last and (match := loose.get(folded(last[1]))) and _is_unit_of(match[1], last[2]):
                found.setdefault(match[1], [position])
        return found

    def match(self, headings: Sequence[str], row: Sequence[str] = ()) -> Columns:
        """Where each key is, given the headings and the first row below them."""
        columns = {key: positions[0] for key, positions in self.candidates(headings).items()}
        if self.caches and self.required:  # a matrix may have anything in its corner, on either side
            free = [i for i in range(len(headings)) if i not in columns.values()]
            has_caches = self.missing(columns) == [self.required[0]]
            if free and (free[0] == 0 or (has_caches and not is_number(headings[free[0]]))):
                columns.setdefault(self.required[0], free[0])
        if self.pairs and len(headings) == 3 and (lacking := self.missing(columns)):
            by_look = list(map(is_number, (headings[2], *row[1:]))) == [False, False, True]
            if (by_look and row[1].strip() not in numbers.NOT_MEASURED) or lacking == [self.required[2]]:
                columns.update(zip(lacking, sorted({0, 1, 2} - set(columns.values())), strict=False))
        elif self.pairs and self.missing(columns) == list(self.required[:2]):
            names = [i for i, cell in enumerate(row[: len(headings)]) if _is_name(cell)]
            names.sort(key=lambda i: bool(_WORDS_FOR_TARGET.search(folded(headings[i]))))
            columns.update(zip(self.required, names if len(names) == 2 else (), strict=False))
        return {key: columns[key] for key in (*self.needed(), *self.optional) if key in columns}


@functools.lru_cache(4096)
def folded(heading: str) -> str:
    """`heading` without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff]+", "", unicodedata.normalize("NFKC", heading)).casefold()


def folded_name(name: str) -> str:
    """A site or a zone without case, punctuation and leading zeros. Numbers stay apart: 1-12 is not 11-2."""
    return "".join(
        f"|{w.lstrip('0')}" if w.isdecimal() else folded(w) for w in re.findall(r"\d+|[^\W\d_]+", name)
    )


def find_column(headings: Sequence[Any], name: str) -> int | None:
    """The position of the column called `name`, in any case or spacing."""
    wanted = folded(name)
    return next((i for i, heading in enumerate(headings) if folded(str(heading)) == wanted), None)


def unit_of(heading: str, key: Key) -> str:
    """What stands in the brackets of "length (MB)", or at the end of "length_mb"."""
    heading = unicodedata.normalize("NFKC", heading).strip()
    if match := _WITH_UNIT.fullmatch(heading):
        return "" if match[2] == "US" else match[2]
    return last[2] if (last := _LAST_WORD.fullmatch(heading)) and _is_unit_of(key, last[2]) else ""


def _is_unit_of(key: Key, word: str) -> bool:
    """Only some columns may end in a bare unit: origin_us is more likely a place than a time."""
    if key in ("distance", "cache_distance"):
        return numbers.unit_time(word) is not None
    is_rate = key == "serve_limit" and numbers.unit_rate(word) is not None
    return is_rate or (key in SIZES and numbers.unit_size(word) is not None)


def _is_name(cell: str) -> bool:
    """Whether `cell` is neither blank, a number, a share nor a date."""
    blank = cell.strip() in numbers.NOT_MEASURED
    return not (blank or is_number(cell) or re.match(r"\s*(\d+[-/:]\d|[\d.,]+ ?%)", cell))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number or a time."""
    try:
        numbers.parse_time(cell, ".")
    except ValueError:
        return False
    return True
