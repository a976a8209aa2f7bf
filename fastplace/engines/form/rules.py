"""Every rule but the limits on loads: each is a request, a charge, a forced replica or a count."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints, frozen
from fastplace.engines.form.rows import Rows, row_of
from fastplace.model import access
from fastplace.model.demand import Demand
from fastplace.model.instance import Instance, axes, demand_of, own_clients
from fastplace.model.loads import loads
from fastplace.model.routes import service_of
from fastplace.model.rules.budget import is_affordable, spend_of, too_small
from fastplace.model.rules.moves import fixed_charges, starting_point
from fastplace.model.rules.needs import fewest_replicas
from fastplace.model.rules.updates import Updates, updates_of
from fastplace.model.rules.zones import zone_numbers
from fastplace.runtime.jit import inner

# Far more than a sum of requests is off by.
VOLUME_ERROR = 1e-7
NO_REPLICAS, NO_RATES = frozen(np.zeros((0, 0), np.bool_)), frozen(np.zeros(0))
NO_COUNTS = frozen(np.zeros(0, np.int64))


class Replicas(NamedTuple):
    """What they cost, and which an object may have. An array is empty where its rule is not used."""

    length: Floats
    install: Floats
    """For each cache: once for all objects, or for each."""
    move_cost: Floats
    """Per unit of length, for a replica that is not `current`."""
    current: Bools
    pinned: Bools
    fewest: Ints
    most: Ints
    """Like `install`, for all objects or for each."""
    zone: Ints
    """Of each cache, counted from 0."""
    zones: Ints
    """The fewest that each object must be in. `fewest` is no lower."""
    rent: Floats = NO_RATES
    """Per unit of length in each cache. That of all replicas together is limited by the `budget`."""
    budget: float = 0.0

    def take(self, objects: Ints) -> "Replicas":
        """For some of the objects."""
        names = "length", "install", "current", "pinned", "fewest", "most", "zones"
        own = [name for name in names if len(getattr(self, name)) == len(self.length)]
        return self._with({name: getattr(self, name)[objects] for name in own})

    def within(self, caches: Bools) -> "Replicas":
        """For some of the caches."""
        names = "install", "move_cost", "current", "pinned", "zone", "rent"
        own = [name for name in names if len(getattr(self, name))]
        return self._with({name: getattr(self, name)[..., caches] for name in own})

    def rent_of(self, placement: Bools) -> float:
        """To the last bit as the model has it."""
        return spend_of(self.rent, loads(self.length, placement).total)

    def affords(self, placement: Bools) -> bool:
        """Whether it keeps any budget."""
        return not len(self.rent) or is_affordable(self.rent_of(placement), self.budget)

    def shortage(self, least_rent: float) -> str:
        """In words, why the budget is too small."""
        return too_small(least_rent, self.budget)

    def _with(self, arrays: dict[str, Array]) -> "Replicas":
        fields: dict[str, Any] = {name: frozen(array) for name, array in arrays.items()}
        return self._replace(**fields)


@dataclass(frozen=True)
class Form:
    """A problem as the engines read it."""

    demand: Demand
    distance: Floats
    origin: Floats
    """Each client's distance to it; `inf` where there is none."""
    redundancy: Ints
    replicas: Replicas
    updates: Updates | None
    most_guests: Ints | None
    """Under client limits, how many clients but its own may read from each cache."""
    own_client: Ints | None
    most_sent: Floats
    """By each cache: `inf` where it cannot be asked for more, and empty where none can."""

    floor = 0.0
    """No placement costs less."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """Objects, clients and caches."""
        return *self.demand.shape, self.distance.shape[1]

    @property
    def is_routed(self) -> bool:
        """Whether serving limits may send a request past its nearest source."""
        return len(self.most_sent) > 0

    @property
    def is_rented(self) -> bool:
        """Whether a budget limits the loads of all caches together."""
        return len(self.replicas.rent) > 0

    @property
    def has_weighted_rows(self) -> bool:
        """Whether some limit counts other amounts than lengths. No table of costs can hold such a limit."""
        return self.is_routed or self.is_rented

    @property
    def is_separable(self) -> bool:
        """Whether only each cache's own rows tie the objects together, and no updates tie the caches."""
        return not (self.updates or self.has_weighted_rows)

    def take(self, objects: Ints) -> "Form":
        """For some of the objects."""
        updates = self.updates and Updates(
            self.updates.rate[objects], self.updates.root[objects], self.updates.edges
        )
        return replace(
            self, demand=self.demand.take(objects), replicas=self.replicas.take(objects), updates=updates
        )

    def sources(self) -> Floats:
        """(K, M + 1) distances, with the origin last."""
        return np.concatenate([self.distance, self.origin[:, None]], axis=1)


