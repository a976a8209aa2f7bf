"""Today's placement beside the problem's objects: what is gone, and whether the two name files alike."""

from typing import Any

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.common.doubts import Doubt
from fastplace.tables import notices, placements, spelling
from fastplace.tables.listing import Listing
from fastplace.tables.order import Order
from fastplace.tables.placements import Retired, Stored
from fastplace.tables.table import Table

# On a real mirror, at least 16% of a night's plan was asked for on the next day, however large the caches.
_FEWEST_SHARED = 0.05


class Current:
    """The replicas of the problem's objects, and the `retired` ones of any other."""

    def __init__(self, value: Any, objects: Order, caches: Order) -> None:
        self._objects, retired = objects, Retired()
        self._source = str(value.path) if isinstance(value, Stored) else "current"
        self._source = value.source if isinstance(value, Table | Listing) else self._source
        self.matrix: Bools = placements.as_matrix(
            "current", value, objects, caches, None if objects.names is None else retired
        )
        self.retired = list(dict.fromkeys(retired))

    def gone(self) -> list[str]:
        """The objects that are held, but that the problem lacks."""
        return list(dict.fromkeys(name for name, _ in self.retired))

    def match_again(self) -> None:
        """After objects were added or renamed."""
        rows = self._objects.find([name for name, _ in self.retired])
        self.matrix = np.pad(self.matrix, ((0, len(self._objects) - len(self.matrix)), (0, 0)))
        self.matrix[rows[rows >= 0], np.array([i for _, i in self.retired], np.int64)[rows >= 0]] = True
        self.retired = [replica for replica, row in zip(self.retired, rows.tolist(), strict=True) if row < 0]

    def check(self, has_origin: bool) -> None:
        """Say what a plan will drop, and doubt it where the listing seems to be of other names.

        Without an origin, to drop any of it is a loss, which stops the plan anyway.
        """
        if not (gone := self.gone()):
            return
        notices.doubt_secrets(self._source, gone)
        if shared := notices.listed(self._objects.on_several_hosts(gone)):
            cure = "Write host/path or, if all hosts serve the same files, give --column host="
            notices.doubt(
                Doubt.HOSTS, self._source, f"several hosts have {shared}, so a plan drops it. {cure}"
            )
        known = int(self.matrix.any(axis=1).sum())
        cure = "Name the files as the problem does"
        if has_origin and (alike := self._most_of_a_cache_under_other_names(gone)):
            cause = f"{notices.quoted(alike[0])} is not {notices.quoted(alike[1])}, so a plan drops it"
            notices.doubt(Doubt.CURRENT, self._source, f"{cause}, as it does most of its cache. {cure}")
        elif known < _FEWEST_SHARED * (known + len(gone)):
            notices.doubt(
                Doubt.CURRENT,
                self._source,
                f"{known:,} of its {notices.counted(known + len(gone), 'object')} are in the problem, so a "
                f"plan drops the others, such as {notices.listed(gone[:1])}. {cure}, which has "
                f"{notices.listed(self._objects.names or []) or 'none'}, or give it a longer log",
            )
        lacking = f"{notices.counted(len(gone), 'object')} that the problem lacks"
        notices.warn(self._source, f"a plan drops {lacking}: {notices.listed(gone)}")

    def _most_of_a_cache_under_other_names(self, gone: list[str]) -> tuple[str, str] | None:
        """A name and its object, where they differ only in case or in the folders that they start with."""
        holder = np.array([i for _, i in self.retired])
        half = (self.matrix.sum(axis=0) + np.bincount(holder, minlength=self.matrix.shape[1])) / 2
        if (np.bincount(holder, minlength=len(half)) <= half).all():
            return None
        names = self._objects.names or []
        paths, listed = ([path.casefold() for path in spelling.as_listed(side)] for side in (names, gone))
        whole = dict(zip(paths, names, strict=True))
        ends = {end: name for path, name in whole.items() for end in _ends(path)}
        meant = {
            name: ends.get(path) or next(filter(None, map(whole.get, _ends(path))), None)
            for name, path in zip(gone, listed, strict=True)
        }
        alike = np.array([meant[name] is not None for name, _ in self.retired])
        spoiled = np.bincount(holder[alike], minlength=len(half)) > half
        return next(((n, found) for n, i in self.retired if spoiled[i] and (found := meant[n])), None)


def _ends(path: str) -> list[str]:
    """The path, and what is left of it below each of its folders."""
    parts = path.replace("\\", "/").split("/")
    return ["/".join(parts[k:]) for k in range(len(parts))]
