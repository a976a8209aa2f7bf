"""Build the link bound's arrays, and its first multipliers, from a problem."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.engines.choices.table import ProblemCosts
from fastplace.engines.pages import layout as at
from fastplace.engines.pages.patterns import CLOSED, MAX_LISTED, Patterns
from fastplace.engines.units import Units
from fastplace.model.access import source_distances
from fastplace.model.instance import Instance
from fastplace.runtime.budget import Budget
from fastplace.runtime.simd import LANES

# Fees and tolls only tighten the bound, so they are left out where their tables would be larger than this.
MAX_OPTIONAL_ENTRIES = 1 << 21
# Shares of a request's stake: its first bid, and the least that each kind of multiplier moves by.
FIRST_BID, BID_SCALE, FEE_SCALE, TOLL_SCALE, REWARD_SCALE = 0.3, 0.05, 1.5, 0.1, 0.01
# Stands for a missing link, since a volume of 0 times `inf` would be NaN.
FAR = np.finfo(float).max


class Relaxation(NamedTuple):
    """The arrays, their size in bytes, and a cost that no placement reaches."""

    arrays: at.Arrays
    memory: int
    ceiling: float


def relax(problem: Instance, units: Units, patterns: Patterns, budget: Budget) -> Relaxation:
    """Raises `Halt` where even the smallest relaxation is over the memory limit."""
    clients, caches = problem.distance.shape
    width = max(-(-problem.n_objects // LANES), 1) * LANES
    listed = max(clients, MAX_LISTED) + 1
    memory = 8 * width * ((at.LAYERS + 5) * (clients + 1) + 5 * caches + at.SAVINGS) + 80 * caches * listed

    def afford(rows: int, layers: int) -> bool:
        nonlocal memory
        fits = rows * width <= MAX_OPTIONAL_ENTRIES and budget.fits(2 * (memory + 8 * layers * rows * width))
        memory += fits * 8 * layers * rows * width
        return fits

    has_fees = _is_coupled(problem, patterns) and afford((1 << caches) + at.LAYERS * caches, 2)
    has_tolls = not patterns.all_listed() and afford(caches * (clients + 1), at.LAYERS)
    budget.reserve(memory)
    tolls = clients + has_fees * caches
    rewards = tolls + has_tolls * caches * (clients + 1)
    rows = rewards - (-clients // width)
    distance, nearest = _distances(problem, patterns)
    volume = _padded(problem.demand.T, width)
    volume[:, : problem.n_objects] *= problem.length
    budget.check()
    install = np.where(units.length[:, None] <= units.capacity, problem.install_cost, np.inf)
    arrays = at.Arrays(
        volume=volume,
        distance=distance,
        nearest_cost=float(volume.sum(axis=1) @ (nearest * problem.redundancy)),
        redundancy=problem.redundancy.astype(float),
        capacity=units.capacity.astype(float),
        install=_padded(install.T, width),
        pins=np.zeros((caches, width)),
        held=np.zeros((caches, width)),
        joint=_padded(_joint_costs(problem, budget).T, width) if has_fees else np.zeros((0, width)),
        multipliers=np.zeros((at.LAYERS, rows, width)),
        lowest=np.zeros(rows),
        tolls=tolls,
        rewards=rewards,
        scratch=np.zeros((at.SAVINGS + clients, width)),
        missing=np.zeros(clients, np.int64),
        shape=np.zeros((caches, at.SHAPE_COLUMNS), np.int64),
        clients=np.zeros((caches, clients), np.int64),
        members=np.zeros((caches, listed), np.int64),
        candidates=np.zeros((at.CANDIDATE_LAYERS, caches, listed)),
        heap=np.zeros(listed, np.int64),
        climb=np.zeros(at.CLIMB_ENTRIES),
    )
    arrays.scratch[at.SIZE, : problem.n_objects] = units.length
    budget.check()
    needy = (
        _padded((problem.demand > 0).T & (patterns.needed > 0)[:, None], width)
        if patterns.needed.any()
        else None
    )
    return Relaxation(arrays, memory, _start_multipliers(arrays, needy, budget))


def _start_multipliers(arrays: at.Arrays, needy: Floats | None, budget: Budget) -> float:
    """Set their values, scales and limits from what is at stake, and return a cost above all of that."""
    (clients, width), caches = arrays.volume.shape, len(arrays.capacity)
    value, scale, highest = (arrays.multipliers[layer] for layer in (at.VALUE, at.SCALE, at.HIGHEST))
    stake = arrays.volume * arrays.distance.max(axis=1, initial=0.0, where=arrays.distance < FAR)[:, None]
    replicas = caches * _largest_finite(arrays.install) + _largest_finite(arrays.joint)
    ceiling = (
        1.01 * float(arrays.nearest_cost + stake.sum(axis=1) @ arrays.redundancy + replicas.sum()) or 1.0
    )
    if needy is not None:  # a request that only a cache can serve must bid, even where all cost it the same
        np.copyto(stake, needy * (ceiling / needy.sum() / caches), where=stake == 0)
    per_client, per_object = stake.sum(axis=1), stake.mean(axis=0)
    budget.check()
    np.multiply(stake, FIRST_BID, out=value[:clients])
    np.multiply(stake, BID_SCALE, out=scale[:clients])
    scale[clients : arrays.tolls] = FEE_SCALE * (per_object + replicas / caches)
    tolls = scale[arrays.tolls : arrays.rewards].reshape(-1, clients + 1, width)
    if len(tolls):
        tolls[:, 0], tolls[:, 1:] = TOLL_SCALE / 4 * per_object, TOLL_SCALE * stake
    scale[arrays.rewards :].reshape(-1)[:clients] = REWARD_SCALE * per_client
    budget.check()
    highest[:] = 1e3 * ceiling
    for j in np.flatnonzero((arrays.redundancy == 1) & (arrays.distance[:, -1] < FAR)).tolist():
        highest[j] = arrays.volume[j] * arrays.distance[j, -1]  # nobody outbids the origin
    arrays.lowest[clients : arrays.tolls] = -1e3 * ceiling
    arrays.lowest[arrays.tolls : arrays.rewards : clients + 1] = -1e3 * ceiling
    return ceiling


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
    implied = ((problem.demand > 0) * patterns.needed).max(axis=1, initial=0)
    return bool((problem.min_replicas > implied).any())


def _joint_costs(problem: Instance, budget: Budget) -> Floats:
    bare = problem.replace(demand=np.zeros_like(problem.demand), install_cost=0)
    return ProblemCosts(bare, budget).matrix(budget)


def _largest_finite(rows: Floats) -> Floats:
    return rows.max(axis=0, initial=0.0, where=rows < np.inf)


def _padded(rows: Array, width: int) -> Floats:
    padded = np.zeros((len(rows), width))
    padded[:, : rows.shape[1]] = rows
    return padded
