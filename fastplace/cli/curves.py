"""`fastplace curves`"""

from pathlib import Path

import click

from fastplace.cli.parameters import quiet_option
from fastplace.common.extras import MissingExtraError

EXPERIMENTS = ("equal", "rounded", "epsilon", "pages", "caches", "networks", "tightness")


@click.command(short_help="Measure the paper's complexity bounds, and draw them.")
@click.option("--quick/--full", default=True, help="About a minute (default), or larger sizes.")
@click.option("--only", multiple=True, type=click.Choice(EXPERIMENTS), help="One experiment; may repeat.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="curves",
    show_default=True,
    help="The folder for the figures and curves.csv.",
)
@click.option(
    "--format", "suffix", type=click.Choice(["png", "pdf", "svg"]), default="png", show_default=True
)
@quiet_option
def curves(quick: bool, only: tuple[str, ...], output: Path, suffix: str, quiet: bool) -> None:
    """Measure how the dense engine's work and time grow, and print the exponents beside the theory.

    The figures also show the core engine, on up to a million objects and 500 caches.
    """
    from fastplace.common.atomic import check_writable
    from fastplace.curves.experiments import experiments
    from fastplace.curves.measure import measure
    from fastplace.curves.report import report, write_points
    from fastplace.plot.curves import plot_experiments

    output.mkdir(parents=True, exist_ok=True)
    check_writable(output / "curves.csv")
    chosen = [experiment for experiment in experiments(not quick) if experiment.name in (only or EXPERIMENTS)]
    measured = measure(chosen, progress=not quiet)
    click.echo(report(measured))
    write_points(measured, output / "curves.csv")
    try:
        plot_experiments(measured, output, suffix)
    except MissingExtraError as error:
        click.echo(f"No figures were drawn: {error}", err=True)
    click.echo(f"Saved in {output}", err=True)