def form_of(problem: Instance) -> Form:
    """This and `limits_of` are all that the searches know of a problem."""
    caches, most, paid = problem.n_caches, problem.max_replicas, starting_point(problem)
    zoned = problem.min_zones is not None and problem.min_zones.max(initial=0) > 1
    most_sent = _most_sent(problem)
    replicas = Replicas(
        length=problem.length,
        install=fixed_charges(problem).reshape(-1, caches),
        move_cost=NO_RATES if problem.move_cost is None else problem.move_cost,
        current=NO_REPLICAS if problem.move_cost is None or paid is None else frozen(paid),
        pinned=NO_REPLICAS if problem.pinned is None else problem.pinned,
        fewest=_fewest_to_serve(problem, most_sent) if len(most_sent) else fewest_replicas(problem),
        most=frozen(np.array([caches], np.int64)) if most is None else most,
        zone=frozen(zone_numbers(problem)) if zoned else NO_COUNTS,
        zones=problem.min_zones if zoned and problem.min_zones is not None else NO_COUNTS,
    )
    if problem.budget is not None and problem.price is not None and problem.price.any():
        replicas = replicas._replace(rent=problem.price, budget=problem.budget)
    own = None if problem.max_clients is None else own_clients(*axes(problem)[1:])
    requests = demand_of(problem), problem.distance, access.origin_distances(problem), problem.redundancy
    return Form(*requests, replicas, updates_of(problem), problem.max_clients, own, most_sent)


def _most_sent(problem: Instance) -> Floats:
    if problem.serve_limit is None:
        return NO_RATES
    asked = np.einsum("j,ji->i", demand_of(problem).per_client(problem.length), problem.distance < np.inf)
    binds = problem.serve_limit < asked * (1 + VOLUME_ERROR)
    return frozen(np.where(binds, service_of(problem).tolerated, np.inf)) if binds.any() else NO_RATES


def _fewest_to_serve(problem: Instance, most_sent: Floats) -> Ints:
    """What the origin cannot send of an object takes whole replicas, which a relaxation would not see."""
    from_caches = problem.redundancy - np.isfinite(access.origin_distances(problem))
    volume = demand_of(problem).per_object(from_caches) * problem.length * (1 - VOLUME_ERROR)
    enough = np.append(0.0, np.sort(most_sent)[::-1].cumsum()).searchsorted(volume)
    return frozen(np.maximum(fewest_replicas(problem), enough))


@inner
def is_pinned(replicas: Replicas, o: int, i: int) -> bool:
    """Whether every placement must have a replica."""
    return len(replicas.pinned) > 0 and replicas.pinned[o, i]


@inner
def most_of(replicas: Replicas, o: int) -> int:
    """How many an object may have."""
    return replicas.most[o if len(replicas.most) > 1 else 0]


@inner
def replica_cost(replicas: Replicas, o: int, i: int) -> float:
    """What it costs to install, and to copy."""
    install = replicas.install[o if len(replicas.install) > 1 else 0, i]
    if len(replicas.move_cost) and not replicas.current[o, i]:
        return install + replicas.length[o] * replicas.move_cost[i]
    return install


@inner
def charge_of(replicas: Replicas, rows: Rows, o: int, i: int, prices: Floats) -> float:
    """A replica's own cost plus the price of its rows; `inf` where it cannot be held."""
    charge, length = replica_cost(replicas, o, i), rows.length[o]
    for kind in range(len(rows.by_kind)):
        row = row_of(rows, o, i, kind=kind)
        if row >= 0:
            charge += length * prices[row] if length <= rows.capacity[row] or rows.divisible else np.inf
    return charge


@inner
def set_charges(replicas: Replicas, rows: Rows, o: int, prices: Floats, charge: Floats) -> None:
    """`charge_of` each cache, and `inf` beyond the last."""
    caches, length = rows.by_kind.shape[1], rows.length[o]
    install, whole = replicas.install[o if len(replicas.install) > 1 else 0], length * (not rows.divisible)
    for i in range(caches):  # the usual case, in a loop that vectorises
        charge[i] = install[i] + length * prices[i] if whole <= rows.capacity[i] else np.inf
    for i in range(caches if len(replicas.move_cost) or len(rows.by_kind) > 1 else 0):
        charge[i] = charge_of(replicas, rows, o, i, prices)
    for i in range(caches, len(charge)):
        charge[i] = np.inf
