"""`fastplace replay`"""

import sys
from pathlib import Path
from typing import Any

import click

from fastplace.cli.outputs import Outputs
from fastplace.cli.parameters import (
    FILE,
    json_option,
    plot_option,
    quiet_option,
    reader_options,
    solver_options,
)


@click.command(short_help="Say whether plans would have beaten LRU on a log.")
@click.argument("path", type=FILE)
@click.option("--every", default="1d", show_default=True, metavar="SPAN", help="How often to plan.")
@click.option(
    "--history", default="7d", show_default=True, metavar="SPAN", help="What each plan is solved for."
)
@click.option(
    "--policy", multiple=True, metavar="NAME=MODULE:FUNCTION", help="Also score your own. May repeat."
)
@solver_options
@json_option
@plot_option
@quiet_option
@reader_options
def replay(
    path: Path,
    every: str,
    history: str,
    policy: tuple[str, ...],
    as_json: bool,
    plot: Path | None,
    quiet: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Plan each period of a log from the history before it, and score it on that period beside LRU.

    PATH is a folder whose log has times, and whose distances have an origin. The solver's options hold for
    each solve. Ctrl-C or SIGTERM stops with the periods that are done.
    """
    from fastplace.cli import report
    from fastplace.cli.watch import StopRequest
    from fastplace.replays.outcome import replay_fields
    from fastplace.replays.periods import Replayer

    Outputs(None, None, None, plot).check(path, reading)
    policies = {
        given.rpartition("=")[0] or given.rpartition(":")[2]: given.rpartition("=")[2] for given in policy
    }
    if len(policies) < len(policy):
        raise click.UsageError("Give each --policy a name of its own.")
    replayer = Replayer(path, every, history, reading | options, policies)
    with StopRequest() as stop:
        found = replayer.run(not quiet and sys.stderr.isatty(), lambda *_: stop.asked)
        if not found.periods:
            raise KeyboardInterrupt
        if as_json:
            report.print_json(replay_fields(found))
        else:
            report.print_report(found.summary(), "")
    if plot is not None:
        from fastplace.plot import plot_replay

        plot_replay(found, plot)
