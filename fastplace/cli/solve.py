"""`fastplace solve`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastplace.cli.errors import NO_PLACEMENT
from fastplace.cli.parameters import json_option, reader_options, solver_options
from fastplace.errors import InputError

if TYPE_CHECKING:
    from fastplace.result import Result


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@solver_options
@json_option
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="FILE", help="Save as .json or .csv."
)
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw as .png, .svg or .pdf.")
@reader_options
def solve(
    path: Path,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    encoding: str | None,
    decimal: str | None,
    **options: Any,
) -> None:
    """Find the cheapest placement, and prove it.

    PATH is a folder of CSV files, a .json file or a .npz file. Ctrl-C stops with the best placement so
    far. Exits with 0 where there is a placement, 1 where there is none, and 2 for bad input.
    """
    import fastplace
    from fastplace.cli.watch import StopRequest, watched
    from fastplace.engines.options import Options

    Options(**options)
    _check_outputs(path, output, plot)
    problem = fastplace.load(path, encoding=encoding, decimal=decimal)
    with StopRequest() as stop:
        with watched(stop) as progress:
            result = fastplace.solve(problem, progress=progress, **options)
        try:
            _save(result, output)
        finally:  # a full disk must not cost the printed answer, nor a closed pipe the saved one
            _print(result, as_json)
    if result.placement is None:
        raise click.exceptions.Exit(NO_PLACEMENT)
    if plot is not None:
        from fastplace.plot import plot_placement

        plot_placement(result, plot)


def _check_outputs(source: Path, output: Path | None, plot: Path | None) -> None:
    """Fail before the solve, not after it."""
    from fastplace.files.folder import layout
    from fastplace.files.results import check_result_path

    if output is not None:
        check_result_path(output)
        if layout.is_part_of(output, source):
            raise InputError(f"{output}: is part of the problem; choose another name for the result")
    if plot is not None:
        from fastplace.plot import check_plot_path

        check_plot_path(plot)


def _save(result: "Result", output: Path | None) -> None:
    from fastplace.files.results import write_result

    if output is not None and result.placement is None and output.suffix.lower() == ".csv":
        click.echo(f"There is no placement, so {output} was not written.", err=True)
    elif output is not None:
        write_result(result, output)


def _print(result: "Result", as_json: bool) -> None:
    if as_json:
        from fastplace.files import json_text, results

        click.echo(json_text.dumps(results.result_fields(result)), nl=False)
    else:
        from fastplace.cli.report import print_result

        print_result(result)
