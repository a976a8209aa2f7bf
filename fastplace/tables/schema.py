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

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


class Schema(NamedTuple):
    """The columns of a kind of table. The first required one names the rows."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    caches: Sequence[str] = ()
    """A wide table has a column for each of these."""
    aliases: Mapping[str, Sequence[str]] = {}
    """The headings that a role may have in place of its own name, the best first."""
    pairs: bool = False
    """The required columns are two names and a number, so that a table of three needs no known headings."""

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
        return found

    def match(self, headings: Sequence[str], row: Sequence[str] = ()) -> Columns:
        """Where each key is, given the headings and the first row below them."""
        columns = {key: positions[0] for key, positions in self.candidates(headings).items()}
        if self.caches and self.required and headings and 0 not in columns.values():
            columns.setdefault(self.required[0], 0)  # a matrix may have anything in its corner
        if self.pairs and len(headings) == 3 and (lacking := self.missing(columns)):
            by_look = list(map(is_number, (headings[2], *row[1:]))) == [False, False, True]
            if (by_look and row[1].strip() not in numbers.NOT_MEASURED) or lacking == [self.required[2]]:
                columns.update(zip(lacking, sorted({0, 1, 2} - set(columns.values())), strict=False))
        return {key: columns[key] for key in (*self.needed(), *self.optional) if key in columns}


@functools.lru_cache(4096)
def folded(heading: str) -> str:
    """`heading` without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff]+", "", unicodedata.normalize("NFKC", heading)).casefold()


def find_column(headings: Sequence[Any], name: str) -> int | None:
    """The position of the column called `name`, in any case or spacing."""
    wanted = folded(name)
    return next((i for i, heading in enumerate(headings) if folded(str(heading)) == wanted), None)


def unit_bytes(heading: str) -> int | None:
    """The bytes in the unit of a heading such as "length (MB)"."""
    match = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", heading).strip())
    return numbers.unit_size(match[2]) if match else None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number or a time."""
    try:
        numbers.parse_time(cell, ".")
    except ValueError:
        return False
    return True
