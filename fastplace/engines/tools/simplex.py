"""The best prices for a set of choices: a dual simplex on the capacity rows alone.

The Lagrangian bound is concave and piecewise linear in the prices. At a vertex, each of M slots
holds either a price that stays put or a choice that is tied with its object's best, the key. A pivot
frees one slot and follows that edge to its highest point, past as many changes of key as lie on the way.

Nothing here is trusted for a proof: bounds are worked out again from the prices.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.tools import heap
from fastplace.engines.tools.choices import (
    PRICE_TABLE,
    Choices,
    RowLists,
    add_prices,
    change_load,
    choice_price,
    look_up,
    price_change,
    tabulate,
)
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES

NO_OBJECT = -1
# Costs are shaken by this share so that thousands of tied choices do not stall the pivots.
SHAKE = 1e-11
FLAT = 1e-9
HIGHEST_PRICE = 1e280

SLOT = np.dtype(
    [
        ("owner", "i8"),  # a split object, or NO_OBJECT
        ("held", "i8"),  # its tied choice, or else the row whose price stays put
        ("amount", "f8"),  # the length that the choice takes, or the room that the price leaves
    ]
)
WALLS = np.dtype([("low", "f8"), ("high", "f8")])
PIVOTING = np.dtype(
    [
        ("bound", "f8"),
        ("last_step", "f8"),  # which the values have yet to take
        ("tolerance", "f8"),  # of an amount
        ("updates", "i8"),  # of rows of the inverse
    ]
)


class Simplex(NamedTuple):
    """The working arrays, and after `maximise` the vertex."""

    key: Ints
    """Each object's best choice."""
    key_amount: Floats
    """How much of a split object's length its key holds."""
    slots: Array
    """M of SLOT."""
    box: Array
    """M of WALLS."""
    slack: Floats
    """The room that the keys leave."""
    counted: Floats
    """The slack behind the amounts."""
    norm: Floats
    """The square of each row of the inverse, or -1 since that row changed."""
    direction: Floats
    column: Floats
    """What enters, in terms of the slots."""
    run: Array
    """One PIVOTING."""
    inverse: Floats
    value: Floats
    """Each choice's priced cost per unit of length."""
    rate: Floats
    """How fast `value` moves along the edge."""
    table: Floats
    events: heap.Heap


class Tie(NamedTuple):
    """A SLOT with a split object's other choice."""

    owner: int
    choice: int
    amount: float


def ties(lp: Simplex) -> list[Tie]:
    """Those of the vertex."""
    return [tie for tie in map(Tie._make, lp.slots.tolist()) if tie.owner != NO_OBJECT]


def workspace(choices: Choices, rows: int) -> Simplex:
    """Arrays for `choices` or any part of them, with prices free from 0 to infinity."""
    objects, size = len(choices.length), len(choices.config)
    box = np.zeros(rows, WALLS)
    box["high"] = np.inf
    return Simplex(
        key=np.empty(objects, np.int64),
        key_amount=np.empty(objects),
        slots=np.zeros(rows, SLOT),
        box=box,
        slack=np.empty(rows),
        counted=np.zeros(rows),
        norm=np.empty(rows),
        direction=np.empty(rows),
        column=np.empty(rows),
        run=np.zeros(1, PIVOTING),
        inverse=np.empty((rows, rows)),
        value=np.empty(size),
        rate=np.empty(size),
        table=np.empty(PRICE_TABLE),
        events=heap.new_heap(objects),
    )


@kernel
def maximise(
    choices: Choices,
    capacity: Ints | Floats,
    prices: Floats,
    enough: float,
    pivots: tuple[int, int],
    lp: Simplex,
    lists: RowLists | None,
) -> tuple[float, int]:
    """Move `prices` to the best. Returns the bound and the next pivot's number.

    It makes a range of `pivots`, or fewer if it is done. A range that starts after 0 goes on from the last.
    Where the objects cannot fit, the prices end at a point whose bound is above `enough`.
    """
    run, (first_pivot, last_pivot) = lp.run[0], pivots
    if first_pivot == 0:
        run.bound = _start(choices, capacity, prices, lp, lists)
    for pivot in range(first_pivot, last_pivot):
        slot = _leaving_slot(choices, prices, lp, lists)
        if slot < 0:
            _unshake(choices, prices, lp)
            return run.bound, pivot
        slope = _set_direction(choices, slot, lp, lists)
        step, gain, slope, entering = _climb(choices, prices, slope, lp, lists)
        if entering[1] < 0:
            beyond = 8 * max(enough - run.bound - gain, 0.0)
            _move(prices, step + beyond / slope, lp)
            return run.bound + gain + beyond, pivot
        run.bound += gain
        _move(prices, step, lp)
        _enter(choices, slot, entering, prices, lp, lists)
    _find_amounts(choices, lp, lists)
    return run.bound, last_pivot


