"""`fastplace compile`"""

import click


@click.command("compile", short_help="Compile the solver now, so that no later solve has to.")
def compile_ahead() -> None:
    """Compile the whole solver for this machine and keep it on disk, for images and servers."""
    from fastplace.warmup import warm_up

    warm_up()
