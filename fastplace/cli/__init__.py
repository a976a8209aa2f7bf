"""The command line: one module per command.

These modules import NumPy, Numba and Rich inside their functions, so that `--help` is instant.
"""

import gc

import click

from fastplace import __version__
from fastplace.cli import curves, evaluate, export, generate, plot, replay, room, solve, sweep, verify
from fastplace.cli.compile import compile_ahead
from fastplace.cli.errors import ExplainingGroup


@click.group(
    cls=ExplainingGroup,
    commands=[
        solve.solve,
        solve.balance,
        evaluate.evaluate,
        export.export,
        verify.verify,
        replay.replay,
        room.room,
        generate.generate,
        sweep.sweep,
        curves.curves,
        plot.plot,
        compile_ahead,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="fastplace")
def main() -> None:
    """Decide which objects to replicate in which caches, and prove the answer."""


def run() -> None:
    """`main` as a whole process. Collecting garbage among Numba's modules is a third of a short run."""
    gc.set_threshold(200_000)
    try:
        main(prog_name="fastplace")
    finally:
        gc.freeze()
