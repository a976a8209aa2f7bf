"""The objects, clients or caches of a problem in their order, and the one place where names are matched."""

import difflib
import functools
import itertools
import os
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.errors import InputError
from fastplace.model.validation import Axis
from fastplace.tables import notices, spelling


class Labels(NamedTuple):
    """The names along one side of one table."""

    names: list[str]
    source: str
    """The file or the argument."""
    place: Callable[[int], str] | None = None
    """The source and the line of a name, where there are lines."""
    ordered: bool = True
    """False for those of a long table, the order of whose rows means nothing."""
    numbered: bool = False
    """They are pandas' own 0, 1, 2, ..., which the user never chose."""
    anonymous: bool = False
    """They come from a pandas index of integers that has no name."""

    def are_shuffled_rows(self) -> bool:
        """Whether these are the row numbers of a table that was sorted."""
        return self.anonymous and set(self.names) == set(map(str, range(len(self.names))))

    def reject(self, k: int, noun: str, cause: str) -> NoReturn:
        """Raise for name k."""
        place = self.place(k) if self.place else self.source
        raise InputError(f"{place}: {noun} {notices.quoted(self.names[k])} {cause}")

    def check_once(self, noun: str, positions: Iterable[object]) -> None:
        """Refuse two names that stand for the same position."""
        first: dict[object, int] = {}
        for k, position in enumerate(positions):
            if (earlier := first.setdefault(position, k)) != k:
                line = self.place(earlier).removeprefix(self.source).lstrip(", ") if self.place else ""
                self.reject(k, noun, "is repeated" + f" from {line}" * bool(line))


