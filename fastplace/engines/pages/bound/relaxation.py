"""Build the link bound's arrays, and its first multipliers, from a problem."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines import settings, sums
from fastplace.engines.choices.table import ProblemCosts
from fastplace.engines.pages.bound import arrays as layout
from fastplace.engines.pages.bound.arrays import Arrays, Choices, Multipliers, Network, Objects, Scratch
from fastplace.engines.pages.bound.ascent import link_margin
from fastplace.engines.pages.bound.contenders import contenders, replica_costs
from fastplace.engines.pages.bound.earnings import UNLIMITED
from fastplace.engines.pages.bound.followers import Followers
from fastplace.engines.pages.patterns import CLOSED, Patterns
from fastplace.engines.units import Units
from fastplace.model.access import source_distances
from fastplace.model.demand import Demand
from fastplace.model.instance import Instance, demand_of
from fastplace.runtime.budget import Budget
from fastplace.runtime.simd import LANES

# Stands for a missing link, since a volume of 0 times `inf` would be NaN.
FAR = np.finfo(float).max


class Relaxation(NamedTuple):
    """What the link bound starts from."""

    arrays: Arrays
    followers: Followers | None
    """All the objects, where `arrays` has only a sample of them."""
    memory: int
    ceiling: float
    """A cost that no placement reaches."""
    whole_costs: bool
    """Whether every placement is known to cost a whole number."""


def relax(
    problem: Instance, units: Units, patterns: Patterns, floor: Floats, budget: Budget
) -> Relaxation | None:
    """`None` where a round would take too long. Raises `Halt` where it is over the memory limit.

    A unit of each capacity and move limit costs at least its `floor`, and all of them are paid back. Most
    objects of a large problem are then not worth a replica, and need no multipliers.
    """
    (clients, caches), capacity = problem.distance.shape, units.capacity[: problem.n_caches].astype(float)
    kept, rest = contenders(problem, units, patterns, floor, budget)
    width, listed = _width(len(kept)), max(clients, settings.MOST_LISTED) + 1
    if width * (clients + caches) > settings.MOST_BOUND_ENTRIES:
        return None
    memory = 8 * width * (6 * clients + 5 * caches + 6) + 80 * caches * listed

    def afford(rows: int) -> bool:
        """Copies and sharing only tighten the bound, so they can be left out."""
        nonlocal memory
        entries = rows * width
        fits = entries <= settings.MOST_OPTIONAL_ENTRIES and budget.fits(2 * (memory + 16 * entries))
        memory += fits * 16 * entries
        return fits

    coupled = _is_coupled(problem, patterns) and afford((1 << caches) + 2 * caches)
    shared = not patterns.all_listed() and afford(caches * (clients + 1))
    budget.reserve(memory)
    distance, nearest = _distances(problem, patterns)
    objects = _objects(problem, units, kept, floor, coupled, budget)
    least = rest + float(objects.volume.sum(axis=1) @ (nearest * problem.redundancy))
    ceiling = _set_stakes(problem, patterns, objects, kept, distance, least)
    budget.check()
    paid_back = float(floor @ units.capacity)
    network = Network(
        distance=distance,
        redundancy=problem.redundancy.astype(float),
        highest_bid=np.where((problem.redundancy == 1) & (distance[:, -1] < FAR), 1.0, UNLIMITED),
        stake=_padded(objects.stake[:-1].sum(axis=1)),
        capacity=capacity,
        constant=least - paid_back - link_margin(least + paid_back, objects),
    )
    if len(kept) > settings.FOLLOWED_OBJECTS and patterns.all_listed() and not coupled:
        arrays = _arrays(*_sample(objects, network), listed, False)
        return Relaxation(arrays, Followers(objects, network, budget), memory, ceiling, False)
    terms = objects.volume, distance, nearest, objects.install, objects.joint
    whole_costs = not floor.any() and ceiling < 1e9 and sums.are_whole(*terms)
    return Relaxation(_arrays(objects, network, listed, shared), None, memory, ceiling, whole_costs)


def _objects(
    problem: Instance, units: Units, kept: Ints, floor: Floats, coupled: bool, budget: Budget
) -> Objects:
    """With the stakes still at 0."""
    volume = _padded(_requests(demand_of(problem), kept) * problem.length[kept])
    install, forced = np.zeros((2, problem.n_caches, volume.shape[1]))
    for i in range(problem.n_caches):
        budget.check()
        install[i, : len(kept)] = replica_costs(problem, units, i, floor, kept)
    if problem.pinned is not None:
        forced[:, : len(kept)][problem.pinned[kept].T] = -np.inf
    joint = np.zeros((0, volume.shape[1]))
    if coupled:
        nothing = Demand.from_pairs([], [], [], (problem.n_objects, problem.n_clients))
        bare = problem.replace(demand=nothing, install_cost=0, move_cost=None, move_limit=None)
        joint = _padded(ProblemCosts(bare, budget).rows(kept)[:, : 1 << problem.n_caches].T)
    stake = np.zeros((problem.n_clients + 1, volume.shape[1]))
    return Objects(_padded(units.length[kept]), volume, stake, install, forced, joint)


def _requests(demand: Demand, objects: Ints) -> Floats:
    """(K, objects) for rising `objects`."""
    if not demand.is_sparse:
        return demand.dense()[objects].T
    pairs, counts = demand.pairs(), np.zeros((demand.shape[1], len(objects)))
    wanted = np.isin(owner := pairs.objects(), objects)
    counts[pairs.client[wanted], np.searchsorted(objects, owner[wanted])] = pairs.count[wanted]
    return counts


def _set_stakes(
    problem: Instance, patterns: Patterns, objects: Objects, kept: Ints, distance: Floats, least: float
) -> float:
    """Also return a cost above all that is at stake."""
    stake, caches = objects.stake[:-1], problem.n_caches
    np.multiply(objects.volume, _largest(distance.T, FAR)[:, None], out=stake)
    replicas = _largest(objects.install, np.inf) + _largest(objects.joint, np.inf) / caches
    ceiling = 1.01 * float(least + stake.sum(axis=1) @ problem.redundancy + caches * replicas.sum()) or 1.0
    if patterns.needed.any():
        # A request that only a cache can serve must bid, even where all cost it the same.
        needy = _padded((_requests(demand_of(problem), kept) > 0) & (patterns.needed > 0)[:, None])
        np.copyto(stake, needy * (ceiling / needy.sum() / caches), where=stake == 0)
    objects.stake[-1] = stake.mean(axis=0) + replicas * bool(len(objects.joint))
    return ceiling


def _sample(objects: Objects, network: Network) -> tuple[Objects, Network]:
    """Objects drawn at even steps through their stakes and sizes, each weighted for those passed over."""
    stake, size = objects.stake[-1], objects.size
    chance = stake / (stake.sum() or 1.0) + size / (size.sum() or 1.0)
    chance = np.minimum(settings.SAMPLED_OBJECTS / 2 * chance, 1.0)
    drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0.0))
    sample = Objects(*(_padded(rows[..., drawn] / chance[drawn]) for rows in objects))
    # The sample gets the same room beside its pins, so that chance never makes them overfill a cache.
    room = np.maximum(network.capacity - [size[row < 0].sum() for row in objects.forced], 0.0)
    return sample, network._replace(capacity=(room + (sample.forced < 0) @ sample.size) * (1 + 1e-9))


def _arrays(objects: Objects, network: Network, listed: int, shared: bool) -> Arrays:
    (clients, width), caches = objects.volume.shape, len(network.capacity)

    def multipliers() -> Multipliers:
        return Multipliers(
            bids=np.zeros((clients, width)),
            copies=np.zeros((caches * bool(len(objects.joint)), width)),
            sharing=np.zeros((caches * shared, clients + 1, width)),
            cover=np.zeros(len(network.stake)),
        )

    choices = Choices(
        caches=np.zeros(caches, layout.CACHE),
        clients=np.zeros((caches, clients), np.int64),
        members=np.zeros((caches, listed), np.int64),
        candidates=np.zeros((caches, listed), layout.CANDIDATE),
        missing=np.zeros(clients),
    )
    base, profit, taken, filled = np.zeros((4, width))
    return Arrays(
        objects=objects,
        network=network,
        choices=choices,
        value=multipliers()._replace(bids=settings.FIRST_BID * objects.stake[:-1]),
        direction=multipliers(),
        scratch=Scratch(np.zeros((clients, width)), base, profit, taken, filled, np.zeros(listed, np.int64)),
        held=np.zeros((caches, width)),
        path=np.zeros((settings.MOST_FOLLOWED_ROUNDS, caches), layout.TURN),
        climb=np.zeros(1, layout.CLIMB),
    )


def _distances(problem: Instance, patterns: Patterns) -> tuple[Floats, Floats]:
    """(K, M + 1) distances beyond each client's nearest source, and (K,) the distance to that one."""
    distance = source_distances(problem, patterns.root.T != CLOSED)
    nearest = distance.min(axis=1)
    nearest[nearest == np.inf] = 0.0
    return np.minimum(distance - nearest[:, None], FAR), nearest


def _is_coupled(problem: Instance, patterns: Patterns) -> bool:
    """Whether an object's replicas are tied together by more than its requests."""
    if problem.max_replicas is not None or (problem.write_rate is not None and problem.write_rate.any()):
        return True
    if not problem.min_replicas.any():
        return False
    implied = demand_of(problem).per_object(patterns.needed > 0) > 0
    return bool((problem.min_replicas > implied).any())


def _largest(rows: Floats, below: float) -> Floats:
    return rows.max(axis=0, initial=0.0, where=rows < below)


def _width(objects: int) -> int:
    step = layout.BLOCK if objects > settings.FOLLOWED_OBJECTS else LANES
    return max(-(-objects // step), 1) * step


def _padded(rows: Array) -> Floats:
    padded = np.zeros((*rows.shape[:-1], _width(rows.shape[-1])))
    padded[..., : rows.shape[-1]] = rows
    return padded
