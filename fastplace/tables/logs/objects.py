"""Which object a request is for. Only the whole log shows whether names need their hosts."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.tables import notices, spelling
from fastplace.tables.column import Cells, Column
from fastplace.tables.logs import fields
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import folded

# Until the end, only hosts other than the first are noted, before this mark.
_MARK = "\0/\0"


class Objects:
    """Numbers the names as they are logged, and in the end gives each its place in the problem."""

    def __init__(self, order: Order, source: str, chosen: Mapping[str, str]) -> None:
        self.order, self._source = order, source
        self._keeps_queries = "object" in chosen or "?" in "".join(order.names or ())
        self._are_urls = "url" in chosen
        self._logged = Order("name", Labels([], source), grows=True)
        self.hosts: dict[str, None] = {}
        self.saw_queries = False

    def cuts_queries(self, heading: str) -> bool:
        """Whether the names of this column lose their query strings."""
        is_known = folded(heading) in map(folded, fields.WITH_QUERY)
        return self._are_urls or (is_known and not self._keeps_queries)

    def cut_in_arrow(self, urls: Any) -> Any:
        """The same cut before the names are told apart, since each request may have a query of its own."""
        import pyarrow.compute

        if b"?" not in bytes(urls.buffers()[2] or b""):
            return urls
        parts = pyarrow.compute.split_pattern(urls, "?", max_splits=1)
        self.saw_queries |= len(parts.values) > len(urls)
        return parts.values.take(parts.offsets[:-1])

    def numbers(self, column: Column, host: Column | None, may_add: bool) -> Ints:
        """A number for each row's name. Unless `may_add`, it must be one of the problem's."""
        names = column.labels().names
        if fields.has_request_lines(column):
            names = [match[1] if (match := fields.REQUEST_LINE.fullmatch(name)) else name for name in names]
        if self.cuts_queries(column.heading) and "?" in "".join(names):
            names, self.saw_queries = [name.partition("?")[0] for name in names], True
        cells = Cells(column.cells.codes, names)
        if host is not None:
            hosts = Cells(host.cells.codes, list(map(spelling.host, host.cells.distinct)))
            self.hosts |= dict.fromkeys(filter(None, hosts.distinct))
            self.order.add_hosts(self.hosts)
            if others := set(hosts.distinct) - {"", *list(self.hosts)[:1]}:
                cells = cells.joined(
                    hosts, lambda name, host: host + _MARK + name if host in others else name
                )
        labels, before = column._replace(content=cells).labels(blank=True), len(self._logged)
        numbers = self._logged.positions(labels)
        if not may_add and len(new := np.flatnonzero(numbers >= before)):
            named = labels._replace(names=self._shown(labels.names))
            for k in new[self.order.find([named.names[k] for k in new]) < 0][:1]:
                self.order.reject(named, k)
        return numbers[cells.codes]

    def positions(self) -> Ints:
        """The object of each number. Those that the problem lacks are added, as they were first spelled."""
        shown = self._shown(self._logged.names or [])
        found = self.order.find(shown) if len(self.order) else np.full(len(shown), -1)
        if len(self.hosts) > 1:
            self._warn_of_merged(found, shown)
        if names := list(itertools.compress(shown, (found < 0).tolist())):
            if len(self.order) and len(names) == len(shown):
                cause = f"none of its objects, such as {notices.listed(names[:1])}, is in {self.order.source}"
                notices.warn(self._source, f"{cause}. Check that both name them alike")
            found[found < 0] = self._added(names)
        return found

    def _added(self, names: list[str]) -> Ints:
        text = "".join(names)
        if len(self.hosts) > 1 or any(mark in text for mark in ("%", "://", "\\x")):
            resources = spelling.resources(names, "".join(self.hosts) if len(self.hosts) == 1 else "")
            if len(set(resources)) < len(names):
                codes = Cells.of(resources).codes
                firsts = np.unique(codes, return_index=True)[1].tolist()
                return self.order.extend([names[k] for k in firsts])[codes]
        return self.order.extend(names)

    def _shown(self, logged: list[str]) -> list[str]:
        """With their hosts, once there are several."""
        if len(self.hosts) < 2:
            return logged
        first, parts = next(iter(self.hosts)), (name.rpartition(_MARK) for name in logged)
        return [spelling.joined(host or first, name) for host, _, name in parts]

    def _warn_of_merged(self, found: Ints, shown: list[str]) -> None:
        hosts = {(o, name.partition("/")[0]) for o, name in zip(found.tolist(), shown, strict=True) if o >= 0}
        shared = np.flatnonzero(np.bincount([o for o, _ in hosts], minlength=1) > 1).tolist()
        if names := notices.listed([self.order.name(o) for o in shared]):
            cause = f"{self.order.source} has {names} without a host, so all hosts count as one there"
            notices.warn(self._source, f"{cause}. To keep them apart, write host/path")
