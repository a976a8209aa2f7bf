"""The files that `solve` and `evaluate` write."""

import contextlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from fastplace.common import text
from fastplace.common.atomic import STANDARD_OUTPUT, check_writable
from fastplace.errors import InputError

if TYPE_CHECKING:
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

    def check(self, source: Path, *placements: Path | None) -> None:
        """Fail before the solve, not after it. No output may replace an input, or another output."""
        from fastplace.files.folder import layout
        from fastplace.files.results import check_result_path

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
        taken = {os.path.realpath(path): "a placement that is read" for path in placements if path}
        for path in filter(None, self):
            use = (
                "part of the problem"
                if layout.is_part_of(path, source)
                else taken.get(os.path.realpath(path))
            )
            if use:
                raise InputError(f"{path}: is {use}; choose another name for the result")
            taken[os.path.realpath(path)] = "given for two outputs"

    def save(self, result: "Result", plan: "Plan | None") -> None:
        """The result and the moves. A CSV file is left alone where there is no placement."""
        from fastplace.files.results import write_moves, write_result

        if self.output and (result.placement is not None or self.output.suffix.lower() == ".json"):
            write_result(result, self.output)
        elif self.output:
            _not_written(self.output)
        if self.moves and plan:
            write_moves(plan, self.moves)
        elif self.moves:
            _not_written(self.moves)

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


def _not_written(path: Path) -> None:
    click.echo(text.printable(f"There is no placement, so {path} was not written."), err=True)
