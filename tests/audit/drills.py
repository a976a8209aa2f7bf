"""Seeded problems with a known placement, and ways to solve them that leave the work to the proofs."""

import contextlib
import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

import fastplace
from fastplace.engines.listed import search as listed
from fastplace.engines.listed.heuristics import beam
from fastplace.engines.listed.heuristics.first_fit import FirstFit
from fastplace.engines.packing.rebalancing import Rebalancing
from fastplace.engines.pages import search as pages
from fastplace.engines.priced import renting
from fastplace.engines.priced.heuristics import construction, walker
from fastplace.engines.priced.heuristics.dive import KnapsackDive
from fastplace.engines.priced.serving import tree as mending
from fastplace.engines.search.found import NOTHING
from fastplace.engines.search.goal import Goal
from fastplace.model.routes import Routes, flow
from fastplace.runtime import budget
from tests.audit import known_placement
from tests.conftest import retune
from tests.engines.listed.tables import KINDS, SETTINGS, hard_table
from tests.engines.pages.conftest import BOUND_MODES
from tests.engines.priced.networks import ANCHORED, BY_PRICES, NO_TABLE, one_taste, replanned, serving
from tests.engines.variants.problems import (
    awkward,
    crowded,
    in_every_zone,
    mixed,
    rented,
    uncapacitated_with_updates,
)
from tests.oracles import MOVES, SEPARABLE, random_mix

# A search that is in vain stalls soon, at the same step on every machine.
BRIEF = {
    "Patience.work": math.inf,
    "Patience.stall_work": 30_000_000,
    "Patience.stall_starts": 0,
    "Patience.useful_share": 1.0,
}


