"""`fastplace evaluate`"""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastplace.cli.errors import NO_PLACEMENT
from fastplace.cli.outputs import Outputs
from fastplace.cli.parameters import FILE, output_options, print_options, reader_options, solver_options

if TYPE_CHECKING:
    from fastplace.evaluation import Evaluation


@click.command()
@click.argument("path", type=FILE)
@click.argument("placement", type=FILE, required=False)
@click.option(
    "--baseline",
    type=click.Choice(["popular", "greedy"]),
    help="Score this usual rule, in place of PLACEMENT.",
)
@click.option("--compare/--no-compare", default=True, help="Also solve the problem (the default).")
@solver_options
@print_options
@output_options
@reader_options
def evaluate(
    path: Path,
    placement: Path | None,
    baseline: str | None,
    compare: bool,
    as_json: bool,
    all_caches: bool,
    output: Path | None,
    moves: Path | None,
    routes: Path | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Score and check a placement that you already have, and say what ours would save.

    PATH is the problem. PLACEMENT is a CSV file with the columns object and cache, or a JSON file that
    lists each cache's objects, such as a saved result; by default it is the problem's current one.
    -o saves our placement, and --moves the way to it; --routes saves the routes of yours. Exits with 0
    where the placement keeps every rule, 1 where it breaks one, and 2 for bad input.
    """
    import fastplace
    from fastplace.cli import report
    from fastplace.cli.watch import StopRequest, watched
    from fastplace.engines.options import Options
    from fastplace.evaluation import plan_to_best
    from fastplace.tables.placements import Stored

    if placement and baseline:
        raise click.UsageError("Give PLACEMENT or --baseline, not both.")
    if (output or moves) and not compare:
        raise click.UsageError("-o and --moves save our placement, which --no-compare does not look for.")
    Options(**options)  # a bad option is refused before a long read
    outputs = Outputs(output, moves, routes)
    outputs.check(path, reading, placement)
    problem = fastplace.load(path, **reading)
    outputs.check_loss(problem)
    given: Any
    if placement:
        name, given = "yours", Stored(placement, reading.get("encoding"))
    elif baseline:
        name, given = baseline, fastplace.baseline(problem, baseline)
    elif problem.current is not None:
        name, given = "current", problem.current
    else:
        raise click.UsageError("Give a PLACEMENT, --baseline or --current.")
    with StopRequest() as stop:
        with watched(stop, problem) as progress:
            found = fastplace.evaluate(problem, given, compare=compare, progress=progress, **options)
        evaluation = dataclasses.replace(found, name=name)
        try:
            if evaluation.best:
                outputs.save(evaluation.best, plan_to_best(evaluation), reading)
            outputs.save_routes(evaluation)
        finally:
            with outputs.printing():
                if as_json:
                    report.print_json(_fields(evaluation))
                else:
                    colour = "green" if evaluation.feasible else "red"
                    report.print_report(evaluation.summary(all_caches), colour)
        if evaluation.best:
            report.advise(evaluation.best)
    if not evaluation.feasible:
        raise click.exceptions.Exit(NO_PLACEMENT)


def _fields(evaluation: "Evaluation") -> dict[str, Any]:
    from fastplace.common import versions
    from fastplace.evaluation import plan_to_best
    from fastplace.files import results
    from fastplace.report.answer import plan_of

    return versions.stamp(versions.EVALUATION) | {
        "name": evaluation.name,
        "feasible": evaluation.feasible,
        "violations": evaluation.violations,
        **results.numbers(evaluation, "cost", "excess", "max_excess", "gap", "links_gap"),
        **results.answer_fields(evaluation, plan_of(evaluation), overflow=evaluation.overflow),
        "best": evaluation.best and results.result_fields(evaluation.best, plan_to_best(evaluation)),
    }
