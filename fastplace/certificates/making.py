"""A result's certificate: how its placement is used, and the engine's multipliers."""

import numpy as np

from fastplace.certificates.stored import Certificate
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.multipliers import Duals, multipliers_of
from fastplace.model import trees
from fastplace.model.configurations import as_choice
from fastplace.model.instance import demand_of, with_same_rules
from fastplace.model.routes import Exceptions, is_limited, routes_of
from fastplace.model.rules.updates import updates_of
from fastplace.problem import Problem
from fastplace.report.answer import Answer
from fastplace.report.routes import NO_EXCEPTIONS


def certificate_of(answer: Answer, prices: Floats | None, rate: float) -> Certificate:
    """`prices` are a guess at those of the capacities, and `rate` is the multiplier of any budget."""
    (problem, placement), links, routed = answer._placed(), answer.links, NO_EXCEPTIONS
    if is_limited(problem):  # with even the least shares, since the checker adds them all up
        routed = routes_of(problem, placement, guess=answer._guess).exceptions(crumb=0.0)
    if links is None or problem.max_clients is None:
        links = np.ones(problem.distance.shape, np.bool_)
    return Certificate(
        placement.copy(),
        links.copy(),
        _places(problem, routed),
        routed.share.copy(),
        _senders(problem, placement),
        *_multipliers(problem, placement, answer.cost, prices, rate),
    )


def _multipliers(
    problem: Problem, placement: Bools, cost: float, prices: Floats | None, rate: float
) -> Duals:
    """Rent is linear in the loads, so a budget's multiplier becomes a part of each capacity's price."""
    if problem.budget is None or problem.price is None:
        return multipliers_of(problem, placement, cost, prices)
    install = problem.install_cost + rate * problem.price * problem.length[:, None]
    rented = with_same_rules(problem, install_cost=install, budget=None)
    duals = multipliers_of(rented, placement, cost + rate * problem.budget, prices)
    duals.prices[0] += rate * problem.price * duals.unit
    return duals


def _places(problem: Problem, routed: Exceptions) -> Ints:
    pairs, clients = demand_of(problem).pairs(), problem.n_clients
    request = (pairs.objects() * clients + pairs.client).searchsorted(routed.object * clients + routed.client)
    return request * (problem.n_caches + 1) + routed.source


def _senders(problem: Problem, placement: Bools) -> Ints:
    senders = np.tile(np.arange(problem.n_caches), (0 if problem.write_rate is None else len(placement), 1))
    if updates := updates_of(problem):
        for root in np.unique(updates.root[updates.rate > 0]).tolist():
            spanning = trees.spanning_costs(updates.edges, root)
            written = np.flatnonzero((updates.root == root) & (updates.rate > 0))
            choices, kind = np.unique(as_choice(placement[written]), return_inverse=True)
            known = senders[written[: len(choices)]]
            for row, choice in zip(known, choices.tolist(), strict=True):
                for sender, receiver in trees.tree_edges(updates.edges, spanning, root, choice):
                    row[receiver] = sender
            senders[written] = known[kind]
    return senders