class Order:
    """Names match exactly, but for what cannot be seen: composed accents and no-break spaces.

    Failing that, an object's name matches the one that spells the same path.

    Without names there is only a size, and "0", "1", ... stand for the positions.
    """

    def __init__(self, noun: str, labels: Labels | None, size: int = 0, grows: bool = False) -> None:
        self.noun = noun
        self.labels = labels
        self.names = None if labels is None else list(labels.names)
        self.grows = grows
        """Whether a name that is not here is added, as the objects of a log are."""
        self._size = size
        self._index: dict[str, int] | None = None
        self._plain: dict[str, int] | None = None
        self._hosts: set[str] = set()
        self._paths: _Paths | None = None
        if labels is not None and labels.source != _PROBLEM and len(self._position) < len(labels.names):
            labels.check_once(noun, labels.names)

    @classmethod
    def of(cls, axis: Axis) -> "Order":
        """One side of a finished problem."""
        return cls(axis.noun, None if axis.names is None else Labels(list(axis.names), _PROBLEM), axis.size)

    def __len__(self) -> int:
        return self._size if self.names is None else len(self.names)

    def name(self, position: int) -> str:
        """The name at `position`, or what stands for it."""
        return str(position) if self.names is None else self.names[position]

    def axis(self) -> Axis:
        """The same, for the model's messages."""
        return Axis(self.noun, len(self), None if self.names is None else tuple(self.names))

    def goes_by_position(self, labels: Labels) -> bool:
        """Whether `labels` need no matching: they are the same, or only pandas' row numbers."""
        shuffled = self.labels is not None and self.labels.are_shuffled_rows()
        return labels.names == self.names or (labels.numbered and not shuffled)

    def find(self, names: list[str]) -> Ints:
        """Each name's position, or -1."""
        found = np.fromiter(map(self._position.get, names, itertools.repeat(-1)), np.int64, len(names))
        if found.min(initial=0) < 0:
            if self._plain is None:
                self._plain = {_plain(name): i for name, i in self._position.items() if not name.isascii()}
            if self._plain or not "".join(names).isascii():
                for k in np.flatnonzero(found < 0).tolist():
                    plain = _plain(names[k])
                    found[k] = self._position.get(plain, self._plain.get(plain, -1))
            if self.noun == "object" and self.names:
                paths, hosts = self._indexed_paths(), self._hosts or spelling.hosts_in(names)
                others = spelling.as_listed(list(itertools.compress(names, (found < 0).tolist())))
                found[found < 0] = [paths.find(_plain(path), hosts) for path in others]
        return found

    def positions(self, labels: Labels) -> Ints:
        """Each label's position. One that is not here is an error, unless the order grows."""
        found = self.find(labels.names)
        unknown = np.flatnonzero(found < 0)
        if len(unknown) and not self.grows:
            self.reject(labels, int(unknown[0]))
        if len(unknown):
            found[unknown] = self._add([labels.names[k] for k in unknown.tolist()])
        return found

    def extend(self, names: list[str]) -> Ints:
        """Add names that are new and distinct. They are only indexed once one is looked for."""
        start, self.names = len(self), [*(self.names or ()), *names]
        self._index = self._plain = self._paths = None
        return np.arange(start, len(self))

    def rename(self, names: Mapping[int, str]) -> None:
        """Spell the names at these positions otherwise."""
        self.names = [names.get(i, name) for i, name in enumerate(self.names or ())]
        self._index = self._plain = self._paths = None

    def add_hosts(self, hosts: Iterable[str]) -> None:
        """Those that a log states. Without them, hosts are told by their look."""
        if not self._hosts.issuperset(hosts):
            self._hosts, self._paths = self._hosts.union(hosts), None

    def on_several_hosts(self, paths: list[str]) -> list[str]:
        """Those that are not found only because they lack their host."""
        found = map(self._indexed_paths().hostless.get, spelling.as_listed(paths))
        return [path for path, position in zip(paths, found, strict=True) if position == -1]

    def reject(self, labels: Labels, k: int, advice: str = "") -> NoReturn:
        """Raise for a label that is not here, with its likeliest meaning."""
        name = labels.names[k]
        if self.names is None:
            span = f"is not a position from 0 to {len(self) - 1}"
            labels.reject(k, self.noun, f"{span}, and arrays have no labels; pass {self.noun}_names")
        alike = [known for known in self.names if known.casefold() == name.casefold()]
        alike = alike or difflib.get_close_matches(name[:200], self.names[:10_000], 1, 0.8)
        advice = advice or (f". Should it be {notices.quoted(alike[0])}?" if alike else "")
        advice = advice or f", which has {notices.listed(self.names) or 'none'}"
        labels.reject(k, self.noun, f"is not in {self.source}{advice}")

    @property
    def source(self) -> str:
        """The file or the argument that gives the names."""
        return "the arrays" if self.labels is None else os.path.basename(self.labels.source)

    @functools.cached_property
    def has_numbers_for_names(self) -> bool:
        """Whether an integer could be meant as a name."""
        return any(map(str.isdecimal, self.names or ()))

    @property
    def _position(self) -> dict[str, int]:
        if self._index is None:
            self._index = dict(zip(self.names or map(str, range(len(self))), itertools.count()))
        return self._index

    def _indexed_paths(self) -> "_Paths":
        names = self.names or []
        self._paths = self._paths or _Paths(names, self._hosts or spelling.hosts_in(names))
        return self._paths

    def _add(self, names: list[str]) -> Ints:
        """Names that are not here. Some of them may be the same, or look the same."""
        assert self.names is not None and self._plain is not None
        start, self._paths = len(self.names), None
        if not "".join(names).isascii():
            firsts: dict[str, str] = {}
            names = [firsts.setdefault(_plain(name), name) for name in names]
        new = dict(zip(dict.fromkeys(names), itertools.count(start)))
        self._position.update(new)
        self.names += new
        self._plain |= {_plain(name): new[name] for name in itertools.filterfalse(str.isascii, new)}
        return np.arange(start, len(self.names)) if len(new) == len(names) else self.find(names)


class _Paths:
    """Positions by the whole path, and by the path without its host. One that several share has -1."""

    def __init__(self, names: list[str], hosts: set[str]) -> None:
        self.whole: dict[str, int] = {}
        self.hostless: dict[str, int] = {}
        for i, path in enumerate(map(_plain, spelling.as_listed(names))):
            self.whole[path] = -1 if path in self.whole else i
            if (rest := spelling.without_host(path, hosts)) is not None:
                self.hostless[rest] = -1 if rest in self.hostless else i

    def find(self, path: str, hosts: set[str]) -> int:
        """One side may lack the host, but two hosts are never the same."""
        rest = spelling.without_host(path, hosts)
        return self.whole.get(path, self.hostless.get(path, -1) if rest is None else self.whole.get(rest, -1))


_PROBLEM = "the problem"


def _plain(name: str) -> str:
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("\xa0", " ")
