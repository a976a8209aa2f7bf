"""Build the link bound's arrays, and its first multipliers, from a problem."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints, frozen
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import NO_RATES, Form
from fastplace.engines.form.table import ProblemCosts
from fastplace.engines.pages.bound import arrays as layout
from fastplace.engines.pages.bound.arrays import (
    FIRST_BID,
    Arrays,
    ClientSets,
    Multipliers,
    Objects,
    Scratch,
    Sites,
)
from fastplace.engines.pages.bound.ascent import link_margin
from fastplace.engines.pages.bound.contenders import charge_in_cache, contenders
from fastplace.engines.pages.bound.earnings import UNLIMITED
from fastplace.engines.pages.bound.followers import Followers
from fastplace.engines.pages.patterns import CLOSED, MOST_LISTED, Patterns
from fastplace.engines.tools import sums
from fastplace.engines.tools.heap import new_heap
from fastplace.model.demand import Demand
from fastplace.runtime.budget import Budget
from fastplace.runtime.simd import LANES

# Of objects times clients and caches, for there to be a link bound; and of each optional multiplier.
MOST_BOUND_ENTRIES, MOST_OPTIONAL_ENTRIES = 1 << 24, 1 << 22
# More objects than the first follow the climb of a sample of about the second.
FOLLOWED_OBJECTS, SAMPLED_OBJECTS, MOST_FOLLOWED_ROUNDS = 20_000, 6000, 64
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


def relax(form: Form, rows: Rows, patterns: Patterns, floor: Floats, budget: Budget) -> Relaxation | None:
    """`None` where a round would take too long. Raises `Halt` where it is over the memory limit.

    A unit of each row costs at least its `floor`, and all of them are paid back. Most
    objects of a large problem are then not worth a replica, and need no multipliers.
    """
    (_, clients, caches), capacity = form.shape, rows.capacity[rows.by_kind[0]].astype(float)
    kept, rest = contenders(form, rows, patterns, floor, budget)
    width, listed = _width(len(kept)), max(clients, MOST_LISTED) + 1
    if width * (clients + caches) > MOST_BOUND_ENTRIES:
        return None
    memory = 8 * width * (6 * clients + 5 * caches + 6) + 80 * caches * listed

    def afford(count: int) -> bool:
        """Copies and sharing only tighten the bound, so they can be left out."""
        nonlocal memory
        entries = count * width
        fits = entries <= MOST_OPTIONAL_ENTRIES and budget.fits(2 * (memory + 16 * entries))
        memory += fits * 16 * entries
        return fits

    coupled = _is_coupled(form, patterns) and afford((1 << caches) + 2 * caches)
    shared = not patterns.all_listed() and afford(caches * (clients + 1))
    budget.reserve(memory)
    distance, nearest = _distances(form, patterns)
    objects = _objects(form, rows, kept, floor, coupled, budget)
    least = rest + float(objects.volume.sum(axis=1) @ (nearest * form.redundancy))
    ceiling = _set_stakes(form, patterns, objects, kept, distance, least)
    budget.check()
    paid_back = float(floor @ rows.capacity)
    sites = Sites(
        distance=distance,
        redundancy=form.redundancy.astype(float),
        highest_bid=np.where((form.redundancy == 1) & (distance[:, -1] < FAR), 1.0, UNLIMITED),
        stake=_padded(objects.stake[:-1].sum(axis=1)),
        capacity=capacity,
        constant=least - paid_back - link_margin(least + paid_back, objects),
    )
    if len(kept) > FOLLOWED_OBJECTS and patterns.all_listed() and not coupled:
        arrays = _arrays(*_sample(objects, sites), listed, False)
        return Relaxation(arrays, Followers(objects, sites, budget.threads), memory, ceiling, False)
    terms = objects.volume, distance, nearest, objects.install, objects.joint
    whole_costs = not floor.any() and ceiling < 1e9 and sums.are_whole(*terms)
    return Relaxation(_arrays(objects, sites, listed, shared), None, memory, ceiling, whole_costs)


def _objects(form: Form, rows: Rows, kept: Ints, floor: Floats, coupled: bool, budget: Budget) -> Objects:
    """With the stakes still at 0."""
    (_, clients, caches), replicas, demand = form.shape, form.replicas, form.demand.of(kept).T
    volume = _padded(demand * replicas.length[kept])
    install, forced = np.zeros((2, caches, volume.shape[1]))
    for i in range(caches):
        budget.check()
        charge_in_cache(replicas, rows, kept, i, floor, install[i])
    if len(replicas.pinned):
        forced[:, : len(kept)][replicas.pinned[kept].T] = -np.inf
    joint = np.zeros((0, volume.shape[1]))
    if coupled:
        free = replicas._replace(install=frozen(np.zeros((1, caches))), move_cost=NO_RATES)
        bare = replace(form, demand=Demand.from_pairs([], [], [], form.demand.shape), replicas=free)
        joint = _padded(ProblemCosts(bare, budget).of(kept)[:, : 1 << caches].T)
    stake = np.zeros((clients + 1, volume.shape[1]))
    return Objects(_padded(rows.length[kept]), volume, stake, install, forced, joint)


def _set_stakes(
    form: Form, patterns: Patterns, objects: Objects, kept: Ints, distance: Floats, least: float
) -> float:
    """Also return a cost above all that is at stake."""
    stake, caches = objects.stake[:-1], form.shape[2]
    np.multiply(objects.volume, _largest(distance.T, FAR)[:, None], out=stake)
    replicas = _largest(objects.install, np.inf) + _largest(objects.joint, np.inf) / caches
    ceiling = 1.01 * float(least + stake.sum(axis=1) @ form.redundancy + caches * replicas.sum()) or 1.0
    if patterns.needed.any():
        # A request that only a cache can serve must bid, even where all cost it the same.
        needy = _padded((form.demand.of(kept).T > 0) & (patterns.needed > 0)[:, None])
        np.copyto(stake, needy * (ceiling / needy.sum() / caches), where=stake == 0)
    objects.stake[-1] = stake.mean(axis=0) + replicas * bool(len(objects.joint))
    return ceiling


def _sample(objects: Objects, sites: Sites) -> tuple[Objects, Sites]:
    """Objects drawn at even steps through their stakes and sizes, each weighted for those passed over."""
    stake, size = objects.stake[-1], objects.size
    chance = stake / (stake.sum() or 1.0) + size / (size.sum() or 1.0)
    chance = np.minimum(SAMPLED_OBJECTS / 2 * chance, 1.0)
    drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0.0))
    sample = Objects(*(_padded(rows[..., drawn] / chance[drawn]) for rows in objects))
    # The sample gets the same room beside its pins, so that chance never makes them overfill a cache.
    room = np.maximum(sites.capacity - [size[row < 0].sum() for row in objects.forced], 0.0)
    return sample, sites._replace(capacity=(room + (sample.forced < 0) @ sample.size) * (1 + 1e-9))


def _arrays(objects: Objects, sites: Sites, listed: int, shared: bool) -> Arrays:
    (clients, width), caches = objects.volume.shape, len(sites.capacity)

    def multipliers() -> Multipliers:
        return Multipliers(
            bids=np.zeros((clients, width)),
            copies=np.zeros((caches * bool(len(objects.joint)), width)),
            sharing=np.zeros((caches * shared, clients + 1, width)),
            cover=np.zeros(len(sites.stake)),
        )

    sets = ClientSets(
        caches=np.zeros(caches, layout.CACHE),
        clients=np.zeros((caches, clients), np.int64),
        members=np.zeros((caches, listed), np.int64),
        candidates=np.zeros((caches, listed), layout.CANDIDATE),
        missing=np.zeros(clients),
    )
    base, profit, taken, filled = np.zeros((4, width))
    return Arrays(
        objects=objects,
        sites=sites,
        sets=sets,
        value=multipliers()._replace(bids=FIRST_BID * objects.stake[:-1]),
        direction=multipliers(),
        scratch=Scratch(np.zeros((clients, width)), base, profit, taken, filled, new_heap(listed)),
        held=np.zeros((caches, width)),
        path=np.zeros((MOST_FOLLOWED_ROUNDS, caches), layout.TURN),
        climb=np.zeros(1, layout.CLIMB),
    )


def _distances(form: Form, patterns: Patterns) -> tuple[Floats, Floats]:
    """(K, M + 1) distances beyond each client's nearest source, and (K,) the distance to that one."""
    distance = form.sources()
    distance[:, :-1][patterns.root.T == CLOSED] = np.inf
    nearest = distance.min(axis=1)
    nearest[nearest == np.inf] = 0.0
    return np.minimum(distance - nearest[:, None], FAR), nearest


def _is_coupled(form: Form, patterns: Patterns) -> bool:
    """Whether an object's replicas are tied together by more than its requests."""
    fewest, most = form.replicas.fewest, form.replicas.most
    if form.updates or (most < form.shape[2]).any():
        return True
    return bool(fewest.any() and (fewest > (form.demand.per_object(patterns.needed > 0) > 0)).any())


def _largest(rows: Floats, below: float) -> Floats:
    return rows.max(axis=0, initial=0.0, where=rows < below)


def _width(objects: int) -> int:
    step = layout.BATCH if objects > FOLLOWED_OBJECTS else LANES
    return max(-(-objects // step), 1) * step


def _padded(rows: Array) -> Floats:
    padded = np.zeros((*rows.shape[:-1], _width(rows.shape[-1])))
    padded[..., : rows.shape[-1]] = rows
    return padded
