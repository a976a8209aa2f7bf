"""`fastplace solve` and `fastplace balance`"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fastplace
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

if TYPE_CHECKING:
    from fastplace.result import Result


def _shared_options(command: Callable[..., None]) -> Any:
    certificate = click.option(
        "--certificate", type=FILE, metavar="FILE", help="Save a bound that `verify` can check."
    )
    for decorate in (reader_options, plot_option, certificate, output_options, print_options, solver_options):
        command = decorate(command)
    return click.argument("path", type=FILE)(command)


@click.command()
@_shared_options
def solve(**arguments: Any) -> None:
    """Find the cheapest placement, and prove it.

    PATH is a folder of tables and logs, or a .json, .npz or .xlsx file. Ctrl-C or SIGTERM stops with the
    best placement so far. Exits with 0 where there is a placement, 1 where there is none, and 2 for bad
    input.
    """
    _place(fastplace.solve, **arguments)


@click.command(short_help="Even out what the caches hold or send, with the least copying.")
@click.option(
    "--by",
    type=click.Choice(["load", "served"]),
    default="load",
    show_default=True,
    help="What the caches hold, or what they send.",
)
@click.option(
    "--tolerance",
    default=0.02,
    show_default=True,
    help="The share by which a cache may pass its fair amount.",
)
@_shared_options
def balance(by: str, tolerance: float, **arguments: Any) -> None:
    """Find the cheapest placement that keeps each cache of the problem PATH near its fair fill.

    With a current placement and no cost of moves, the cost includes the length that is copied. Outputs and
    exit codes are those of `solve`.
    """
    _place(functools.partial(fastplace.balance, by=by, tolerance=tolerance), **arguments)


def _place(
    search: Callable[..., "Result"],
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
            result = search(problem, progress=progress, **options)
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
