"""The answer: a placement, its cost and its proof."""

import math
import operator
from dataclasses import dataclass, field

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools, Floats
from fastplace.errors import InputError
from fastplace.model.instance import axes
from fastplace.model.validation import Axis
from fastplace.problem import Problem
from fastplace.runtime.budget import Statistics
from fastplace.status import Status

ORIGIN = -1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` found and proved."""

    status: Status
    placement: Bools | None
    """(N, M), or `None` where none was found."""
    cost: float
    """Of the placement, recomputed from the problem; else `inf`."""
    lower_bound: float
    """No placement within the strict capacities costs less."""
    gap: float
    """(cost - lower_bound) / cost"""
    capacity: Floats
    load: Floats
    """(M,); zero without a placement."""
    overflow: Floats
    """(M,) load above capacity, which only `epsilon` allows."""
    links: Bools | None = None
    """(K, M) which client reads from which cache; `None` without a placement or from `solve_costs`."""
    prices: Floats | None = None
    """(M,) what one more unit of capacity is worth, where the method knows it."""
    access_cost: float = math.nan
    install_cost: float = math.nan
    update_cost: float = math.nan
    reason: str = ""
    """Why there is no placement, or no proof."""
    statistics: Statistics = field(default_factory=Statistics)
    problem: Problem | None = None
    move_cost: float = math.nan

    def sources(self, obj: int | str, client: int | str) -> tuple[int, ...]:
        """The caches that serve a request, nearest first, with -1 for the origin; empty without demand."""
        from fastplace.model.access import source_distances

        problem, placement = self._placed()
        objects, clients, _ = axes(problem)
        o, j = _index(objects, obj), _index(clients, client)
        if problem.demand[o, j] == 0:
            return ()
        distance = source_distances(problem, self.links)[j]
        distance[:-1][~placement[o]] = np.inf
        nearest = distance.argsort(kind="stable")[: problem.redundancy[j]].tolist()
        return tuple(ORIGIN if source == problem.n_caches else source for source in nearest)

    def update_tree(self, obj: int | str) -> list[tuple[int, int]]:
        """The (sender, receiver) pairs of caches that carry an object's updates from its root."""
        from fastplace.model.trees import tree_edges

        problem, placement = self._placed()
        o = _index(axes(problem)[0], obj)
        if problem.write_rate is None or problem.write_rate[o] == 0:
            return []
        assert problem.root is not None and problem.cache_distance is not None
        configuration = sum(1 << i for i in np.flatnonzero(placement[o]).tolist())
        return tree_edges(problem.cache_distance, int(problem.root[o]), configuration)

    def summary(self) -> str:
        """The status, the cost, the bound and each cache's fill and price, as plain text."""
        lines = [f"status       {self.status}" + (f": {self.reason}" if self.reason else "")]
        if self.placement is not None:
            lines.append(f"cost         {text.number(self.cost)}")
        if self.status != Status.INFEASIBLE:
            lines.append(f"lower bound  {text.number(self.lower_bound)}")
        if self.placement is not None:
            lines += [f"gap          {self.gap:.2g}", "", *self._cache_table(self.placement)]
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Result(status='{self.status}', cost={self.cost!r}, lower_bound={self.lower_bound!r})"

    def _cache_table(self, placement: Bools) -> list[str]:
        names = (self.problem and self.problem.cache_names) or range(len(self.load))
        rows = [("cache", "objects", "load", "capacity", "fill", "price")]
        for i, name in enumerate(names):
            load, capacity = float(self.load[i]), float(self.capacity[i])
            fill = f"{load / capacity:.1%}" if 0 < capacity < math.inf else "-"
            price = "-" if self.prices is None else f"{self.prices[i]:.4g}"
            count = f"{np.count_nonzero(placement[:, i]):,}"
            rows.append((text.printable(name), count, text.number(load), text.number(capacity), fill, price))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]

    def _placed(self) -> tuple[Problem, Bools]:
        if self.placement is None:
            raise InputError(f"the result has no placement: its status is {self.status}")
        if self.problem is None:
            raise InputError("the result comes from a cost matrix, which knows no clients or roots")
        return self.problem, self.placement


def _index(axis: Axis, key: int | str) -> int:
    if isinstance(key, str):
        if axis.names is None or key not in axis.names:
            raise InputError(f"no {axis.noun} is named {key!r}")
        return axis.names.index(key)
    if not 0 <= operator.index(key) < axis.size:
        raise InputError(f"there is no {axis.noun} {key}, only {axis.size} {axis.noun}s")
    return key