@inner
def _sound(price: float) -> float:
    """Any such price gives a bound. One that overflows, or is NaN, would make every choice look forbidden."""
    return price if 0 < price < HIGHEST_PRICE else 0.0


@inner
def _move(prices: Floats, step: float, lp: Simplex) -> None:
    lp.run[0].last_step = step
    for i in range(len(prices)):
        prices[i] = min(max(_sound(prices[i] + step * lp.direction[i]), lp.box[i].low), lp.box[i].high)


@inner
def _start(
    choices: Choices, capacity: Ints | Floats, prices: Floats, lp: Simplex, lists: RowLists | None
) -> float:
    """Begin at any prices, each held in place by its own slot."""
    bound, mass, least = 0.0, 0.0, np.inf
    for i in range(len(prices)):
        lp.slots[i].owner, lp.slots[i].held, lp.slack[i] = NO_OBJECT, i, capacity[i]
        bound, lp.norm[i] = bound - prices[i] * capacity[i], -1.0
        for k in range(len(prices)):
            lp.inverse[i, k] = i == k
    if lists is None:
        tabulate(prices, lp.table)
    for c in range(choices.start[0], choices.start[-1]):
        least = min(least, abs(choices.cost[c]) if choices.cost[c] else np.inf)
    least = least if least < np.inf else 1.0
    for o in range(len(choices.length)):
        per_unit, key, lowest = 1 / choices.length[o], choices.start[o], np.inf
        for c in range(choices.start[o], choices.start[o + 1]):
            cost, price = choices.cost[c] * per_unit, choice_price(choices, c, prices, lp.table, lists)
            value = cost + price + _noise(c) * (abs(cost) + price + least * per_unit)
            lp.value[c], lp.rate[c] = value, 0.0
            key, lowest = (c, value) if value < lowest else (key, lowest)
        lp.key[o] = key
        change_load(choices, key, -1, lp.slack, -choices.length[o], lists)
        bound += lowest * choices.length[o]
        mass += choices.length[o]
    lp.run[0].last_step, lp.run[0].tolerance = 0.0, 1e-13 * mass
    return bound


@inner
def _noise(index: int) -> float:
    mixed = np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(mixed) * (SHAKE / 2.0**63)


@inner
def _find_amounts(choices: Choices, lp: Simplex, lists: RowLists | None) -> None:
    """How much of its object each tied choice takes, and how much room each held price leaves."""
    if lists is not None:  # a pivot changes few of many rows
        for i in range(len(lp.inverse)):
            change, lp.counted[i] = lp.slack[i] - lp.counted[i], lp.slack[i]
            for slot in range(len(lp.inverse) if change else 0):
                lp.slots[slot].amount += lp.inverse[slot, i] * change
    for slot in range(len(lp.inverse)):
        if lists is None or lp.norm[slot] < 0:
            lp.slots[slot].amount = _dot(lp.inverse[slot], lp.slack, lists)
        if lp.norm[slot] < 0:
            lp.norm[slot] = _dot(lp.inverse[slot], lp.inverse[slot], lists)
        if lp.slots[slot].owner != NO_OBJECT:
            lp.key_amount[lp.slots[slot].owner] = choices.length[lp.slots[slot].owner]
    for slot in range(len(lp.inverse)):
        if lp.slots[slot].owner != NO_OBJECT:
            lp.key_amount[lp.slots[slot].owner] -= lp.slots[slot].amount


