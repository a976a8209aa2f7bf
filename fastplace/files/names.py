"""The objects, clients or caches of a set of files, by name."""

import difflib
import itertools
import unicodedata
from collections.abc import Iterable

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.files.table import Column


class Names:
    """Names in order. They match exactly, but for what cannot be seen: composed accents, no-break spaces."""

    def __init__(self, source: str, names: Iterable[str] = ()) -> None:
        self.source = source
        self.names = list(names)
        self._position = dict(zip(self.names, range(len(self.names)), strict=True))
        self._plain: dict[str, int] | None = None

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
        if name in self._position:
            return self._position[name]
        if self._plain is None:
            self._plain = {_plain(known): i for i, known in enumerate(self.names) if not known.isascii()}
        plain = name if name.isascii() else _plain(name)
        return self._position.get(plain, self._plain.get(plain))

    def positions(self, column: Column, *, add: bool = False, allow_empty: bool = False) -> Ints:
        """Each row's position, or -1 for an empty cell. An unknown name is an error, unless it is added."""
        names = column.names(allow_empty)
        found = np.fromiter(map(self._position.get, names, itertools.repeat(-1)), np.int64, len(names))
        for k in np.flatnonzero(found < 0).tolist():
            position = self.find(names[k]) if names[k] else -1
            if position is None:
                position = self._add(names[k]) if add else column.reject(k, self.unknown(names[k]))
            found[k] = position
        return found[column.codes]

    def unknown(self, name: str) -> str:
        """The cause for a name that is not here, with the likeliest meaning."""
        alike = [known for known in self.names if known.casefold() == name.casefold()]
        alike = alike or difflib.get_close_matches(name[:200], self.names[:10_000], 1, 0.8)
        return f"is not in {self.source}" + (f". Should it be {alike[0]!r}?" if alike else "")

    def _add(self, name: str) -> int:
        position = self._position[name] = len(self.names)
        self.names.append(name)
        if self._plain is not None and not name.isascii():
            self._plain[_plain(name)] = position
        return position


def check_once(column: Column, positions: Ints) -> None:
    """Refuse a column in which two rows have the same position."""
    first: dict[int, int] = {}
    for row, position in enumerate(positions.tolist()):
        if first.setdefault(position, row) != row:
            column.reject(column.codes[row], f"is repeated from line {column.lines[first[position]]}", row)


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\xa0", " ")
