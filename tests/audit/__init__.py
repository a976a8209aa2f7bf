"""Hand a search a placement that is known to be allowed, and check every step that proves against it.

    with known_placement(problem, placement) as audit:
        fastplace.solve(problem)

A bound must not pass its cost. A step that drops choices, states or nodes must leave it alive, or leave one
as cheap, or have a limit that it does not beat. Otherwise `WrongProofError` is raised at that step.
`audit.seen` counts the checks. They wrap the engines' functions, so they cost nothing when off.
"""

import contextlib

import pytest

from tests.audit import listed, others
from tests.audit.known import Audit, WrongProofError

__all__ = ["WrongProofError", "known_placement"]


@contextlib.contextmanager
def known_placement(problem, placement, links=None):
    """`problem` is a `Problem`, or the arguments of `solve_costs`. Client limits need the `links` too."""
    with pytest.MonkeyPatch.context() as patch:
        audit = Audit(patch, problem, placement, links)
        for watch in (
            listed.watch,
            others.watch_priced,
            others.watch_routes,
            others.watch_dense,
            others.watch_pages,
        ):
            watch(audit)
        yield audit