@inner
def _dot(a: Floats, b: Floats, lists: RowLists | None) -> float:
    total, done = 0.0, 0
    if lists is not None:
        lanes, done = simd.splat(0.0), len(a) // LANES * LANES
        for i in range(0, done, LANES):
            lanes = simd.multiply_add(simd.load(a, i), simd.load(b, i), lanes)
        total = simd.total(lanes)
    for i in range(done, len(a)):
        total += a[i] * b[i]
    return total


@inner
def _leaving_slot(choices: Choices, prices: Floats, lp: Simplex, lists: RowLists | None) -> int:
    """The slot whose edge is steepest, or -1 at the top."""
    _find_amounts(choices, lp, lists)
    leaving, steepest, key_leaves = -1, 0.0, False
    for slot in range(len(prices)):
        o, amount, overdrawn = lp.slots[slot].owner, lp.slots[slot].amount, 0.0
        if o == NO_OBJECT:
            i = lp.slots[slot].held
            can_move = prices[i] > lp.box[i].low if amount > 0 else prices[i] < lp.box[i].high
            wrong = abs(amount) if can_move else 0.0
        else:
            overdrawn = -lp.key_amount[o]
            wrong = max(-amount, overdrawn)
        if wrong > lp.run[0].tolerance:
            norm = lp.norm[slot]
            if wrong * wrong > steepest * norm:
                leaving, steepest, key_leaves = slot, wrong * wrong / norm, wrong == overdrawn
    if key_leaves:
        _swap_key(choices, leaving, lp, lists)
    return leaving


@inner
def _swap_key(choices: Choices, slot: int, lp: Simplex, lists: RowLists | None) -> None:
    o, key = lp.slots[slot].owner, lp.key[lp.slots[slot].owner]
    lp.slots[slot].amount = lp.key_amount[o]
    for other in range(len(lp.inverse)):
        for i in range(len(lp.inverse) if other != slot and lp.slots[other].owner == o else 0):
            lp.inverse[slot, i] += lp.inverse[other, i]
    for i in range(len(lp.inverse)):
        lp.inverse[slot, i] = -lp.inverse[slot, i]
    _change_key(choices, o, lp.slots[slot].held, lp, lists)
    lp.slots[slot].held, lp.norm[slot] = key, -1.0


@inner
def _change_key(choices: Choices, o: int, key: int, lp: Simplex, lists: RowLists | None) -> None:
    change_load(choices, key, lp.key[o], lp.slack, -choices.length[o], lists)
    lp.key[o] = key


@inner
def _set_direction(choices: Choices, slot: int, lp: Simplex, lists: RowLists | None) -> float:
    """Free `slot`, and bring the values up to date with the step before. Returns the edge's slope."""
    amount = lp.slots[slot].amount
    for i in range(len(lp.inverse)):
        lp.direction[i] = -lp.inverse[slot, i] if amount > 0 else lp.inverse[slot, i]
    lp.slots[slot].owner = NO_OBJECT
    if lists is None:
        tabulate(lp.direction, lp.table)
    last_step = lp.run[0].last_step
    for c in range(np.uint64(choices.start[0]), np.uint64(choices.start[-1])):
        lp.value[c] += last_step * lp.rate[c]
        lp.rate[c] = look_up(lp.table, choices.config[c]) if lists is None else 0.0
    if lists is not None:  # an edge moves few of many prices
        add_prices(lists, lp.direction, lp.rate)
    return abs(amount)


@inner
def _next_key(choices: Choices, o: int, lp: Simplex) -> tuple[float, int]:
    """The step at which another choice overtakes the key, and that choice."""
    key = np.uint64(lp.key[o])
    value, rate, soonest, next_key = lp.value[key], lp.rate[key], np.inf, key
    for c in range(np.uint64(choices.start[o]), np.uint64(choices.start[o + 1])):
        closing = rate - lp.rate[c]
        step = (lp.value[c] - value + (0.0 if closing > FLAT else np.inf)) / abs(closing)
        soonest, next_key = (step, np.uint64(c)) if step < soonest else (soonest, next_key)
    return max(soonest, 0.0), int(np.int64(next_key))


@inner
def _wall(lp: Simplex, i: int) -> float:
    """The limit that price i moves towards."""
    return lp.box[i].high if lp.direction[i] > 0 else lp.box[i].low