def table(seed):
    """Ties, equal objects, alike caches and exact packings, as cost matrices. Every other one is whole."""
    shape = [(9, 2, 20), (8, 3, 9), (12, 1, 100), (7, 3, 30)][seed // len(KINDS) % 4]
    cost, length, capacity = hard_table(seed, KINDS[seed % len(KINDS)], *shape)
    return (np.ceil(7 * cost) if seed % 2 else cost, length, capacity), None


def wide_table(seed):
    """Enough objects for long lists of knapsack values."""
    return hard_table(seed, "subset sum", 14, 2, 300), None


def fine_table(seed):
    """Lengths with no common divisor, so that `epsilon` has something to round."""
    (cost, length, capacity), _ = table(seed)
    return (
        cost,
        1000 * length + (length > 0) * (np.arange(len(length)) % 2),
        1000 * capacity + len(length),
    ), None


def tight(seed):
    """Caches that a planted placement fills to the last unit, with few links and no origin.

    Some clients reach one cache only, which forces a replica there. Others need two sources.
    """
    rng = np.random.default_rng([seed, 2])
    caches, objects = rng.integers(2, 6), rng.integers(4, 9)
    length = np.where(rng.random(objects) < 0.2, rng.integers(1, 9, objects), rng.integers(10, 30, objects))
    held = rng.random((objects, caches)).argsort(axis=1) < rng.choice([1, 1, 1, 2, 3], (objects, 1))
    reach = np.vstack([np.eye(caches), rng.random((4, caches)) < 0.5, np.ones((1, caches))]).astype(bool)
    redundancy = 1 + (rng.random(len(reach)) < 0.15)
    served = held.astype(int) @ reach.T >= redundancy
    asks = served & (rng.random(served.shape) < np.r_[np.full(caches, 0.15), np.full(4, 0.4), 1])
    problem = fastplace.Problem(
        asks * rng.integers(1, 6, asks.shape),
        np.where(reach, rng.integers(0, 4, reach.shape), np.inf),
        length @ held + (seed % 3 == 0) * rng.integers(0, 5, caches),
        length=length,
        redundancy=redundancy,
        pinned=held & (rng.random(held.shape) < 0.1) if seed % 4 == 0 else None,
    )
    return problem, held


def packing(seed):
    """Disks that any object may go to, filled to the last unit. Half of them are equal."""
    rng = np.random.default_rng([seed, 3])
    caches, each = rng.integers(2, 5), rng.integers(2, 4)
    length = rng.integers(1, rng.choice([6, 30]), (caches, each))
    length[:, 0] += (length.sum(axis=1).max() - length.sum(axis=1)) * (seed % 2)
    held = np.eye(caches, dtype=bool).repeat(each, axis=0)
    capacity = length.sum(axis=1) + (seed % 3 == 0) * rng.integers(0, 4)
    return fastplace.Problem(
        np.ones((length.size, 1)), np.ones((1, caches)), capacity, length=length.ravel()
    ), held


def mix(seed):
    """Every rule but updates and client limits."""
    rules = [rule for rule in SEPARABLE + MOVES if rule != "updates"]
    return fastplace.Problem(**random_mix(seed, rules, objects=6, caches=3 + seed % 3, clients=5)), None


def zoned(seed):
    """The same with zones."""
    rules = [rule for rule in (*SEPARABLE, *MOVES, "zones") if rule != "updates"]
    return fastplace.Problem(**random_mix(seed, rules, objects=4, caches=4 + seed % 4, clients=5)), None


def limited(seed):
    """And with serving limits."""
    return fastplace.Problem(**serving(seed, objects=4, caches=3 + seed % 3, clients=5)), None


def rounded_badly(seed):
    return fastplace.Problem(**awkward(seed, objects=2, caches=3, clients=3)), None


def written(seed):
    """Connected placement with room for everything."""
    return fastplace.Problem(**uncapacitated_with_updates(seed)), None


def sites(seed):
    """Whole costs with no geometry, so that an object's own search has to branch. Some caches are twins."""
    rng = np.random.default_rng([seed, 4])
    distance = np.where(rng.random((12, 7)) < 0.3, rng.integers(0, 3, (12, 7)), 9)
    install, twins = rng.integers(5, 30, 7), np.arange(7) // (1 + (seed % 3 == 0))
    length = rng.integers(2, 6, 4)
    arguments = {"length": length, "install_cost": install[twins], "origin_distance": 10}
    return fastplace.Problem(
        rng.integers(0, 2, (4, 12)), distance[:, twins], rng.integers(3, 8, 7), **arguments
    ), None


def gappy(seed):
    """One object whose clients each reach two caches: a vertex cover, with a relaxation far from whole."""
    rng = np.random.default_rng([seed, 6])
    distance = np.where(rng.random((18, 7)).argsort(axis=1) < 2, rng.integers(0, 2, (18, 7)), np.inf)
    arguments = {"install_cost": rng.integers(8, 12, 7), "origin_distance": rng.integers(4, 15, 18)}
    return fastplace.Problem(np.ones((1, 18)), distance, 1, **arguments), None


def linked(seed):
    return fastplace.Problem(**mixed(seed, clients=5, caches=2 + seed % 2, objects=4)), None


def crowd(seed):
    """A few problems with many nodes, so that each is stopped at many places."""
    return crowded(seed % 3, objects=6, clients=7, caches=3, limit=2), None


def long_sum(seed, objects=100_000):
    """Whole costs whose optimum is planted: it meets the bound of a price that no float holds exactly.

    At that price most objects surely pay, and a few tie, of which some fill the rest exactly. One that costs
    a unit more would fill it too.
    """
    rng = np.random.default_rng([seed, 5])
    ratio, tied, picked = (3, 7, 11)[seed % 3], rng.integers(10**4, 10**5, 16), rng.random(16) < 0.5
    sure, rest = rng.integers(500, rng.integers(20_000, 80_000), objects), tied[picked].sum()
    length = np.concatenate([ratio * tied, [ratio * rest], ratio * sure + 1])
    saving = np.concatenate([tied, [rest - 1], sure + 1])
    held = np.concatenate([picked, [False], np.ones(objects, bool)])[:, None]
    if seed % 2:
        return (np.column_stack([saving, 0.0 * saving]), length, [length @ held[:, 0]]), held
    arguments = {"length": length, "install_cost": (length - saving)[:, None], "origin_distance": 1}
    return fastplace.Problem(np.ones((len(length), 1)), [[0]], length @ held, **arguments), held


class Drill(NamedTuple):
    make: object
    settings: dict
    options: dict = {}  # noqa: RUF012
    cut_short: bool = False
    """Whether it is stopped at one of its first looks at the clock."""
    cutoff: bool = True
    """Whether every other seed starts with a limit just above the known cost, which prunes the most."""
    careless: bool = False
    """Whether each flow's first try is spoilt, so that only its witness stands in the way of a claim."""


DRILLS = {
    **{name: Drill(table, SETTINGS[name]) for name in SETTINGS if "packing" not in name},
    "coarse lists": Drill(wide_table, SETTINGS["multipliers"]),
    "epsilon": Drill(fine_table, {**SETTINGS["frontier"], "STRICT_WORK": -1}, {"epsilon": 0.05}),
    "dense": Drill(table, {}, {"method": "dense"}),
    "dense epsilon": Drill(fine_table, {}, {"method": "dense", "epsilon": 0.5}),
    "listed mixes": Drill(mix, SETTINGS["multipliers and branching"]),
    "listed tight": Drill(tight, {}, cutoff=False),
    "listed packing": Drill(packing, {}, cutoff=False),
    "knapsack mixes": Drill(mix, NO_TABLE),
    "knapsack sites": Drill(sites, NO_TABLE),
    "knapsack tight": Drill(tight, NO_TABLE),
    "knapsack moves": Drill(lambda seed: (fastplace.Problem(**replanned(seed)), None), NO_TABLE),
    "knapsack zones": Drill(zoned, NO_TABLE),
    "knapsack serving": Drill(limited, NO_TABLE),
    "budget": Drill(lambda seed: (fastplace.Problem(**rented(seed, objects=5)), None), {}),
    "budget serving": Drill(lambda seed: (fastplace.Problem(**rented(seed, ["serve_limit"])), None), {}),
    "budget rates": Drill(
        lambda seed: (fastplace.Problem(**rented(seed, objects=5)), None),
        {"Renting.tree_first": 0},
        cutoff=False,
    ),
    "zones apart": Drill(lambda seed: (fastplace.Problem(**in_every_zone(seed)), None), {}, cutoff=False),
    "priced zones": Drill(zoned, BY_PRICES),
    "priced serving": Drill(limited, BY_PRICES),
    "careless routes": Drill(rounded_badly, NO_TABLE, careless=True),
    "connected alone": Drill(written, NO_TABLE),
    "anchors": Drill(lambda seed: (fastplace.Problem(**one_taste(seed)), None), ANCHORED),
    "priced mixes": Drill(mix, BY_PRICES),
    "priced sites": Drill(sites, BY_PRICES),
    "priced branching": Drill(gappy, {**BY_PRICES, "BIDDING_ROUNDS": 2, "COLUMN_REACH": 0.0}),
    "priced tight": Drill(tight, BY_PRICES),
    **{f"pages {name}": Drill(linked, mode) for name, mode in BOUND_MODES.items()},
    "pages floor": Drill(linked, {"FLOOR_ENTRIES": 0}),
    "listed cut short": Drill(mix, SETTINGS["samples and blocks"], cut_short=True),
    "priced cut short": Drill(sites, BY_PRICES, cut_short=True),
    "knapsack cut short": Drill(sites, NO_TABLE, cut_short=True),
    "pages cut short": Drill(crowd, {}, cut_short=True),
    "listed long": Drill(long_sum, {}),
    "priced long": Drill(lambda seed: long_sum(2 * seed), NO_TABLE),
    "listed less long": Drill(lambda seed: long_sum(2 * seed + 1, 12_000), {}),
}


def solve(problem, **options):
    options = {"method": "core", "threads": 1} | options
    return (
        fastplace.solve_costs(*problem, **options)
        if isinstance(problem, tuple)
        else fastplace.solve(problem, **options)
    )


@functools.cache
def case(make, seed):
    """A problem, a placement, its links and its cost. The best placement tests the most."""
    problem, planted = make(seed)
    if planted is not None and len(planted) > 1000:
        return problem, planted, None, math.inf
    best = solve(problem, gap=0)
    assert planted is None or best.placement is not None, "a planted problem was called infeasible"
    return problem, best.placement, best.links, best.cost


def no_offer(*_):
    yield
    return math.inf


@contextlib.contextmanager
def without_guesses(cutoff):
    """A lucky guess would lower the limit below the known cost, and so excuse every step."""
    start = Goal.__init__

    def start_below(goal, task, budget):
        start(goal, task if task.nested else dataclasses.replace(task, cutoff=cutoff), budget)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Goal, "__init__", start_below)
        patch.setattr(listed, "rounded", lambda _: NOTHING)
        patch.setattr(beam, "improve", lambda *_, **__: iter(()))
        patch.setattr(FirstFit, "found", lambda _: NOTHING)
        patch.setattr(Rebalancing, "placement", lambda _: None)
        retune(patch, {"Neighbouring.after_work": math.inf})
        patch.setattr(KnapsackDive, "improve", lambda _, __, ledger: iter([ledger.spend(1_000_000)]))
        patch.setattr(renting, "offer", no_offer)
        patch.setattr(pages._Search, "_try", lambda *_: None)
        for module in (construction, mending, walker):
            patch.setattr(module, "offer", no_offer)
        yield patch


