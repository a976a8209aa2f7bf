"""Choose among the searches, hand over between them, and come back with a good answer at any limit."""

import contextlib
import math
from functools import partial
from typing import TYPE_CHECKING

from fastplace.common.gaps import SETTLED_GAP, relative_gap
from fastplace.engines.apart import home_zones, search_apart
from fastplace.engines.dense.size import table_work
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
from fastplace.engines.search.goal import GRACE_SECONDS, Goal
from fastplace.engines.search.jobs import run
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
STOPPING_SECONDS = 0.5


def solve_goal(goal: Goal, method: str) -> None:
    """Search with `method` until the goal is over. A limit ends in `goal.halted`."""
    searches, budget = _Searches(goal), goal.budget
    goal.attempt(searches.run_dense if method == "dense" else lambda: searches.run_core(method == "auto"))
    if goal.halted and budget.statistics.method == "core":
        with contextlib.suppress(MemoryError):
            patience = STOPPING_SECONDS if goal.halted == Status.STOPPED else math.inf
            searches.rescue(min(budget.time_limit, budget.elapsed() + patience))


class _Searches:
    def __init__(self, goal: Goal) -> None:
        self.goal, self._costs = goal, goal.task.costs
        self._form = self._costs if isinstance(self._costs, Form) and not self._costs.updates else None
        """Where the problem can do without a table."""
        self._listed: ListedSearch | None = None
        self._priced: PricedSearch | None = None

    def run_dense(self) -> None:
        self.goal.budget.statistics.method = "dense"
        jit.load_kernels("fastplace.engines.dense.engine").solve_dense(self.goal, self._table())

    def run_core(self, dense_may_follow: bool) -> None:
        goal, form, budget = self.goal, self._form, self.goal.budget
        budget.statistics.method = "core"
        budget.enter("prices")
        budget.check()
        searched = form and (is_too_wide_to_list(form) or is_slow_to_list(form, goal.task.gap == 0))
        if form and not goal.task.nested and self._run_smaller(form, bool(searched)):
            return
        if form and searched and self._run_priced(form, self._work_before_table(form), FAR_WORK):
            return
        table, dense_may_follow = self._table(), dense_may_follow and goal.most_work == math.inf
        if dense_may_follow:  # only its time is known ahead, so the others may use that much first
            goal.most_work = max(LEAST_CORE_WORK, table_work(goal.task, table) / TRANSITIONS_PER_WORK)
        self._listed = ListedSearch(goal, table, self._give_priced_a_turn)
        self._listed.run()
        if dense_may_follow and goal.over and not goal.reached:
            goal.most_work = math.inf
            try:
                self.run_dense()
            except TooLargeError:
                self.run_core(False)

    def _run_smaller(self, form: Form, searched: bool) -> bool:
        """Independent zones apart, or twins as one. Returns whether the search is over."""
        goal, search = self.goal, partial(solve_goal, method="core")
        if (home := home_zones(form)) is not None:
            if searched:  # a placement must not wait for the last zone's turn
                run(goal, self._priced_search(form).greedy, goal.budget.check)
            search_apart(goal, form, home, search)
            return True
        if searched and goal.task.is_lumpy and (group := twin_groups(form, goal.task.rows)) is not None:
            run(goal, self._priced_search(form).greedy, goal.budget.check)
            if not goal.over:
                try_merged(goal, form, group, search)
                return goal.over
        return False

    def _run_priced(self, form: Form, most_work: float, more_work: float) -> bool:
        """Returns whether the search is over. A table needs less memory, where it can be listed."""
        try:
            return self._priced_search(form).run(most_work, more_work) or self.goal.over
        except Halt as halt:
            if halt.status != Status.MEMORY_LIMIT or is_too_wide_to_list(form):
                raise
        return False

    def _give_priced_a_turn(self) -> None:
        """Its placements are often the better ones. The last digits are not worth compiling it for."""
        goal, far = self.goal, relative_gap(self.goal.best, self.goal.bound) > SETTLED_GAP
        if self._form and far and not (self._priced or goal.task.nested):
            prices = goal.prices  # the table's are exact
            self._run_priced(self._form, goal.work, RIVAL_WORK)
            goal.prices = prices

    def rescue(self, deadline: float) -> None:
        """Make sure of a placement no dearer than greedy's, by about `deadline`."""
        goal, form = self.goal, self._form
        if self._listed and goal.cost == math.inf:
            self._listed.rescue(deadline)
        deadline += min(GRACE_SECONDS, deadline)  # a very short limit at most doubles
        # Setting greedy up cannot pause, so a large problem must not start on it once time is up.
        large = goal.halted == Status.TIME_LIMIT and form and len(form.demand.rows().count) > 1_000_000
        if form and not goal.reached and (self._priced or not large):
            with contextlib.suppress(Halt):
                run(goal, self._priced_search(form).greedy, partial(goal.budget.check_until, deadline))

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