@inner
def _nearest_wall(choices: Choices, prices: Floats, lp: Simplex) -> tuple[float, int, int]:
    """The first step at which a price meets its limit or a split object gains a choice."""
    wall, owner, entering = np.inf, NO_OBJECT, -1
    for i in range(len(prices)):
        direction, o = lp.direction[i], lp.slots[i].owner
        if abs(direction) > FLAT:
            step = (_wall(lp, i) - prices[i]) / direction
            if step < wall:
                wall, owner, entering = step, NO_OBJECT, i
        if o != NO_OBJECT:
            step, next_key = _next_key(choices, o, lp)
            if step < wall:
                wall, owner, entering = step, o, next_key
    return wall, owner, entering


@inner
def _climb(
    choices: Choices, prices: Floats, slope: float, lp: Simplex, lists: RowLists | None
) -> tuple[float, float, float, tuple[int, int]]:
    """Follow the edge to its top. Returns the step, the gain, the last slope and what enters the slot.

    Nothing enters (-1) where the edge rises without end.
    """
    wall, owner, entering = _nearest_wall(choices, prices, lp)
    count = 0
    for o in range(len(choices.length)):
        step, next_key = _next_key(choices, o, lp)
        if step < wall:
            if choices.length[o] * (lp.rate[lp.key[o]] - lp.rate[next_key]) >= slope:
                wall, owner, entering = step, o, next_key
            else:
                lp.events.when[count], lp.events.who[count] = step, o
                count += 1
    count = heap.build(lp.events, count, wall)
    reached = gain = 0.0
    while count and lp.events.when[0] < wall:
        step, o = max(lp.events.when[0], reached), lp.events.who[0]
        next_key = _next_key(choices, o, lp)[1]
        drop = choices.length[o] * (lp.rate[lp.key[o]] - lp.rate[next_key])
        if drop >= slope - lp.run[0].tolerance:
            wall, owner, entering = step, o, next_key
            break
        gain, reached, slope = gain + slope * (step - reached), step, slope - drop
        _change_key(choices, o, next_key, lp, lists)
        count = heap.postpone_first(lp.events, count, _next_key(choices, o, lp)[0], wall)
    step = wall if entering >= 0 else reached
    return step, gain + slope * (step - reached), slope, (owner, entering)


@inner
def _enter(
    choices: Choices, slot: int, new: tuple[int, int], prices: Floats, lp: Simplex, lists: RowLists | None
) -> None:
    owner, entering = new
    if owner == NO_OBJECT:
        prices[entering] = _wall(lp, entering)
    lp.slots[slot].owner, lp.slots[slot].held = owner, entering
    for other in range(len(prices)):
        row = lp.inverse[other]
        lp.column[other] = (
            row[entering]
            if owner == NO_OBJECT
            else price_change(choices, entering, lp.key[owner], row, lists)
        )
    pivot, scale = lp.inverse[slot], 1 / lp.column[slot]
    for i in range(len(prices)):
        pivot[i] *= scale
    for other in range(len(prices)):
        row, weight = lp.inverse[other], lp.column[other]
        lp.norm[other] = -1.0 if weight else lp.norm[other]
        # Even a weight that is only a rounding error counts: skipping those lets errors grow without end.
        if other != slot and weight:
            lp.run[0].updates += 1
            for i in range(len(prices)):
                row[i] -= weight * pivot[i]


@inner
def _unshake(choices: Choices, prices: Floats, lp: Simplex) -> None:
    """Move to the prices at which the true costs tie."""
    for i in range(len(prices)):
        lp.direction[i] = 0.0
    for slot in range(len(prices)):
        o, c = lp.slots[slot].owner, lp.slots[slot].held
        target = (
            prices[c] if o == NO_OBJECT else (choices.cost[lp.key[o]] - choices.cost[c]) / choices.length[o]
        )
        for i in range(len(prices)):
            lp.direction[i] += target * lp.inverse[slot, i]
    for slot in range(len(prices)):
        if lp.slots[slot].owner == NO_OBJECT:
            lp.direction[lp.slots[slot].held] = prices[lp.slots[slot].held]
    for i in range(len(prices)):
        prices[i] = _sound(lp.direction[i])
