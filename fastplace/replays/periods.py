"""Walk through a log's periods, and score every policy on each."""

import contextlib
import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastplace.common.atomic import PathLike
from fastplace.common.bar import progress_bar
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.files import load, read_problem
from fastplace.model import access
from fastplace.model.instance import axes, demand_of
from fastplace.model.lru import Lru
from fastplace.own_code import Function, imported, refuse_during_import
from fastplace.replays.outcome import POLICIES, Period, Replay, Sums
from fastplace.replays.plans import Plans, Stopped
from fastplace.runtime.budget import Progress
from fastplace.tables.logs import Timeline, Window, times
from fastplace.tables.logs.window import duration
from fastplace.tables.units import block_of

_MOST_PERIODS = 100_000


class Replayer:
    """Reads the log. `options` are those of `load` and of `solve`."""

    def __init__(
        self, path: PathLike, every: Any, history: Any, options: dict[str, Any], policies: Any = None
    ) -> None:
        self._own = _checked_policies({} if policies is None else policies)
        self._every, self._history = duration("every", every), duration("history", history)
        reading = inspect.signature(load).parameters
        solving = {name: value for name, value in options.items() if name not in reading}
        Options(**solving)
        self._window = Window.of(options)
        self._timeline = Timeline(self._history, block_of(options.get("block_size")))
        # Each plan fades its own history.
        self._problem = problem = read_problem(path, options | {"half_life": None}, self._timeline)
        unserved = np.isinf(access.origin_distances(problem)) & (demand_of(problem).per_client() > 0)
        for j in np.flatnonzero(unserved)[:1].tolist():
            raise InputError(
                f"{path}: a replay needs an origin for the objects that no cache holds, but "
                f"{axes(problem).clients.label(j)} has none. Give the distances a column called origin"
            )
        self._starts = self._scored_starts(path)
        self._plans, self._lru = Plans(problem, self._timeline, solving, self._own), Lru(problem)
        self._done: list[Period] = []

    def run(self, has_bar: bool, progress: Progress | None) -> Replay:
        """All periods, or those before `progress` asks a solve to stop."""
        with progress_bar(has_bar, len(self._starts)) as advance, contextlib.suppress(Stopped):
            self._read_by_lru(-math.inf, self._starts[0])
            for start, end in zip(self._starts, [*self._starts[1:], math.inf], strict=True):
                past, now = Window(start - self._history, start, self._window.half_life), Window(start, end)
                covered = min(self._every, self._timeline.covered[1] - start) or self._every
                period = self._plans.follow(past, now, covered, progress)
                self._done.append(period._replace(sums=period.sums | self._read_by_lru(start, end)))
                advance()
        return self.outcome()

    def outcome(self) -> Replay:
        """So far."""
        spans = self._every, self._history, self._window.half_life
        return Replay(tuple(self._done), len(self._starts), *spans, self._problem, tuple(self._own))

    def _scored_starts(self, path: PathLike) -> list[float]:
        first, last = self._timeline.first, self._timeline.last
        if first > last:
            raise InputError(f"{path}: its log has no request to replay")
        midnight = first // times.DAY * times.DAY
        runs = f"{path}: its log runs from {times.shown(first)} to {times.shown(last)} UTC"
        warm, periods = math.ceil(self._history / self._every), int((last - midnight) // self._every) + 1
        if periods <= warm:
            cure = "Give a shorter --history or --every"
            raise InputError(f"{runs}, which is too short for one period after the first history. {cure}")
        if periods - warm > _MOST_PERIODS:
            raise InputError(f"{runs}, which is {periods:,} periods. Give a longer --every, or --since")
        return [midnight + k * self._every for k in range(warm, periods)]

    def _read_by_lru(self, start: float, end: float) -> dict[str, Sums]:
        problem, distance = self._problem, access.source_distances(self._problem)
        sums = np.zeros((2, len(Sums._fields)))
        for rows in self._timeline.slices(start, end):
            # A row of several requests is read twice: for its first, and for the others.
            row = np.repeat(np.arange(len(rows.counts)), (rows.counts > 0) * (1 + (rows.counts > 1)))
            objects, clients, counts = rows.objects[row], rows.clients[row], rows.counts[row]
            repeats = np.where(np.diff(row, prepend=-1) > 0, counts.clip(max=1), counts - 1)
            share = self._timeline.shares(rows)[row] / counts * repeats
            volume = share * problem.length[objects]
            for total, source in zip(sums, self._lru.read(objects, clients), strict=True):
                far, missed = distance[clients, source], source == problem.n_caches
                parts = volume * far, share * far, share, share * missed, volume, volume * missed
                total[:-1] += [part.sum() for part in parts]
        return {"lru": Sums(*sums[0].tolist()), "shared-lru": Sums(*sums[1].tolist())}


def _checked_policies(policies: Any) -> dict[str, Function]:
    refuse_during_import()
    if not isinstance(policies, Mapping):
        raise InputError(f"policies: expected a dict from names to functions, got {type(policies).__name__}")
    for name, function in policies.items():
        if not isinstance(name, str) or not name or name in POLICIES:
            raise InputError(f"policies: {name!r} cannot name one. Ours are called {', '.join(POLICIES)}")
        if not (callable(function) or isinstance(function, str)):
            raise InputError(f"policies: {name!r} is {function!r}, but must be a function or module:function")
    return {name: own if callable(own) else imported("policies", own) for name, own in policies.items()}
