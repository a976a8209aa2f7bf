"""What a replay found: figures for each policy and period, and a verdict in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastplace.common import text, versions
from fastplace.files.json_text import finite
from fastplace.problem import Problem
from fastplace.report.layout import Facts, Summarised, Table
from fastplace.tables import notices
from fastplace.tables.logs import times

if TYPE_CHECKING:
    from pandas import DataFrame

POLICIES = ("plan", "lru", "shared-lru", "popular", "greedy", "hindsight")
_HEADINGS = ("per request", "hit ratio", "byte hit ratio", "from origin", "copied")
_NOT_FOR_LRU: tuple[str, ...] = ("current", "pinned", "min_replicas", "max_replicas", "min_zones")
_NOT_FOR_LRU += ("install_cost", "move_cost", "move_limit", "serve_limit", "max_clients", "write_rate")
_TIE, _OVERFULL = 5e-4, 1.01


class Sums(NamedTuple):
    """Over the requests of some span."""

    cost: float
    travelled: float
    requests: float
    misses: float
    volume: float
    from_origin: float
    copied: float

    @property
    def per_length(self) -> float:
        """The distance that a unit of length travels."""
        return _ratio(self.cost, self.volume)

    def figures(self) -> dict[str, float]:
        """A ratio is NaN where there is no request."""
        return {
            "cost": self.cost,
            "hit_ratio": 1 - _ratio(self.misses, self.requests),
            "byte_hit_ratio": 1 - _ratio(self.from_origin, self.volume),
            "mean_distance": _ratio(self.travelled, self.requests),
            "from_origin": self.from_origin,
            "copied": self.copied,
        }


class Period(NamedTuple):
    """One that was scored."""

    start: float
    sums: dict[str, Sums]
    promised: Sums
    """The plan on its own history."""
    is_proven: bool
    fill: float
    """Of the plan's fullest cache. It is above 1 where objects were longer than the history showed."""


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Summarised):
    """What `replay` found. Spans are in seconds."""

    periods: tuple[Period, ...]
    due: int
    """The periods that the log has after its first history."""
    every: float
    history: float
    half_life: float
    problem: Problem
    """That of the whole log."""
    own_policies: tuple[str, ...] = ()

    @property
    def policies(self) -> tuple[str, ...]:
        """The names of all. The hindsight is last."""
        return *POLICIES[:-1], *self.own_policies, POLICIES[-1]

    @property
    def stopped(self) -> bool:
        """Whether periods are missing."""
        return len(self.periods) < self.due

    @property
    def unit(self) -> str:
        """Of length."""
        return "byte" if self.problem.in_bytes else "unit of length"

    def to_dict(self) -> dict[str, dict[str, float]]:
        """Each policy's figures over all periods."""
        return {name: self._total(name).figures() for name in self.policies}

    def to_frame(self) -> "DataFrame":
        """A pandas table of the same figures, with a row for each `policy` and the start of each `period`."""
        import pandas

        rows = [
            {"policy": name, "period": pandas.Timestamp(period.start, unit="s", tz="UTC")}
            | period.sums[name].figures()
            for name in self.policies
            for period in self.periods
        ]
        return pandas.DataFrame(rows)

    def __repr__(self) -> str:
        return f"Replay({notices.counted(len(self.periods), 'period')})"

    def _total(self, name: str) -> Sums:
        sums = np.reshape([period.sums[name] for period in self.periods], (-1, len(Sums._fields)))
        return Sums(*sums.sum(axis=0).tolist())

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        stop = [("status", f"stopped after {len(self.periods):,} of {self.due:,} periods")] * self.stopped
        if not self.periods:
            return [Facts(stop)]
        first, last = times.shown(self.periods[0].start), self.periods[-1]
        periods = notices.counted(len(self.periods), "period")
        fading = f", with a half-life of {_span(self.half_life)}" if self.half_life < math.inf else ""
        facts = [
            *self._verdicts(),
            ("scored", f"{periods} of {_span(self.every)} from {first} UTC"),
            ("each plan", f"sees the {_span(self.history)} before its period{fading}"),
        ]
        notes = [("note", note) for note in self._notes()]
        return [
            Facts(facts + stop),
            self._table("policy", {name: self._total(name) for name in self.policies}),
            self._table("last plan", {"promised": last.promised, "delivered": last.sums["plan"]}, columns=5),
            *([Facts(notes)] if notes else []),
        ]

    def _table(self, title: str, sums: dict[str, Sums], columns: int | None = None) -> Table:
        rows = [[title, f"distance per {self.unit}", *_HEADINGS]]
        for name, total in sums.items():
            _, hits, byte_hits, mean, *lengths = total.figures().values()
            cells = [text.distance(far, self.problem.distance_unit) for far in (total.per_length, mean)]
            cells += map(text.percent, (hits, byte_hits))
            rows.append([name, *cells, *(text.amount(length, self.problem.in_bytes) for length in lengths)])
        return Table([row[:columns] for row in rows])

    def _verdicts(self) -> Iterator[tuple[str, str]]:
        plan, count = self._total("plan").cost, sum(p.sums["plan"].requests > 0 for p in self.periods)
        others = {"lru": "LRU", "shared-lru": "shared LRU"} | {name: name for name in self.own_policies}
        for name, other in others.items():
            cost = self._total(name).cost
            saving = 1 - _ratio(min(plan, cost), max(plan, cost))
            winner, loser = ("the plan", other) if plan < cost else (other, "the plan")
            won = sum((p.sums["plan"].cost - p.sums[name].cost) * (plan - cost) > 0 for p in self.periods)
            verdict = f"{winner} wins: data is served {text.percent(saving)} nearer than with {loser}"
            verdict += f" (better in {won:,} of {count:,} periods)" * (count > 1)
            yield f"vs {other}", verdict if saving > _TIE else f"the plan and {other} are level"

    def _notes(self) -> Iterator[str]:
        problem, history, every = self.problem, _span(self.history), _span(self.every)
        rules = [name for name in _NOT_FOR_LRU if _binds(problem, name)]
        if rules:
            yield f"the LRU policies ignore {', '.join(rules)}"
        if problem.budget is not None:
            yield "the budget buys caches of equal size for LRU, popular and greedy"
        if "move_cost" in rules:
            yield f"a move_cost is weighed against what the copy saves over the history of {history}"
        if "move_limit" in rules:
            yield f"a move_limit holds for each plan, so once in {every}"
        if "serve_limit" in rules:
            yield f"a serve_limit is for {history}, and each period of {every} has its share"
        if (problem.redundancy > 1).any():
            yield "plans keep the redundancy and LRU does not, but each request is scored for one source"
        if unproven := sum(not period.is_proven for period in self.periods):
            yield f"in {notices.counted(unproven, 'period')}, the plan or the hindsight is not proven best"
        if (fill := max(period.fill for period in self.periods)) > _OVERFULL:
            yield f"objects were longer than a plan had seen, so it fills a cache to {fill:.0%}"


