"""Solve each problem once, and hold the records of all heuristics against that bound."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from fastplace.sweeps.grid import Run
from fastplace.sweeps.records import FAILED, FINISHED, Record, run_of, with_ratio

_CHANGED = (
    "the family gave another problem for this seed when its bound was proven. Draw every random number "
    "from the seed, and use a new file after you change the function"
)


class Bounds:
    """A heuristic's record carries its bound, so that a resumed sweep need not prove it again."""

    def __init__(self, missing: Sequence[Run], records: Iterable[Record]) -> None:
        """`records` lend their bounds to the runs that are `missing`."""
        self._missing, problems = set(missing), {run.problem for run in missing if run.is_heuristic}
        self._known: dict[Run, Record] = {}
        self._waiting: dict[Run, list[Record]] = defaultdict(list)
        for record in records if problems else ():
            if record.get("lower_bound") is not None or solve_status(record) in FINISHED:
                self._known.setdefault(run_of(record).problem, record)
        self._solves = {problem: self._solve_of(problem) for problem in problems - self._known.keys()}
        pairs = ((self._solves.get(run.problem, run), run) for run in missing)
        self.runs = list(dict.fromkeys(chain.from_iterable(pairs)) if problems else missing)
        """What to run: the `missing`, with each solve that gives a bound ahead of its heuristics."""

    def _solve_of(self, problem: Run) -> Run:
        """One that is to be made anyway, or else one that is not stored."""
        solves = (problem._replace(method=method) for method in ("auto", "core", "dense"))
        return next(filter(self._missing.__contains__, solves), problem)

    def completed(self, record: Record) -> Iterator[Record]:
        """The records that can be stored, now that this one is there."""
        run = run_of(record)
        if run.is_heuristic:
            self._waiting[run.problem].append(record)
        elif run == self._solves.get(run.problem):
            self._known[run.problem] = record
        if run in self._missing and not run.is_heuristic:
            yield record
        if run.problem in self._known:
            for waiting in self._waiting.pop(run.problem, ()):
                yield _held_against(waiting, self._known[run.problem])


def solve_status(record: Record) -> str:
    """How the solve ended that gave a record its bound."""
    return str(record.get("bound_status") or record["status"])


def _held_against(record: Record, solved: Record) -> Record:
    digests = record["problem_digest"], solved.get("problem_digest")
    if None not in digests and digests[0] != digests[1]:
        return record | {"status": FAILED, "cause": _CHANGED}
    known = {"lower_bound": solved.get("lower_bound"), "bound_status": solve_status(solved)}
    return with_ratio(record | known | {"problem_digest": digests[0] or digests[1]})
