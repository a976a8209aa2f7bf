"""Which client a cache takes a request for: that of its address or, failing that, the cache's usual one."""

import contextlib
import ipaddress

import numpy as np

from fastplace.common.doubts import Doubt
from fastplace.model.instance import axes, demand_of, own_clients
from fastplace.report.sources import Sources
from fastplace.tables import notices

_EVERYONE = ("0.0.0.0/0", "::/0")


class Visitors:
    """A client that is no range of addresses comes in at its own site, or else at its nearest cache."""

    def __init__(self, sources: Sources) -> None:
        self._sources, problem = sources, sources.problem
        self._ranges: dict[str, int] = {}
        has_range = np.zeros(problem.n_clients, np.bool_)
        for j, name in enumerate(problem.client_names or ()):
            with contextlib.suppress(ValueError):
                network = str(ipaddress.ip_network(name.partition("%")[0], strict=False))
                self._ranges[network], has_range[j] = j, True
        self.has_ipv6 = any(":" in network for network in self._ranges)

        entry, own = sources.distance.argmin(axis=1), own_clients(*axes(problem)[1:])
        entry[own[own >= 0]] = np.flatnonzero(own >= 0)
        nearest = sources.distance[:, :-1].argmin(axis=0) if problem.n_clients else own
        self._usual = np.where(own >= 0, own, nearest).tolist()
        requests = demand_of(problem).per_client()
        unaddressed = np.flatnonzero(~has_range & (requests > 0) & (entry < problem.n_caches))
        for j in unaddressed[requests[unaddressed].argsort(kind="stable")].tolist():
            self._usual[entry[j]] = j  # the busiest comes last
        for j in unaddressed.tolist():
            if j != (usual := self._usual[entry[j]]) and not self._read_alike(j, usual):
                _, clients, caches = axes(problem)
                notices.doubt(
                    Doubt.CLIENTS,
                    "export",
                    f"the plan gives {clients.label(j)} other sources than {clients.label(usual)}, but both "
                    f"come in at {caches.label(entry[j])}, whose nginx cannot tell them apart. Name clients "
                    "by their ranges of addresses, such as 192.0.2.0/24",
                )

    def ranges_at(self, i: int) -> dict[str, int]:
        """The client of each range of addresses, at cache i."""
        return dict.fromkeys(_EVERYONE, self._usual[i]) | self._ranges

    def _read_alike(self, j: int, other: int) -> bool:
        """Whether the other's routes would give client j its planned sources."""
        sources = self._sources
        own, others = (np.array(sources.nearest(k, sources.asked[j])) for k in (j, other))
        return np.array_equal(own, others) and not np.isin(sources.routed.client, (j, other)).any()