def spoil_first_tries(patch, rng):
    balance = Routes._balance

    def careless(routes, limit, guess):
        if hasattr(routes, "tried"):
            return balance(routes, limit, guess)
        routes.tried, nodes = True, routes._flow.nodes
        steps = balance(routes, limit, rng.integers(0, 9, len(limit)) * 1.0)
        with pytest.MonkeyPatch.context() as idle:
            idle.setattr(flow, "balance", lambda *_: 0)
            list(steps)
        nodes["stuck"] = rng.random(len(nodes)) < 0.5
        nodes["surcharge"] *= rng.random() < 0.5
        routes._arcs["amount"] *= rng.random(routes.size) < 0.95
        return iter(())

    patch.setattr(Routes, "_balance", careless)


def run_drill(name, seed, fault=contextlib.nullcontext):
    """Solve under the audit, within the context `fault()`. Returns how often each step was checked."""
    drill = DRILLS[name]
    problem, placement, links, cost = case(drill.make, seed)
    if placement is None:
        return {}
    cutoff = cost + 0.01 * abs(cost) + 0.5 if drill.cutoff and seed % 2 == seed // 2 % 2 else math.inf
    with without_guesses(cutoff) as patch, fault():
        retune(patch, BRIEF | drill.settings)
        with known_placement(problem, placement, links) as audit:
            patch.setattr(budget, "PROGRESS_INTERVAL", 0)
            if drill.careless:
                spoil_first_tries(patch, np.random.default_rng(seed))
            looks = itertools.count()
            solve(problem, **drill.options, progress=lambda *_: drill.cut_short and next(looks) >= seed)
    return audit.seen
