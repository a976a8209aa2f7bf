"""`fastplace generate`"""

from typing import Any

import click

from fastplace.common import text


@click.command()
@click.argument("path", required=False)
@click.option("-o", "--output", metavar="PATH", help="The same as PATH.")
@click.option("--family", default="unit", show_default=True, help="unit, ties, blocks, bytes or video.")
@click.option("--caches", default=3, show_default=True)
@click.option("--objects", default=100, show_default=True)
@click.option("--seed", default=0, show_default=True)
@click.option("--origin/--no-origin", default=True, help="A distant server holds everything (the default).")
@click.option("--capacity-share", type=float, help="All capacities together over all lengths together.")
@click.option(
    "--variant",
    default="plain",
    show_default=True,
    help="plain, page, kmedian, connected, redundant, serving or zones, or several joined by +.",
)
@click.option("--shape", default="random", show_default=True, help="random, globe, tree, cluster or cells.")
@click.option("--clients", type=int, help="By default it suits the shape.")
@click.option("--taste", help="own, log or same. By default own for the random shape, otherwise log.")
@click.option("--zipf", default=0.8, show_default=True, help="The exponent of popularity.")
def generate(path: str | None, output: str | None, **parameters: Any) -> None:
    """Make up a problem from a seed.

    PATH is a .json file, a .npz file or a folder for CSV files. A problem that is already there is kept
    under another name, unless this command wrote it.
    """
    import fastplace
    from fastplace.files.generated import save_generated

    target = path or output
    if not target or (path and output):
        raise click.UsageError("Give one PATH to save the problem at.")
    problem = fastplace.generate(**parameters)
    save_generated(problem, target)
    click.echo(
        f"Saved {problem.n_objects:,} objects and {problem.n_caches} caches at {text.printable(target)}"
    )
