"""The steps of the search without a table, of the dense engine, and of the search over links."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from fastplace.engines.dense import candidates
from fastplace.engines.pages import search as pages
from fastplace.engines.pages.bound import contenders
from fastplace.engines.pages.patterns import CLOSED, FIXED
from fastplace.engines.priced.heuristics.dive import KnapsackDive
from fastplace.engines.priced.knapsacks.tree import KnapsackTree
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.serving.pricer import RoutingPricer
from fastplace.engines.priced.subproblem.searcher import IN, OUT
from fastplace.engines.priced.tree import PricedTree
from fastplace.model.configurations import as_choice
from fastplace.model.routes import Routes
from fastplace.model.score import object_costs, score
from tests.audit.known import Known
from tests.oracles.rational import rational_routes

# Up to so many caches, each object's search is held against every configuration.
LISTED, RATIONAL_ARCS = 7, 20


def watch_priced(audit):
    def keeps(decided, held):
        return (decided != np.where(held, OUT, IN)).all(axis=-1)

    def others(known):
        """Placements, and each object's cost in them."""
        if known.placement.shape[1] <= LISTED and len(known.costs) < 100:
            return known.table
        return known.placement[None], known.costs[None]

    def at_surcharges(pricer, prices):
        if not len(surcharges := pricer.surcharges(prices)):
            return audit.known
        dearer = audit.problem.replace(distance=audit.problem.distance + surcharges)
        return Known(audit.placement, partial(object_costs, dearer, np.arange(dearer.n_objects)))

    def price(_, pricer, prices, *__):
        if pricer.network.rows.divisible:
            audit.at_most("anchors", pricer.bound)
            return
        answers, rows, (held, costs) = (
            pricer.answers,
            pricer.network.rows,
            others(at_surcharges(pricer, prices)),
        )
        prices = prices[: len(rows.capacity)]
        best = answers.cost + rows.length * (rows.loaded(answers.placement) @ prices)
        loaded = np.tile(held, len(rows.by_kind)) & rows.loaded(np.ones_like(answers.placement))
        may = keeps(answers.decided, held) & ~(loaded & (rows.length[:, None] > rows.capacity)).any(axis=-1)
        wrong = may & (best * (1 - 1e-12) - answers.shortfall > costs + rows.length * (loaded @ prices))
        audit.require("object's search", not wrong.any(), "it has missed a better choice")
        if keeps(answers.decided, audit.placement).all():
            audit.at_most("pricing", pricer.bound)

    for pricer in (Pricer, RoutingPricer):
        audit.after(pricer, "price")(price)

    @audit.after(PricedTree, "_visit")
    def visit(children, tree, node, _):
        def holds(node):
            return all(audit.placement[o, i] == (side == IN) for o, i, side in node.decisions)

        if holds(node):
            audit.at_most(
                "priced node", min((n.bound for n in children or [node] if holds(n)), default=math.inf)
            )

    @audit.after(KnapsackTree, "_visit")
    def pack(children, tree, node, _):
        def holds(node):
            """The known placement, perhaps without replicas that it has no use for."""
            stand_in, known = audit.placement & (node.decided != OUT), audit.known
            costs = known.costs_of(stand_in)
            as_cheap = (costs <= known.costs + known.noise).all()
            if len(tree.network.limit) and costs.max() < math.inf:
                as_cheap = costs.sum() + known.detour_of(stand_in) <= known.cost + known.noise
            return as_cheap and keeps(node.decided, stand_in).all()

        if not isinstance(tree, KnapsackDive) and holds(node):
            bounds = [child.bound for child in children or [node] if holds(child)]
            audit.at_most("knapsack node", min([tree.queue._closed, *bounds]))


def watch_routes(audit):
    """Whatever small routes claim, of any placement, is held against rational arithmetic."""

    @audit.after(Routes, "_is_proven")
    def claim(_, routes, limit):
        service, reads = routes._service, []
        if routes.size > RATIONAL_ARCS:
            return
        for read in routes._reads:
            far = {
                i: service.distance[read["client"], i]
                for i in routes._arcs["source"][read["first"] : read["end"]].tolist()
            }
            volume = Fraction(read["volume"].real) + Fraction(read["volume"].imag)
            reads.append((volume, min(int(service.redundancy[read["client"]]), len(far)), far))
        cost = rational_routes(reads, limit)
        audit.require(
            "routes",
            routes.least <= cost * (1 + 1e-14) and routes.cost >= cost * (1 - 1e-14),
            "they are wrong",
        )


def watch_dense(audit):
    @audit.after(candidates, "find_candidates")
    def find(found, costs, length, capacity, *_):
        known, owner = audit.known, np.repeat(np.arange(len(length)), np.diff(found.first))
        tight = as_choice(length @ (length[:, None] <= capacity)[None] > capacity)[0]
        barred = (tight & ~as_choice(known.placement)) * (length > 0)
        stands_in = (found.configuration & barred[owner] == 0) & (
            found.cost <= known.costs[owner] + known.noise
        )
        audit.require("candidates", len(np.unique(owner[stands_in])) == len(length))


def watch_pages(audit):
    visit, find, columns = pages._Search._visit, contenders.contenders, []

    def note_columns(*arguments):
        kept, rest = find(*arguments)
        columns[:] = kept
        return kept, rest

    def checked_visit(search, node):
        patterns, queue, known = search.patterns, search.queue, audit.known_to(search.goal)
        if not known:
            return visit(search, node)
        # A link that the root has closed is no nearer than the origin.
        used = score(audit.problem, audit.placement, audit.links & (patterns.root.T != CLOSED)).links.T

        def holds(node):
            seated = not patterns.over_limit(used | (node.pattern == FIXED)).any()
            kept = all(audit.placement[columns[k], i] == held for i, k, held in node.replicas)
            return seated and kept and not (used & (node.pattern == CLOSED)).any()

        held, waiting = holds(node), len(queue._newest)
        visit(search, node)
        if held:
            bounds = [child.bound for child in queue._newest[waiting:] if holds(child)]
            audit.at_most("link node", min([queue._closed, *bounds]), known=known)

    audit.replace(contenders, "contenders", note_columns)
    audit.replace(pages._Search, "_visit", checked_visit)