def replay_fields(replay: Replay) -> dict[str, Any]:
    """For JSON, with `null` for what is infinite or unknown."""

    def plain(figures: dict[str, float]) -> dict[str, float | None]:
        return {name: finite(value) for name, value in figures.items()}

    periods = [
        {
            "start": datetime.fromtimestamp(period.start, UTC).isoformat(),
            "policies": {name: plain(period.sums[name].figures()) for name in replay.policies},
            "promised": plain(period.promised.figures()),
        }
        for period in replay.periods
    ]
    return versions.stamp("fastplace-replay") | {
        "stopped": replay.stopped,
        **plain({name: getattr(replay, name) for name in ("every", "history", "half_life")}),
        "policies": {name: plain(figures) for name, figures in replay.to_dict().items()},
        "periods": periods,
        "notes": list(replay._notes()),
    }


def _binds(problem: Problem, name: str) -> bool:
    value = getattr(problem, name)
    return value is not None and bool((value < math.inf if "limit" in name or "max" in name else value).any())


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _span(seconds: float) -> str:
    units = {"day": times.DAY, "hour": 3600, "minute": 60}
    unit = next((name for name, size in units.items() if seconds % size == 0), "second")
    return f"{text.number(count := seconds / units.get(unit, 1))} {unit}{'s' * (count != 1)}"
