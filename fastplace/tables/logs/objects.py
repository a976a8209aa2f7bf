"""Which object a request is for. Only the whole log shows whether names need their hosts."""

import itertools
import re
from collections.abc import Mapping

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.common.doubts import Doubt
from fastplace.tables import credentials, notices, spelling
from fastplace.tables.column import Cells, Column
from fastplace.tables.logs import fields
from fastplace.tables.order import Labels, Order
from fastplace.tables.schema import Columns, find_column
from fastplace.tables.table import Table

# Until the end, only hosts other than the first are noted, before this mark.
_MARK = "\0/\0"


# In any other column a question mark may be part of a title.
_WITH_A_QUERY = re.compile(r"(?:/|\w+://)[^?]*\?[\w%&-]+|[^?]*\?[^\s=]*=.*")


class Objects:
    """Numbers the names as they are logged, and in the end gives each its place in the problem."""

    def __init__(self, order: Order, source: str, chosen: Mapping[str, str]) -> None:
        self.order, self._source, self._chosen = order, source, chosen
        listed = "".join(order.names or ())
        self._lists_whole_urls = "?" in listed or credentials.may_be_in_paths(listed)
        self._logged = Order("name", Labels([], source), grows=True)
        self.hosts: dict[str, None] = {}
        self.is_asked_for_queries = self._are_urls = self._has_read_plus = False

    def __len__(self) -> int:
        return len(self._logged)

    def open(self, table: Table, columns: Columns) -> bool:
        """Begin a table. Returns whether every name in it loses its query, whatever else it looks like."""
        heading = table.headings[columns["object"]]
        self._are_urls = "url" in self._chosen or find_column(fields.WITH_QUERY, heading) is not None
        if "object" in self._chosen:
            parts = (position for key, position in columns.items() if str(key).startswith("object"))
            self.is_asked_for_queries = all(fields.is_object_anyway(table, position) for position in parts)
            return False
        return self._are_urls and not self._lists_whole_urls

    def numbers(self, column: Column, host: Column | None, may_add: bool) -> tuple[Ints, Cells | None]:
        """A number for each row's name, and the queries that were cut, if any.

        Unless `may_add`, a name must be one of the problem's.
        """
        names = column.labels().names
        if fields.has_request_lines(column):
            names = [match[1] if (match := fields.REQUEST_LINE.fullmatch(name)) else name for name in names]
        names, queries = self._without_secrets(names)
        if column.table.plus_is_space and "+" in "".join(names):
            names = self._with_spaces(names)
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
        return cells.spread(numbers), Cells(column.cells.codes, queries) if queries else None

    def positions(self, is_wanted: Bools | None = None) -> Ints:
        """The object of each number. Those that the problem lacks are added, as they were first spelled.

        One that is not wanted, under any of its spellings, has -1.
        """
        shown = self._shown(self._logged.names or [])
        found = self.order.find(shown) if len(self.order) else np.full(len(shown), -1)
        if len(self.hosts) > 1 and "host" not in self._chosen:
            self._doubt_merged(found, shown)
        is_new = found < 0 if is_wanted is None else (found < 0) & is_wanted
        if names := list(itertools.compress(shown, is_new.tolist())):
            if len(self.order) and found.max() < 0:
                cause = f"none of its objects, such as {notices.listed(names[:1])}, is in {self.order.source}"
                notices.doubt(Doubt.NAMES, self._source, f"{cause}. Name them alike in both")
            if not self.is_asked_for_queries:
                heading = self._chosen.get("object")
                cure = (
                    f"To cut queries off, give --column url={heading}"
                    if heading
                    else "Take it out of the log"
                )
                notices.doubt_secrets(self._source, names, cure)
            found[is_new] = self._added(names)
        return found

    def unplaced(self, position: Ints) -> list[str]:
        """The names that have no object."""
        names = self._shown(list(itertools.compress(self._logged.names or [], (position < 0).tolist())))
        return list(itertools.compress(names, (self.order.find(names) < 0).tolist())) if names else []

    def restore_plus(self, listed: list[str]) -> bool:
        """IIS logs a plus as it does a space, so a listing has the last word. Returns whether it had one."""
        names = [name for name in listed if "+" in name] if self._has_read_plus else []
        found = self.order.find([name.replace("+", " ") for name in names]).tolist()
        spelled = {o: self.order.name(o).replace(" ", "+") for o in found if o >= 0}
        if spelled:
            self.order.rename(spelled)
        return bool(spelled)

    def _without_secrets(self, names: list[str]) -> tuple[list[str], list[str] | None]:
        """The names, and the query that each has lost. One that the user listed whole stays so."""
        text, plain, queries = "".join(names), names, None
        if credentials.may_be_in_paths(text):
            plain = [credentials.without_in_path(n) if credentials.may_be_in_paths(n) else n for n in names]
        if "?" in text and "object" not in self._chosen:
            is_url = bool if self._are_urls else _WITH_A_QUERY.fullmatch
            plain, queries = plain.copy(), [""] * len(plain)
            for k in [k for k, name in enumerate(plain) if "?" in name and is_url(name)]:
                plain[k], _, queries[k] = plain[k].partition("?")
        if self._lists_whole_urls and plain is not names:
            changed = [k for k, name in enumerate(names) if name != plain[k]]
            unsigned = [credentials.without_in_query(credentials.without_in_path(names[k])) for k in changed]
            for forms in (unsigned, [names[k] for k in changed]):
                for k, form, o in zip(changed, forms, self.order.find(forms).tolist(), strict=True):
                    if o >= 0 and form != plain[k]:
                        plain[k] = form
                        if queries:
                            queries[k] = ""
        return plain, queries if queries and any(queries) else None

    def _with_spaces(self, names: list[str]) -> list[str]:
        self._has_read_plus, is_listed = True, self.order.find(names) >= 0
        return [n if listed else n.replace("+", " ") for n, listed in zip(names, is_listed, strict=True)]

    def _added(self, names: list[str]) -> Ints:
        text = "".join(names)
        if len(self.hosts) > 1 or any(mark in text for mark in ("%", "://", "\\")):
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

    def _doubt_merged(self, found: Ints, shown: list[str]) -> None:
        hosts = {(o, name.partition("/")[0]) for o, name in zip(found.tolist(), shown, strict=True) if o >= 0}
        shared = np.flatnonzero(np.bincount([o for o, _ in hosts], minlength=1) > 1).tolist()
        if names := notices.listed([self.order.name(o) for o in shared]):
            cause = f"{self.order.source} has {names} without a host, so all hosts count as one there"
            cure = "If they serve the same files, give --column host=; if not, write host/path"
            notices.doubt(Doubt.HOSTS, self._source, f"{cause}. {cure}")
