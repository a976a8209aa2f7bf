"""The known placement as each goal sees it, and the wrapping of the steps that prove."""

import functools
import inspect
import math
from collections import Counter

import numpy as np

from fastplace import Problem
from fastplace.engines import dispatch
from fastplace.engines.search.goal import Goal
from fastplace.model.configurations import as_choice
from fastplace.model.infeasibility import simple_cause
from fastplace.model.routes import is_limited
from fastplace.model.score import object_costs, score, violations
from tests.conftest import engine_modules


class WrongProofError(AssertionError):
    """A step has ruled out the known placement."""


class Known:
    """The placement under one goal's links. Its costs come from the model, never from an engine."""

    def __init__(self, placement, costs_of, detour_of=lambda _: 0.0):
        """`detour_of` a placement is what serving limits add to its objects' costs."""
        self.placement, self.costs_of, self.detour_of = placement, costs_of, detour_of
        self.costs = costs_of(placement)
        self.cost, size = (
            math.fsum(self.costs) + (detour := detour_of(placement)),
            math.fsum(np.abs(self.costs)) + detour,
        )
        # Whole costs are exact, so only the last bit of a bound may be off.
        whole = all(term.is_integer() for term in np.append(self.costs, detour))
        self.noise = size * (4e-16 if whole else 1e-13)

    @functools.cached_property
    def table(self):
        """For each of few configurations: the placement with every object in it, and their costs."""
        caches = self.placement.shape[1]
        every = np.arange(1 << caches)[:, None] >> np.arange(caches) & 1 == 1
        held = every[:, None].repeat(len(self.costs), axis=1)
        return held, np.array([self.costs_of(placement) for placement in held])


class Audit:
    def __init__(self, patch, problem, placement, links):
        self.patch, self.problem, self.placement, self.links = patch, problem, placement, links
        self.seen = Counter()
        self.known = None
        """For the innermost search, if the placement is one of its own."""
        self._by_goal = {}
        if isinstance(problem, Problem):
            assert not list(violations(score(problem, placement, links))), "the placement is not allowed"
            self.require("simple cause", not simple_cause(problem, 0.0), "it names a cause of infeasibility")
        self._watch_goals()

    def require(self, step, holds, what="it has lost the known placement"):
        self.seen[step] += 1
        if not holds:
            raise WrongProofError(f"{step}: {what}")

    def at_most(self, step, bound, cost=None, known=None):
        """Require that a bound does not pass the known cost, or that of one as cheap."""
        known = known or self.known
        cost = known.cost if cost is None else cost
        self.require(
            step, not bound > cost + known.noise, f"its bound, {bound!r}, is above a cost of {cost!r}"
        )

    def replace(self, owner, name, new):
        """In its class or module, and wherever it was imported."""
        old = getattr(owner, name)
        for holder in {owner, *(module for module in engine_modules() if vars(module).get(name) is old)}:
            self.patch.setattr(holder, name, new)

    def after(self, owner, name):
        """A decorator: call `check(value, *arguments)` once a function, or a job's steps, have returned."""
        function = getattr(owner, name)

        def decorate(check):
            def steps(*arguments, **named):
                value = yield from function(*arguments, **named)
                if self.known:
                    check(value, *arguments, **named)
                return value

            def call(*arguments, **named):
                value = function(*arguments, **named)
                if self.known:
                    check(value, *arguments, **named)
                return value

            is_steps = inspect.isgeneratorfunction(function) or getattr(function, "is_steps", False)
            steps.is_steps = True
            self.replace(owner, name, steps if is_steps else call)

        return decorate

    def known_to(self, goal):
        """`None` for a goal of another problem, or one whose links fail it."""
        if goal not in self._by_goal:
            known = self._known(goal.task)
            self._by_goal[goal] = known if known and known.cost < math.inf else None
        return self._by_goal[goal]

    def _known(self, task):
        problem, objects = self.problem, np.arange(len(self.placement))
        if not isinstance(problem, Problem):
            return Known(self.placement, lambda held: np.asarray(problem[0], float)[objects, as_choice(held)])
        if task.length is not problem.length or len(task.capacity) < problem.n_caches:
            return None
        if task.nested and problem.budget is not None:
            return None
        if problem.max_clients is not None:
            distance = task.costs.distance if task.nested else np.where(self.links, problem.distance, np.inf)
            problem = problem.replace(distance=distance)
        costs_of = functools.partial(object_costs, problem, objects)
        if not is_limited(problem):
            return Known(self.placement, costs_of)
        return Known(self.placement, costs_of, lambda held: score(problem, held).cost - costs_of(held).sum())

    def _watch_goals(self):
        prove, search = Goal.prove, dispatch.search

        def checked_prove(goal, bound):
            if known := self.known_to(goal):
                self.at_most("goal", bound, known=known)
            prove(goal, bound)

        def search_knowing(goal, method="core"):
            steps = search(goal, method)
            while True:
                outer, self.known = self.known, self.known_to(goal)
                try:
                    if next(steps, self) is self:
                        return
                finally:
                    self.known = outer
                yield

        self.replace(Goal, "prove", checked_prove)
        self.replace(dispatch, "search", search_knowing)
