"""The command line: one module per command.

These modules import NumPy, Numba and Rich inside their functions, so that `--help` is instant.
"""

import click

from fastplace import __version__
from fastplace.cli import curves, evaluate, generate, plot, solve, sweep
from fastplace.cli.errors import ExplainingGroup


@click.group(
    cls=ExplainingGroup,
    commands=[solve.solve, evaluate.evaluate, generate.generate, sweep.sweep, curves.curves, plot.plot],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="fastplace")
def main() -> None:
    """Decide which objects to replicate in which caches, and prove the answer."""
