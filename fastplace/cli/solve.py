"""`fastplace solve`"""

from pathlib import Path
from typing import Any

import click

from fastplace.cli.errors import NO_PLACEMENT
from fastplace.cli.outputs import Outputs
from fastplace.cli.parameters import (
    FILE,
    output_options,
    plot_option,
    print_options,
    reader_options,
    solver_options,
)
from fastplace.errors import InputError


@click.command()
@click.argument("path", type=FILE)
@solver_options
@print_options
@output_options
@click.option("--certificate", type=FILE, metavar="FILE", help="Save a bound that `verify` can check.")
@plot_option
@reader_options
def solve(
    path: Path,
    as_json: bool,
    all_caches: bool,
    output: Path | None,
    moves: Path | None,
    routes: Path | None,
    certificate: Path | None,
    plot: Path | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Find the cheapest placement, and prove it.

    PATH is a folder of tables and logs, or a .json, .npz or .xlsx file. Ctrl-C or SIGTERM stops with the
    best placement so far. Exits with 0 where there is a placement, 1 where there is none, and 2 for bad
    input.
    """
    import fastplace
    from fastplace.cli import report
    from fastplace.cli.watch import StopRequest, watched
    from fastplace.engines.options import Options
    from fastplace.files.results import result_fields
    from fastplace.report.answer import plan_of

    Options(**options)  # a bad option is refused before a long read
    outputs = Outputs(output, moves, routes, plot, certificate)
    outputs.check(path, reading)
    problem = fastplace.load(path, **reading)
    if moves is not None and problem.current is None:
        raise InputError("--moves: needs the placement that exists today; give it as --current FILE")
    outputs.check_loss(problem)
    with StopRequest() as stop:
        with watched(stop, problem) as progress:
            result = fastplace.solve(problem, progress=progress, **options)
        try:
            outputs.save(result, plan_of(result), reading)
            outputs.save_routes(result)
        finally:  # a full disk must not cost the printed answer, nor a closed pipe the saved one
            with outputs.printing():
                if as_json:
                    report.print_json(result_fields(result))
                else:
                    report.print_result(result, all_caches)
        report.advise(result)
    outputs.save_certificate(result)
    if result.placement is None:
        raise click.exceptions.Exit(NO_PLACEMENT)
    if plot is not None:
        from fastplace.plot import plot_placement

        plot_placement(result, plot)
