"""The command line: one module per command.

These modules import NumPy, Numba and Rich inside their functions, so that `--help` is instant.
"""

from importlib import import_module
from importlib.util import find_spec

import click

from fastplace import __version__
from fastplace.cli.errors import ExplainingGroup


@click.group(cls=ExplainingGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fastplace")
def main() -> None:
    """Decide which objects to replicate in which caches, and prove the answer."""


for _name in ("solve", "evaluate", "generate", "sweep", "curves", "plot"):
    if find_spec(f"{__name__}.{_name}"):
        main.add_command(getattr(import_module(f"{__name__}.{_name}"), _name))
