"""`fastplace plot`"""

from pathlib import Path

import click

from fastplace.common import text
from fastplace.errors import InputError


@click.command(short_help="Draw a sweep file, or a problem's cost against its capacity.")
@click.argument("path", type=click.Path(path_type=Path))
@click.option("-o", "--output", metavar="FILE", help=".png, .pdf or .svg. Default: PATH's name with .png.")
@click.option("-x", "--x", metavar="FIELD", help="Sweep: default the parameter with the most values.")
@click.option("-y", "--y", metavar="FIELD", help="Sweep: default seconds.")
@click.option(
    "--by", metavar="FIELDS", help="Sweep: a line for each value. Default: all that vary, but seed."
)
@click.option("--scales", metavar="VALUES", help="Problem: factors for the capacities, such as 0..2:0.25.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Problem: for each capacity.")
def plot(
    path: Path,
    output: str | None,
    x: str | None,
    y: str | None,
    by: str | None,
    scales: str | None,
    time_limit: float | None,
) -> None:
    """Draw the records of the sweep file PATH. Where PATH is a problem, solve it at several
    capacities and draw the cost against them."""
    import fastplace
    from fastplace.plot import check_plot_path, plot_capacity, plot_sweep
    from fastplace.sweeps.values import listed

    output = output or f"{path.resolve().stem}.png"
    check_plot_path(output)
    if _is_problem(path):
        _refuse({"--x": x, "--y": y, "--by": by}, f"is for sweep files, but {path} is a problem")
        factors = None if scales is None else listed("scales", scales)
        plot_capacity(fastplace.load(path), output, scales=factors, time_limit=time_limit, progress=True)
    else:
        _refuse(
            {"--scales": scales, "--time-limit": time_limit}, f"is for problems, but {path} is a sweep file"
        )
        fields = None if by is None else by.replace("-", "_").replace(",", " ").split()
        plot_sweep(path, output, x=x and x.replace("-", "_"), y=(y or "seconds").replace("-", "_"), by=fields)
    click.echo(text.printable(f"Saved {output}"))


def _is_problem(path: Path) -> bool:
    if path.suffix.lower() == ".json":  # a sweep may have been given that name too
        with path.open("rb") as file:
            return b'"record_version"' not in file.read(64)
    return path.is_dir() or path.suffix.lower() == ".npz"


def _refuse(options: dict[str, object], cause: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}: {cause}")
