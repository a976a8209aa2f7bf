"""`fastplace plot`"""

from pathlib import Path
from typing import Any

import click

from fastplace.cli.outputs import Outputs
from fastplace.cli.parameters import FILE, reader_options
from fastplace.common import text
from fastplace.errors import InputError


@click.command(short_help="Draw a sweep file, or a problem's cost against capacity, budget or moves.")
@click.argument("path", type=FILE)
@click.option("-o", "--output", metavar="FILE", help=".png, .pdf or .svg. Default: PATH's name with .png.")
@click.option(
    "-x",
    "--x",
    metavar="FIELD",
    help="Sweep: default the parameter with the most values. Problem: capacity, budget or moves.",
)
@click.option(
    "-y", "--y", metavar="FIELDS", help="Sweep: default seconds, and ratio where there are heuristics."
)
@click.option(
    "--by", metavar="FIELDS", help="Sweep: a line for each value. Default: all that vary, but seed."
)
@click.option(
    "--scales", metavar="VALUES", help="Problem: factors for the capacities or the budget, such as 0..2:0.25."
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Problem: for each solve. Default 3.")
@reader_options
def plot(
    path: Path,
    output: str | None,
    x: str | None,
    y: str | None,
    by: str | None,
    scales: str | None,
    time_limit: float | None,
    reading: dict[str, Any],
) -> None:
    """Draw the records of the sweep file PATH. Where PATH is a problem, solve it several times and
    draw its cost against the length moved if it has a current placement, or else its budget or capacity."""
    from fastplace.files import load
    from fastplace.plot import plot_budget, plot_capacity, plot_moves, plot_sweep
    from fastplace.sweeps.values import listed

    output = output or f"{path.resolve().stem}.png"
    Outputs(None, None, None, Path(output)).check(path, reading)
    if _is_problem(path):
        _refuse({"--y": y, "--by": by}, f"is for sweep files, but {path} is a problem")
        if x not in (None, "capacity", "budget", "moves"):
            raise InputError(
                f"--x: {x!r} is for sweep files, but {path} is a problem; give capacity, budget or moves"
            )
        problem = load(path, **reading)
        if x == "moves" or (x is None and scales is None and problem.current is not None):
            _refuse({"--scales": scales}, "is for the cost against capacity or budget")
            plot_moves(problem, output, time_limit=time_limit, progress=True)
        else:
            factors = None if scales is None else listed("scales", scales)
            draw = plot_budget if x == "budget" or (x is None and problem.budget) else plot_capacity
            draw(problem, output, scales=factors, time_limit=time_limit, progress=True)
    else:
        names = (name.replace("_", "-").replace("columns", "column") for name in reading)
        flags = {f"--{name}": True for name in names} | {"--scales": scales, "--time-limit": time_limit}
        _refuse(flags, f"is for problems, but {path} is a sweep file")
        panels, fields = (
            None if names is None else names.replace("-", "_").replace(",", " ").split() for names in (y, by)
        )
        plot_sweep(path, output, x=x and x.replace("-", "_"), y=panels, by=fields)
    click.echo(text.printable(f"Saved {output}"))


def _is_problem(path: Path) -> bool:
    if path.suffix.lower() == ".json":  # a sweep may have been given that name too
        with path.open("rb") as file:
            return b'"record_version"' not in file.read(64)
    return path.is_dir() or path.suffix.lower() in (".npz", ".xlsx") or path.name.lower().endswith(".json.gz")


def _refuse(options: dict[str, Any], cause: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}: {cause}")
