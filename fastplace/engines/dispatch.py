"""Put the searches together for a goal, and come back with a good answer at any limit."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastplace.common.gaps import SETTLED_GAP, relative_gap
from fastplace.engines.apart import home_zones, search_apart
from fastplace.engines.dense.size import table_work
from fastplace.engines.form import far
from fastplace.engines.form.rules import Form
from fastplace.engines.form.table import (
    CostTable,
    ProblemCosts,
    is_slow_to_list,
    is_too_wide_to_list,
    object_work,
)
from fastplace.engines.listed.search import ListedSearch
from fastplace.engines.neighbourhoods import neighbourhoods
from fastplace.engines.sample import Sampling
from fastplace.engines.search.goal import GRACE_SECONDS, NO_HINT, Goal, Hint
from fastplace.engines.search.jobs import Job, Steps, finish, run, take_turn
from fastplace.engines.search.scheduler import Scheduler
from fastplace.engines.twins import try_merged, twin_groups
from fastplace.errors import TooLargeError
from fastplace.model.validation import MAX_LISTED_CACHES
from fastplace.runtime import jit
from fastplace.runtime.budget import Halt
from fastplace.status import Status

if TYPE_CHECKING:
    from fastplace.engines.priced.search import PricedSearch


class Handover(NamedTuple):
    """When one search joins or follows another."""

    table_entries: int = 1 << 24  # a table up to this size joins a search without one
    table_passes: int = 5  # after the work of so many passes over it
    far_work: int = 1_000_000_000  # and so much more at a wide gap, since it is best at the last digits
    priced_work: float = 200_000_000  # a search without a table joins one with after so much, for as much
    joined_share: float = 0.1  # of their weights, what the activities of that search then keep
    spare_memory: float = 16  # times what one search holds, or else the two do not run side by side
    least_work: int = 20_000_000  # before the next search, since nearly all problems end sooner
    transitions_per_work: float = 8  # the dense engine follows after the work of its own transitions


# How long a search that was asked to stop may look for its first placement.
STOPPING_SECONDS = 0.2
# At any limit above 0, the construction may do so much more work for a first placement.
GRACE_WORK = 100_000_000
# With more requests, a pass over a table that is at hand is far quicker than the construction.
FITTED_REQUESTS = 100_000
# Setting the construction up cannot pause, so with more it is not begun once time is up.
LATE_REQUESTS = 1_000_000


def solve_goal(goal: Goal, method: str = "core") -> None:
    """Search with `method` until the goal is over. A limit ends in `goal.halted`."""
    finish(search(goal, method))


def search(goal: Goal, method: str = "core") -> Steps[None]:
    """The same with a pause after each turn, so that it can be a part of another search."""
    searches, budget = _Searches(goal), goal.budget
    with goal.attempt():
        if method == "dense":
            searches.run_dense()
        else:
            yield from searches.run_core(dense_may_follow=method == "auto")
    if goal.halted and not goal.reached:
        with contextlib.suppress(MemoryError):
            patience = STOPPING_SECONDS if goal.halted == Status.STOPPED else math.inf
            searches.finish(min(budget.time_limit, budget.elapsed() + patience))


def priced_search(goal: Goal, form: Form) -> "PricedSearch":
    """The one that knows the form's rows."""
    module, name = ("serving.search", "ServingSearch") if form.is_routed else ("search", "PricedSearch")
    made: PricedSearch = getattr(jit.load_kernels(f"fastplace.engines.priced.{module}"), name)(goal, form)
    return made


