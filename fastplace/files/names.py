"""The objects, clients or caches of a set of files, by name."""

import difflib
import unicodedata
from collections.abc import Iterable

import numpy as np

from fastplace.arrays import Ints
from fastplace.files.table import Column


class Names:
    """Names in order. They match exactly, but for how Unicode composes an accent."""

    def __init__(self, source: str, names: Iterable[str] = ()) -> None:
        self.source = source
        self.names = list(names)
        self._position = dict(zip(self.names, range(len(self.names)), strict=True))
        self._composed: dict[str, int] | None = None

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def defined_by(cls, column: Column) -> "Names":
        """The names of a column that has each one once."""
        names = cls(column.table.path.name, map(column.names().__getitem__, column.codes.tolist()))
        if len(names._position) < len(names):
            check_once(column, np.array([names._position[name] for name in names.names]))
        return names

    def find(self, name: str) -> int | None:
        """The position of `name`, if it is here."""
        if name in self._position or name.isascii():
            return self._position.get(name)
        if self._composed is None:
            self._composed = {
                _composed(known): i for i, known in enumerate(self.names) if not known.isascii()
            }
        return self._composed.get(_composed(name))

    def positions(self, column: Column, *, add: bool = False, allow_empty: bool = False) -> Ints:
        """Each row's position, or -1 for an empty cell. An unknown name is an error, unless it is added."""
        names = column.names(allow_empty)
        found = list(map(self._position.get, names))
        for k in [k for k, position in enumerate(found) if position is None] if None in found else ():
            found[k] = self.find(names[k]) if names[k] else -1
            if found[k] is None:
                found[k] = self._add(names[k]) if add else column.reject(k, self.unknown(names[k]))
        return np.array(found, np.int64)[column.codes]

    def unknown(self, name: str) -> str:
        """The cause for a name that is not here, with the likeliest meaning."""
        alike = [known for known in self.names if known.casefold() == name.casefold()]
        alike = alike or difflib.get_close_matches(name[:200], self.names[:10_000], 1, 0.8)
        return f"is not in {self.source}" + (f". Should it be {alike[0]!r}?" if alike else "")

    def _add(self, name: str) -> int:
        position = self._position[name] = len(self.names)
        self.names.append(name)
        if self._composed is not None and not name.isascii():
            self._composed[_composed(name)] = position
        return position


def check_once(column: Column, positions: Ints) -> None:
    """Refuse a column in which two rows have the same position."""
    first: dict[int, int] = {}
    for row, position in enumerate(positions.tolist()):
        if first.setdefault(position, row) != row:
            column.reject(column.codes[row], f"is repeated from line {column.lines[first[position]]}", row)


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)
