"""The steps of the search over a table: cores, frontiers, bounds and nodes."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.engines.listed import allowance, prices, vertex
from fastplace.engines.listed import core as cores
from fastplace.engines.listed.decomposition.ascent import Decomposition
from fastplace.engines.listed.frontier import layers, layout, run
from fastplace.engines.listed.screen import Screener
from fastplace.engines.listed.surrogate import Surrogate
from fastplace.engines.listed.tree.tree import ListedTree
from fastplace.engines.listed.tree.visit import Visit
from fastplace.model.configurations import as_choice


class Alive(NamedTuple):
    """The known placement, or one as cheap, as a choice for each object of a core."""

    taken: np.ndarray
    cost: float


def owners(core):
    return np.repeat(np.arange(len(core.members)), np.diff(core.choices.start))


def choices_with(core, config):
    taken = np.flatnonzero(core.choices.config == config[owners(core)])
    return taken if len(taken) == len(config) else None


class Tracker:
    """Follows the placement from core to core. Where a step swaps it for one as cheap, that is noted."""

    def __init__(self):
        self._noted = {}

    def note(self, core, alive):
        self._noted[id(core)] = core, alive  # the core is kept, so that no other gets its id

    def __call__(self, core, allowed=None):
        alive = self._follow(core)
        return alive if alive and (allowed is None or allowed[alive.taken].all()) else None

    def _follow(self, core):
        if core is None or id(core) in self._noted:
            return core and self._noted[id(core)][1]
        if not (above := self._follow(core.parent)):
            return None
        config = core.parent.choices.config[above.taken]
        taken = choices_with(core, config[core.members])
        settled_alike = np.delete(core.settled == config, core.members).all()
        return Alive(taken, above.cost) if taken is not None and settled_alike else None


def watch(audit):
    tracked = Tracker()
    for part in (_watch_screen, _watch_cores, _watch_frontier, _watch_bounds, _watch_tree):
        part(audit, tracked)


def _watch_screen(audit, tracked):
    @audit.after(Screener, "screen")
    def screen(core, screener, prices, margin, reach=0.0):
        known, rows = audit.known, screener.rows
        audit.at_most("screen", core.bound)
        # A choice may stand in if it is no dearer, and loads no further row that could fill up.
        tight = as_choice(rows.capacity[None] < rows.length.sum())[0]
        barred = (tight & ~as_choice(rows.loaded(known.placement))) * (rows.length > 0)
        everyone, owner = np.arange(len(barred)), core.members[owners(core)]
        config, cost = (
            core.settled.copy(),
            screener.costs.of(everyone)[everyone, core.settled % 2**core.caches],
        )
        stands_in = (config & barred == 0) & (cost <= known.costs + known.noise)
        stands_in[core.members] = False
        fit = np.flatnonzero(
            (core.choices.config & barred[owner] == 0)
            & (core.choices.cost <= known.costs[owner] + known.noise)
        )
        fit = fit[np.argsort(-core.choices.cost[fit])]
        config[owner[fit]], cost[owner[fit]], stands_in[owner[fit]] = (
            core.choices.config[fit],
            core.choices.cost[fit],
            True,
        )
        if stands_in.all():
            tracked.note(core, Alive(choices_with(core, config[core.members]), math.fsum(cost)))
        else:
            longest = rows.length[~stands_in].max()
            audit.at_most("far choice", core.bound + max(reach, margin * longest if longest else math.inf))

    price_table = prices.price_table

    def checked_price_table(screener):
        for priced in price_table(screener):
            if audit.known and not tracked(priced.vertex.core):
                audit.at_most("ceiling", priced.ceiling)
            yield priced

    audit.replace(prices, "price_table", checked_price_table)


def _watch_cores(audit, tracked):
    @audit.after(cores, "narrow")
    def narrow(part, core, prices, limit, allowed=None):
        if alive := tracked(core, allowed):
            left = tracked(part)
            audit.at_most("narrow", part.bound if left else limit, alive.cost)
            if left:
                audit.at_most(
                    "settled cost", part.found(left.taken).cost - 1e3 * audit.known.noise, alive.cost
                )
                audit.require("settled load", part.fits(left.taken))

    @audit.after(vertex, "relax_part")
    def restrict(best, core, prices, limit, allowed, ledger):
        if alive := tracked(core, allowed):
            audit.at_most("restrict", best.core.bound if best and tracked(best.core) else limit, alive.cost)

    @audit.after(allowance, "coarsened")
    def coarsened(part, core, rows, limit):
        if part is not core and (alive := tracked(core)):
            audit.require("rounded lengths", part is None or part.parent.fits(alive.taken))
            if part is not None:  # an object whose length rounds to 0 has its cheapest choice
                config = np.where(
                    part.parent.choices.length == 0, part.settled, core.choices.config[alive.taken]
                )
                taken = choices_with(core, config)
                saved = math.fsum(core.choices.cost[alive.taken] - core.choices.cost[taken])
                tracked.note(part.parent, Alive(taken, alive.cost - saved))
                audit.at_most("rounded lengths", alive.cost - saved if tracked(part) else limit, alive.cost)


def _watch_frontier(audit, tracked):
    paths, advance = {}, layers.advance

    @audit.after(layout, "lay_out")
    def lay_out(laid, best, limit, width, beam):
        frontier, alive = laid.frontier, None if beam else tracked(best.core)
        paths.pop(id(frontier.run), None)
        if alive:
            taken, ordered = np.argsort(laid.source)[alive.taken[laid.order]], frontier.layers
            bits = ordered.config[:, None] >> np.arange(len(frontier.slack)) & 1
            loads = ordered.length[:, None] * (bits[taken] - bits[ordered.start[:-1]])
            steps = np.column_stack([loads, ordered.cost[taken]]).astype(np.longdouble)
            paths[id(frontier.run)] = (
                frontier.run,
                np.cumsum(np.vstack([np.zeros(steps.shape[1]), steps]), axis=0),
            )

    def layer_by_layer(frontier, lp, until):
        if id(frontier.run) not in paths:
            return advance(frontier, lp, until)
        over, now = False, frontier.run[0]
        while not over and now["work"] < until:
            over = advance(frontier, lp, int(now["work"]) + 1)
            _check_states(audit, frontier, paths[id(frontier.run)][1])
        return over

    audit.replace(layers, "advance", layer_by_layer)

    @audit.after(run, "search")
    def search(bound, best, *_, **__):
        if alive := tracked(best.core):
            audit.at_most("frontier", bound, alive.cost)


def _check_states(audit, frontier, path):
    """`path` has the changes of load and cost before each layer. Each side must hold its part of it."""
    now, noise = frontier.run[0], 1e3 * audit.known.noise
    if path[-1, -1] + noise < now["limit"]:
        for side, part in enumerate([path[now["front"]], path[-1] - path[now["back"]]]):
            held = slice(frontier.tallies["held"][side])
            load, info = frontier.sides[side].load[held], frontier.sides[side].info[held]
            same = (load == part[:-1]).all(axis=1) & (info["cost"] <= part[-1] + noise)
            audit.require("states", (same & (info["bound"] <= path[-1, -1] + noise)).any())


def _watch_bounds(audit, tracked):
    @audit.after(Decomposition, "climb")
    def climb(_, self, *__):
        if alive := tracked(self.core):
            audit.at_most("multipliers", self.bound + self.reduced_costs()[alive.taken].max(), alive.cost)

    @audit.after(Surrogate, "solve")
    def solve(bound, self, *_):
        if bound is not None and (alive := tracked(self.vertex.core)):
            audit.at_most("surrogate", bound, alive.cost)

    @audit.after(Surrogate, "allowed")
    def allowed(mask, self, _):
        if alive := tracked(self.vertex.core):
            audit.at_most(
                "surrogate's choices", -math.inf if mask[alive.taken].all() else self.limit, alive.cost
            )


def _watch_tree(audit, tracked):
    @audit.after(ListedTree, "__init__")
    def plant(_, tree, root, ceiling, goal):
        if not tracked(root):
            audit.at_most("root", ceiling)

    @audit.after(Visit, "steps")
    def visit(value, self):
        (closed, children), tree = value, self.tree
        if alive := tracked(tree.root, self.allowed):
            holding = [child.bound for child in children if tracked(tree.root, tree.allowed(child))]
            audit.at_most("listed node", min([closed, *holding]), alive.cost)