class _Searches:
    """Each starts from the construction, but for those that are over before it would be."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self._costs, self._handover = goal, goal.task.costs, goal.task.settings[Handover]
        self._form = self._costs if isinstance(self._costs, Form) else None
        self._listed: ListedSearch | None = None
        self._priced: PricedSearch | None = None

    def run_dense(self) -> None:
        self.goal.budget.statistics.method = "dense"
        jit.load_kernels("fastplace.engines.dense.engine").solve_dense(
            self.goal, self._table(), self._construct
        )

    def run_core(self, dense_may_follow: bool) -> Steps[None]:
        goal, form, budget = self.goal, self._form, self.goal.budget
        budget.statistics.method = "core"
        budget.enter("prices")
        budget.check()
        slow = form is not None and (is_too_wide_to_list(form) or is_slow_to_list(form, goal.task.gap == 0))
        with contextlib.closing(Scheduler(goal)) as scheduler:
            if form and form.is_separable and not goal.task.nested:
                if self._run_smaller(form, slow):
                    return
                if not slow:
                    scheduler.latecomer = self._is_priced_due, partial(self._join_priced, form, scheduler)
            if form and slow and (yield from self._lead_priced(form, scheduler)):
                return
            table, dense_may_follow = self._table(), dense_may_follow and goal.most_work == math.inf
            if dense_may_follow:  # only its time is known ahead, so the others may use that much first
                dense_work = table_work(goal.task, table) / self._handover.transitions_per_work
                goal.most_work = max(self._handover.least_work, dense_work)
            self._listed = ListedSearch(goal, table, scheduler.held)
            yield from self._listed.run(scheduler, self._construct)
        if dense_may_follow and goal.over and not goal.reached:
            goal.most_work = math.inf
            try:
                self.run_dense()
            except TooLargeError:
                yield from self.run_core(False)

    def finish(self, deadline: float) -> None:
        """After a limit, let the construction end by about `deadline`."""
        goal, form = self.goal, self._form
        if self._listed and goal.cost == math.inf:
            self._listed.round_latest()
        self._fit_first(deadline)
        if form and (self._priced or goal.halted != Status.TIME_LIMIT or self._requests <= LATE_REQUESTS):
            deadline += min(GRACE_SECONDS, deadline)  # a very short limit at most doubles
            job, most_work = self._priced_search(form).first, goal.work + GRACE_WORK * (deadline > 0)
            while not job.over and (
                goal.budget.elapsed() < deadline or (goal.cost == math.inf and goal.work < most_work)
            ):
                take_turn(goal, [job])
            goal.prove(self._priced_search(form).construction.bound)

    def _construct(self) -> None:
        self._fit_first(self.goal.budget.time_limit)
        if self._form and self.goal.cost == math.inf:
            run(self.goal, self._priced_search(self._form).first, self.goal.budget.check)

    def _fit_first(self, deadline: float) -> None:
        if (
            self.goal.cost == math.inf
            and self._requests > FITTED_REQUESTS
            and isinstance(self._costs, CostTable)
        ):
            (self._listed or ListedSearch(self.goal, self._costs)).fit_first(deadline)

    @property
    def _requests(self) -> float:
        return len(self._form.demand.rows().count) if self._form else math.inf

    def _run_connected(self, form: Form) -> bool:
        """Ahead of a slow table. Returns whether the search is over."""
        goal, rows = self.goal, self.goal.task.rows
        run(goal, (priced := self._priced_search(form)).first, goal.budget.check)
        if not goal.over and (rows.capacity >= rows.length.sum()).all():
            choose = jit.load_kernels("fastplace.engines.priced.connected").choose_alone
            job = Job(partial(choose, form, priced.network))
            while not job.over and job.ledger.total < form.shape[0] * object_work(form):
                goal.budget.check()
                take_turn(goal, [job])
            if job.over:
                goal.prove(job.value)
                goal.prices = np.zeros(len(rows.capacity))
        return goal.over

    def _run_smaller(self, form: Form, searched: bool) -> bool:
        """Independent zones apart, or twins as one. Returns whether the search is over."""
        goal = self.goal
        if (home := home_zones(form)) is not None:
            if searched:  # a placement must not wait for the last zone's turn
                self._construct()
            search_apart(goal, form, home, search)
            return True
        if (
            searched
            and goal.task.has_unequal_loads
            and (group := twin_groups(form, goal.task.rows)) is not None
        ):
            self._construct()
            if not goal.over:
                try_merged(goal, group, solve_goal)
                return goal.over
        return False

    def _lead_priced(self, form: Form, scheduler: Scheduler) -> Steps[bool]:
        """Until the table is due. Returns whether the search is over."""
        if form.updates:
            return self._run_connected(form)
        goal, hint, most_work = self.goal, self.goal.task.hint, self._work_before_table(form)
        if hint.prices is None and form.is_separable and not goal.task.nested:
            hint = hint._replace(prices=goal.task.settings[Sampling].prices(goal, form, solve_goal))

        def is_table_due() -> bool:
            return goal.work > most_work + self._handover.far_work * self._is_wide_open

        yield from self._run_priced(form, scheduler, is_table_due, hint)
        return goal.over or bool(self._priced and self._priced.has_ended)

    def _is_priced_due(self) -> bool:
        """Its placements are often the better ones. The last digits are not worth compiling it for."""
        return self.goal.work > self._handover.priced_work and self._is_wide_open

    def _join_priced(self, form: Form, scheduler: Scheduler) -> Steps[None]:
        goal, prices, most_work = self.goal, self.goal.prices, self.goal.work + self._handover.priced_work
        if goal.budget.fits(self._handover.spare_memory * scheduler.held):
            yield from self._run_priced(form, scheduler, lambda: goal.work > most_work, NO_HINT)
        goal.prices = prices  # the table's are exact

    @property
    def _is_wide_open(self) -> bool:
        return relative_gap(self.goal.best, self.goal.bound) > SETTLED_GAP

    def _run_priced(
        self, form: Form, scheduler: Scheduler, until: Callable[[], bool], hint: Hint
    ) -> Steps[None]:
        """Afterwards its activities go on with less weight, where memory is plentiful."""
        goal, others = self.goal, scheduler.activities[:]
        try:
            while True:
                scheduler.activities += [neighbourhoods(goal, form, search)] if form.is_separable else []
                goal.restart_below = far.far_below(form)
                priced = self._priced_search(form)
                if form.is_rented:
                    renting = jit.load_kernels("fastplace.engines.priced.renting")
                    yield from renting.RentSearch(priced, form, search).run(scheduler)
                else:
                    yield from priced.run(scheduler, until, hint)
                if priced.has_ended or goal.reached or goal.cost >= goal.restart_below:
                    break
                form, self._priced, scheduler.activities = far.without_far(form, goal.cost), None, others[:]
        except Halt as halt:  # a table needs less memory, where it can be listed
            if halt.status != Status.MEMORY_LIMIT or is_too_wide_to_list(form):
                raise
            scheduler.activities = others
        finally:
            goal.restart_below = -math.inf
        for activity in (own for own in scheduler.activities if own not in others):
            activity.share *= self._handover.joined_share
            activity.promise, activity.proves = self._handover.joined_share * activity.promise, False
        if not goal.budget.fits(self._handover.spare_memory * scheduler.held):
            scheduler.activities = others

    def _table(self) -> CostTable:
        if isinstance(self._costs, Form):
            self._costs = ProblemCosts(self._costs, self.goal.budget)
        return self._costs

    def _priced_search(self, form: Form) -> "PricedSearch":
        if self._priced is None:
            self._priced = priced_search(self.goal, form)
        return self._priced

    def _work_before_table(self, form: Form) -> float:
        """Only frontiers prove unequal lengths to the last digit, so a table that fits gets its turn."""
        (objects, clients, caches), wide = form.shape, is_too_wide_to_list(form)
        large = wide and (caches > MAX_LISTED_CACHES or objects << caches > self._handover.table_entries)
        if large or not form.is_separable or not self.goal.budget.fits(32 * clients << caches):
            return math.inf
        passes = self._handover.table_passes if wide or self.goal.task.gap != 0 else 0
        return max(passes * (objects + clients) * object_work(form), wide * self._handover.least_work)
