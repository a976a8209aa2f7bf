"""The files that `solve` and `evaluate` write."""

import contextlib
import itertools
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fastplace.common import text
from fastplace.common.atomic import STANDARD_OUTPUT, check_writable, is_same_file, is_within
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError

if TYPE_CHECKING:
    from fastplace.problem import Problem
    from fastplace.report.answer import Answer
    from fastplace.report.plan import Plan
    from fastplace.result import Result


class Outputs(NamedTuple):
    """Each is `None` unless it was asked for."""

    output: Path | None
    moves: Path | None
    routes: Path | None
    plot: Path | None = None
    certificate: Path | None = None

    def check(self, source: Path, reading: dict[str, Any], placement: Path | None = None) -> None:
        """Fail before the solve. No output may replace another, or any input but today's placement."""
        from fastplace.files.folder import layout
        from fastplace.files.results import check_result_path
        from fastplace.tables.placements import Stored, is_only_a_placement

        if self.output is not None:
            check_result_path(self.output)
        for path in filter(None, (self.moves, self.routes)):
            if path.suffix.lower() not in (".csv", ""):
                raise InputError(f"{path}: {'moves' if path == self.moves else 'routes'} are saved as .csv")
            check_writable(path)
        if self.certificate is not None:
            check_writable(self.certificate)
        if self.plot is not None:
            from fastplace.plot import check_plot_path

            check_plot_path(self.plot)
        outputs = [path for path in self if path and str(path) != STANDARD_OUTPUT]
        for k, path in enumerate(outputs):
            read = filter(None, (placement, reading.get("current")))
            uses = {
                "part of the problem": layout.is_part_of(path, source),
                "a placement that is read": any(is_within(path, other) for other in read),
                "given for two outputs": any(is_same_file(path, other) for other in outputs[:k]),
            }
            if k == 0 and self._replaces_current(reading):
                has_more = not is_only_a_placement(Stored(path, reading.get("encoding")))
                uses["today's placement, with more in it than the result would keep"] = has_more
                uses["part of the problem"] &= layout.table_of(path.name) != "current"
                del uses["a placement that is read"]
            for use in itertools.compress(uses, uses.values()):
                raise InputError(f"{path}: is {use}; choose another name for the result")
        if list(map(str, self)).count(STANDARD_OUTPUT) > 1:
            raise InputError(f"{STANDARD_OUTPUT}: is given for two outputs; choose a file for one")

    def check_loss(self, problem: "Problem") -> None:
        """Fail before the solve where any moves would lose an object."""
        from fastplace.model.instance import has_origin
        from fastplace.report.plan import doubt_loss, retired_loss

        if self.moves and problem.retired and not has_origin(problem) and Doubt.LOSS not in problem.accept:
            doubt_loss(problem, "--moves", retired_loss(problem.retired))

    def save(self, result: "Result", plan: "Plan | None", reading: dict[str, Any]) -> None:
        """The moves first, since a plan that is refused leaves every file alone."""
        from fastplace.files.results import write_moves, write_result

        if self.moves and plan:
            write_moves(plan, self.moves)
        elif self.moves:
            _not_written(self.moves)
        # Today's placement is the record of where the only copies are, so it gives way only to a safe plan.
        if (is_current := self._replaces_current(reading)) and plan and plan.lost and not self.moves:
            plan.moves(str(self.output))
        takes_any = self.output and self.output.suffix.lower() == ".json" and not is_current
        if self.output and (result.placement is not None or takes_any):
            write_result(result, self.output)
        elif self.output:
            _not_written(self.output)

    def save_routes(self, answer: "Answer") -> None:
        """Those of the placement that was found, or evaluated."""
        from fastplace.files.results import write_routes

        if self.routes and answer.placement is not None:
            write_routes(answer, self.routes)
        elif self.routes:
            _not_written(self.routes)

    def save_certificate(self, result: "Result") -> None:
        """It is made only now."""
        if self.certificate and result.placement is not None:
            result.certificate().save(self.certificate)
        elif self.certificate:
            _not_written(self.certificate)

    def printing(self) -> contextlib.AbstractContextManager[object]:
        """Where a file takes standard output, the answer is printed on standard error."""
        return contextlib.redirect_stdout(sys.stderr if STANDARD_OUTPUT in map(str, self) else sys.stdout)

    def _replaces_current(self, reading: dict[str, Any]) -> bool:
        current = reading.get("current")
        return bool(self.output and current and os.path.realpath(self.output) == os.path.realpath(current))


def _not_written(path: Path) -> None:
    click.echo(text.printable(f"There is no placement, so {path} was not written."), err=True)
