"""Choose among the searches, hand over between them, and come back with a good answer at any limit."""

import contextlib
import math
from functools import partial
from typing import TYPE_CHECKING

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
from fastplace.engines.listed.schedule import RIVAL_WORK
from fastplace.engines.listed.search import ListedSearch
from fastplace.engines.sample import Sampling
from fastplace.engines.search.goal import GRACE_SECONDS, Goal
from fastplace.engines.search.jobs import Job, run, take_turn
from fastplace.engines.twins import try_merged, twin_groups
from fastplace.errors import TooLargeError
from fastplace.model.validation import MAX_LISTED_CACHES
from fastplace.runtime import jit
from fastplace.runtime.budget import Halt
from fastplace.status import Status

if TYPE_CHECKING:
    from fastplace.engines.priced.search import PricedSearch

# A table up to this size takes over from a search without one, after the work of so many passes over it.
# It is best at the last digits, so it waits this much longer while more is open.
HANDED_ENTRIES, TABLE_PASSES, FAR_WORK = 1 << 24, 5, 3_000_000_000
# The dense engine takes over after the work of its own transitions, and nearly all problems end before.
LEAST_CORE_WORK, TRANSITIONS_PER_WORK = 20_000_000, 8
# How long a search that was asked to stop may look for its first placement.
STOPPING_SECONDS = 0.2
# At any limit above 0, the construction may do so much more work for a first placement.
GRACE_WORK = 100_000_000
# With more requests, a pass over a table that is at hand is far quicker than the construction.
FITTED_REQUESTS = 100_000
# Setting the construction up cannot pause, so with more it is not begun once time is up.
LATE_REQUESTS = 1_000_000
SAMPLING = Sampling()


def solve_goal(goal: Goal, method: str) -> None:
    """Search with `method` until the goal is over. A limit ends in `goal.halted`."""
    searches, budget = _Searches(goal), goal.budget
    goal.attempt(searches.run_dense if method == "dense" else lambda: searches.run_core(method == "auto"))
    if goal.halted and not goal.reached:
        with contextlib.suppress(MemoryError):
            patience = STOPPING_SECONDS if goal.halted == Status.STOPPED else math.inf
            searches.finish(min(budget.time_limit, budget.elapsed() + patience))


class _Searches:
    """Each starts from the construction, but for those that are over before it would be."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self._costs, self._hint = goal, goal.task.costs, goal.task.hint
        self._form = self._costs if isinstance(self._costs, Form) else None
        self._listed: ListedSearch | None = None
        self._priced: PricedSearch | None = None
        self._priced_ran = False

    def run_dense(self) -> None:
        self.goal.budget.statistics.method = "dense"
        jit.load_kernels("fastplace.engines.dense.engine").solve_dense(
            self.goal, self._table(), self._construct
        )

    def run_core(self, dense_may_follow: bool) -> None:
        goal, form, budget = self.goal, self._form, self.goal.budget
        budget.statistics.method = "core"
        budget.enter("prices")
        budget.check()
        slow = form and (is_too_wide_to_list(form) or is_slow_to_list(form, goal.task.gap == 0))
        if form and form.updates:
            if slow and self._run_connected(form):
                return
        elif form:
            if not goal.task.nested and self._run_smaller(form, bool(slow)):
                return
            if slow and self._hint.prices is None and not goal.task.nested:
                prices = SAMPLING.prices(goal, form, partial(solve_goal, method="core"))
                self._hint = self._hint._replace(prices=prices)
            if slow and self._run_priced(form, self._work_before_table(form), FAR_WORK):
                return
        table, dense_may_follow = self._table(), dense_may_follow and goal.most_work == math.inf
        if dense_may_follow:  # only its time is known ahead, so the others may use that much first
            goal.most_work = max(LEAST_CORE_WORK, table_work(goal.task, table) / TRANSITIONS_PER_WORK)
        self._listed = ListedSearch(goal, table)
        self._listed.run(self._construct, self._give_priced_a_turn)
        if dense_may_follow and goal.over and not goal.reached:
            goal.most_work = math.inf
            try:
                self.run_dense()
            except TooLargeError:
                self.run_core(False)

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
        goal, search = self.goal, partial(solve_goal, method="core")
        if (home := home_zones(form)) is not None:
            if searched:  # a placement must not wait for the last zone's turn
                self._construct()
            search_apart(goal, form, home, search)
            return True
        if searched and goal.task.is_lumpy and (group := twin_groups(form, goal.task.rows)) is not None:
            self._construct()
            if not goal.over:
                try_merged(goal, group, search)
                return goal.over
        return False

    def _run_priced(self, form: Form, most_work: float, more_work: float) -> bool:
        """Returns whether the search is over. A table needs less memory, where it can be listed."""
        goal, self._priced_ran = self.goal, True
        try:
            while True:
                goal.restart_below = far.far_below(form)
                ended = self._priced_search(form).run(most_work, more_work, self._hint)
                if ended or goal.reached or goal.cost >= goal.restart_below:
                    break
                form, self._priced = far.without_far(form, goal.cost), None
        except Halt as halt:
            if halt.status != Status.MEMORY_LIMIT or is_too_wide_to_list(form):
                raise
            return False
        finally:
            goal.restart_below = -math.inf
        return ended or goal.over

    def _give_priced_a_turn(self) -> None:
        """Its placements are often the better ones. The last digits are not worth compiling it for."""
        goal, is_open = self.goal, relative_gap(self.goal.best, self.goal.bound) > SETTLED_GAP
        if self._form and is_open and not (self._form.updates or self._priced_ran or goal.task.nested):
            prices = goal.prices  # the table's are exact
            self._run_priced(self._form, goal.work, RIVAL_WORK)
            goal.prices = prices

    def _table(self) -> CostTable:
        if isinstance(self._costs, Form):
            self._costs = ProblemCosts(self._costs, self.goal.budget)
        return self._costs

    def _priced_search(self, form: Form) -> "PricedSearch":
        if self._priced is None:
            self._priced = jit.load_kernels("fastplace.engines.priced.search").PricedSearch(self.goal, form)
        return self._priced

    def _work_before_table(self, form: Form) -> float:
        """Only frontiers prove unequal lengths to the last digit, so a table that fits gets its turn."""
        (objects, clients, caches), wide = form.shape, is_too_wide_to_list(form)
        large = wide and (caches > MAX_LISTED_CACHES or objects << caches > HANDED_ENTRIES)
        if large or len(form.most_sent) or not self.goal.budget.fits(32 * clients << caches):
            return math.inf
        passes = TABLE_PASSES if wide or self.goal.task.gap != 0 else 0
        return max(passes * (objects + clients) * object_work(form), wide * LEAST_CORE_WORK)
