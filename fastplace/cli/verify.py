"""`fastplace verify`"""

from pathlib import Path
from typing import Any

import click

from fastplace.cli.parameters import FILE, json_option, reader_options

FORMAT = "fastplace-verdict"


@click.command(short_help="Check a certificate, without trusting the solver.")
@click.argument("path", type=FILE)
@click.argument("certificate", type=FILE)
@click.option("--epsilon", type=float, default=0.0, help="Allow the loads what this gave them in the solve.")
@json_option
@reader_options
def verify(path: Path, certificate: Path, epsilon: float, as_json: bool, reading: dict[str, Any]) -> None:
    """Work out the cost and a lower bound afresh, from the problem PATH and a CERTIFICATE that
    `solve --certificate` saved. Read the problem with the same options as then.

    Exits with 2 where the placement breaks a rule, or the certificate does not fit the problem.
    """
    import fastplace
    from fastplace.cli import report
    from fastplace.common import versions

    verdict = fastplace.verify(fastplace.load(path, **reading), certificate, epsilon)
    if as_json:
        names = "status", "cost", "lower_bound", "gap", "left_out"
        report.print_json(versions.stamp(FORMAT) | {name: getattr(verdict, name) for name in names})
    else:
        report.print_report(verdict.summary(), "green")
