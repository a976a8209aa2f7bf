"""The linear relaxation over the columns at hand, solved by the simplex within a box of prices."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.priced.columns import Columns, Program
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import simplex


class Restricted(NamedTuple):
    """A vertex of the linear relaxation. Objects without columns have the pricer's choice."""

    columns: Columns
    share: Floats
    """Of its object that each column takes."""
    reduced: Floats
    """Each column's reduced cost per unit of length."""
    prices: Floats
    value: float
    boxed: bool
    """Whether the box kept a price from its best, so that the loads may not fit."""

    @property
    def split(self) -> Ints:
        """The columns that take only a part of their objects."""
        return np.flatnonzero((self.share > 1e-9) & (self.share < 1 - 1e-9))

    def nearest(self, count: int) -> Ints:
        """The columns in use, and about `count` others, those of least reduced cost."""
        rank = np.count_nonzero(self.share) + count
        level = np.partition(self.reduced, rank)[rank] if rank < len(self.reduced) else math.inf
        return np.flatnonzero((self.reduced <= level) | (self.share > 0))


def solve_restricted(
    pricer: Pricer, columns: Columns, center: Floats, widths: Floats, ledger: Ledger
) -> Steps[Restricted]:
    """The best prices within `widths` of `center`, for `columns` and the pricer's own choices."""
    network = pricer.network
    columns = (pricer.columns(np.unique(columns.owner)) + columns).distinct()
    columns = columns[
        (np.bincount(columns.owner)[columns.owner] > 1) & (network.rows.length[columns.owner] > 0)
    ]
    program, prices = columns.program(network.rows, len(center)), center.copy()
    lp = simplex.workspace(program.choices, len(prices))
    lp.box["low"], lp.box["high"] = np.maximum(prices - widths, 0.0), prices + widths
    ledger.spend(300_000 + 200 * len(columns.owner))
    room = pricer.room
    value, finished = yield from _pivot(program, room, prices, lp, 100 + 50 * len(prices), ledger)
    if not _is_sound(value, prices, lp):
        prices[:] = center
        value, finished = yield from _pivot(program, room, prices, lp, 1, ledger)
    value += float(pricer.cost.sum() - pricer.cost[program.objects].sum())
    priced = lp.value + lp.run["last_step"] * lp.rate
    reduced = priced - np.repeat(priced[lp.key], np.diff(program.choices.start))
    return Restricted(
        columns, _shares(program, lp), reduced, prices, value, not finished or _is_boxed(prices, lp)
    )


def _pivot(
    program: Program, room: Floats, prices: Floats, lp: simplex.Simplex, most: int, ledger: Ledger
) -> Steps[tuple[float, bool]]:
    """Returns the value, and whether it is the best, after at `most` so many pivots."""
    choices, lists = program.choices, program.lists
    pivot_work = 200 + 5 * len(choices.cost) + 40 * len(prices)
    value, made, until = 0.0, 0, 0
    while made == until < most:
        first, until = made, min(made + SLICE // pivot_work + 1, most)
        value, made = simplex.maximise(choices, room, prices, math.inf, (first, until), lp, lists)
        ledger.spend((made - first + 1) * pivot_work + int(lp.run["updates"][0]) * len(prices))
        lp.run["updates"] = 0
        yield
    return value, made < most


def _is_sound(value: float, prices: Floats, lp: simplex.Simplex) -> bool:
    """Whether rounding errors have spared the vertex."""
    return bool(np.isfinite(value + prices.sum() + lp.slots["amount"].sum() + lp.run["last_step"][0]))


def _shares(program: Program, lp: simplex.Simplex) -> Floats:
    share, tied = np.zeros(len(lp.value)), lp.slots[lp.slots["owner"] != simplex.NO_OBJECT]
    length = program.choices.length[tied["owner"]]
    share[lp.key] = 1.0
    share[tied["held"]] = tied["amount"] / length
    share[lp.key[tied["owner"]]] = lp.key_amount[tied["owner"]] / length
    return share


def _is_boxed(prices: Floats, lp: simplex.Simplex) -> bool:
    """Whether a row is overloaded, or has a price and room to spare."""
    held, spare = lp.slots[lp.slots["owner"] == simplex.NO_OBJECT], 1e3 * lp.run["tolerance"][0]
    return bool(((held["amount"] < -spare) | ((held["amount"] > spare) & (prices[held["held"]] > 0))).any())
