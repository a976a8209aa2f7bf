"""`serve_limit`: the most length that a cache sends. Requests then take the cheapest routes that keep it."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools
from fastplace.errors import InputError
from fastplace.model.instance import Instance, axes
from fastplace.model.routes import Routes, is_limited, routes_of
from fastplace.model.rules import requests
from fastplace.model.rules.needs import Needs, name_caches
from fastplace.model.rules.scored import Score


def refuse_with(problem: Instance, other: str) -> None:
    """For a rule or a method that takes every request to read from its nearest sources."""
    if is_limited(problem):
        raise InputError(
            f"serve_limit: cannot be combined with {other}. Leave one of them out, for instance with "
            "problem.replace(serve_limit=None)"
        )


def links_of(problem: Instance, placement: Bools, routes: Routes) -> Bools:
    """(K, M) those in use. An object of no length loads no cache, and is read from the nearest."""
    empty = np.flatnonzero(problem.length == 0)
    links = np.zeros((problem.n_clients, problem.n_caches + 1), np.bool_)
    links[routes.in_use()] = True
    return links[:, :-1] | requests.serve(problem, empty, placement[empty], None)[1]


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Caches whose requests have nowhere else to go. `epsilon` does not loosen this limit."""
    if score.routes is not None and score.routes.overloaded.any():
        yield f"serve_limit: {_overload(score.problem, score.routes)}"


def causes(needs: Needs) -> Iterator[str]:
    """Too much demand for some caches, even if every cache that can hold anything held every object."""
    if is_limited(needs.problem):
        routes = routes_of(needs.problem, np.tile(needs.homes.any(axis=0), (len(needs.homes), 1)))
        if routes.overloaded.any():
            yield f"more demand than serve_limit allows: {_overload(needs.problem, routes)}"


def _overload(problem: Instance, routes: Routes) -> str:
    assert problem.serve_limit is not None
    group = routes.overloaded
    sent, limit = (text.number(math.fsum(amount[group])) for amount in (routes.served, problem.serve_limit))
    caches = name_caches(axes(problem).caches, group)
    return f"{caches} must send a length of at least {sent}, but may send {limit}"
