"""Where each request is served from. The origin is source M."""

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.model import access
from fastplace.model.routes import Exceptions
from fastplace.report.answer import Answer, exceptions_of
from fastplace.report.routes import without


class Sources:
    """Those of an answer, of which only the replicas in `placement` are made."""

    def __init__(self, answer: Answer, placement: Bools) -> None:
        assert answer.problem is not None
        self.problem = problem = answer.problem
        self.placement = placement
        # Other links only repeat the routes, and would turn away whoever asks for something new.
        self.distance = access.source_distances(
            problem, None if problem.max_clients is None else answer.links
        )
        routed = exceptions_of(answer)
        self.routed = Exceptions._make(column[placement[routed.object].any(axis=1)] for column in routed)
        """The requests that serving limits turn from their nearest sources."""
        pairs = without(problem, self.routed)[0].pairs()
        ends = np.bincount(pairs.client, minlength=problem.n_clients).cumsum()
        self.asked = np.split(pairs.objects()[pairs.client.argsort(kind="stable")], ends)[:-1]
        """For each client, the objects of all its other requests."""

    def preference(self, j: int) -> Ints:
        """The sources that client j reaches, the nearest first."""
        order = self.distance[j].argsort(kind="stable")
        return order[self.distance[j, order] < np.inf]

    def nearest(self, j: int, objects: Ints, count: int = 1) -> tuple[Ints, Ints]:
        """An object and a source, for each of the `count` nearest sources that client j has for them."""
        order = self.preference(j)
        held = np.pad(self.placement[objects], ((0, 0), (0, 1)), constant_values=True)[:, order]
        row, rank = np.nonzero(held & (held.cumsum(axis=1, dtype=np.int16) <= count))
        return objects[row], order[rank]

    def every(self) -> Exceptions:
        """The sources of all requests, in no order."""
        parts = [self.routed]
        for j, asked in enumerate(self.asked):
            obj, source = self.nearest(j, asked, int(self.problem.redundancy[j]))
            parts.append(Exceptions(obj, np.full(len(obj), j), source, np.ones(len(obj))))
        return Exceptions._make(map(np.concatenate, zip(*parts, strict=True)))
