"""The rules of the model, one to a module: its cost, its check and its words.

- `costs(problem, objects, held)`: what each of `objects` pays for its row of `held`, and `inf` where the rule
  forbids that row. Only a rule that looks at one object at a time has this.
- `violations(score, epsilon)`: how a placement breaks the rule.
- `causes(needs)`: why no placement can keep it. Each cause is enough on its own, and is read only if the
  rules before it found none.
"""

from collections.abc import Iterator
from typing import Protocol

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import Instance
from fastplace.model.rules import (
    budget,
    capacity,
    clients,
    install,
    moves,
    pins,
    replicas,
    requests,
    serving,
    updates,
    zones,
)
from fastplace.model.rules.needs import Needs
from fastplace.model.rules.scored import Score


class Rule(Protocol):
    """What each rule's module has."""

    def violations(self, score: Score, epsilon: float) -> Iterator[str]: ...

    def causes(self, needs: Needs) -> Iterator[str]: ...


class ObjectRule(Rule, Protocol):
    """A rule that looks at one object at a time."""

    def costs(self, problem: Instance, objects: Ints, held: Bools) -> Floats | float: ...


RULES: tuple[Rule, ...] = (
    requests,
    replicas,
    pins,
    clients,
    capacity,
    moves,
    install,
    updates,
    zones,
    serving,
    budget,
)
OBJECT_RULES: tuple[ObjectRule, ...] = (requests, replicas, pins, moves, install, updates, zones)
