"""`fastplace evaluate`"""

from pathlib import Path
from typing import Any

import click

from fastplace.cli.errors import NO_PLACEMENT
from fastplace.cli.parameters import json_option, reader_options, solver_options


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@click.argument("placement", type=click.Path(path_type=Path))
@click.option("--compare/--no-compare", default=True, help="Also solve the problem (the default).")
@solver_options
@json_option
@reader_options
def evaluate(
    path: Path, placement: Path, as_json: bool, encoding: str | None, decimal: str | None, **options: Any
) -> None:
    """Score and check a placement that you already have.

    PATH is the problem. PLACEMENT is a CSV file with the columns object and cache, or a JSON file that
    lists each cache's objects, such as a saved result. Exits with 0 where the placement keeps every
    rule, 1 where it breaks one, and 2 for bad input.
    """
    import fastplace
    from fastplace.cli.report import print_report
    from fastplace.cli.watch import StopRequest, watched
    from fastplace.files import json_text, placements, results

    problem = fastplace.load(path, encoding=encoding, decimal=decimal)
    matrix, links = placements.read_placement(problem, placement, encoding)
    with StopRequest() as stop, watched(stop) as progress:
        evaluation = fastplace.evaluate(problem, matrix, links=links, progress=progress, **options)
    if as_json:
        click.echo(json_text.dumps(results.evaluation_fields(evaluation)), nl=False)
    else:
        print_report(evaluation.summary(), "green" if evaluation.feasible else "red")
    if not evaluation.feasible:
        raise click.exceptions.Exit(NO_PLACEMENT)
