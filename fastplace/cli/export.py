"""`fastplace export`"""

from pathlib import Path
from typing import Any

import click

from fastplace.cli.parameters import FILE, reader_options


@click.command(short_help="Write a placement as lists for rsync or rclone, and configurations for nginx.")
@click.argument("path", type=FILE)
@click.argument("placement", type=FILE)
@click.argument("folder", type=FILE)
@click.option("--addresses", type=FILE, metavar="FILE", help="Each cache's address, and the origin's.")
@click.option("--epsilon", type=float, default=0.0, help="Allow the loads what this gave them in the solve.")
@reader_options
def export(
    path: Path, placement: Path, folder: Path, addresses: Path | None, epsilon: float, reading: dict[str, Any]
) -> None:
    """Write into FOLDER the source of every request and, for each cache, the files to fetch and to delete.
    With --addresses, each also gets a configuration for nginx. Nothing is copied or deleted.

    PATH is the problem, read with the same options as in the solve, and PLACEMENT is what that saved with
    -o. The file of addresses has the columns cache and address, and a row for the origin.
    """
    import fastplace
    from fastplace.cli import report
    from fastplace.tables.placements import Stored

    problem, encoding = fastplace.load(path, **reading), reading.get("encoding")
    evaluation = fastplace.evaluate(problem, Stored(placement, encoding), compare=False, epsilon=epsilon)
    report.print_report(fastplace.export(evaluation, folder, addresses, encoding=encoding).summary(), "green")
