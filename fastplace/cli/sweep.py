"""`fastplace sweep`"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import click

from fastplace.cli.parameters import ByteSize, quiet_option
from fastplace.common import text
from fastplace.status import Status

_CAUSES_SHOWN = 5


def _axis(*names: str, help: str) -> Callable[..., Any]:
    return click.option(*names, multiple=True, metavar="VALUES", help=help)


@click.command(short_help="Solve a grid of generated problems, and record each run.")
@click.argument("grid", required=False)
@click.option("-o", "--output", metavar="FILE", default="sweep.jsonl", show_default=True, help="The records.")
@_axis("--family", help="unit (default), ties, blocks, bytes, video, or your module:function.")
@_axis("--caches", help="Default 3.")
@_axis("--objects", help="Default 100.")
@_axis("--shape", help="random (default), globe, tree, cluster or cells.")
@_axis("--clients", help="By default as many as suit the shape.")
@_axis("--taste", help="own, log or same. Default own for the random shape, otherwise log.")
@_axis("--zipf", help="The exponent of popularity. Default 0.8.")
@_axis("--capacity-share", help="All capacities over all lengths. Default 0.4, or 1.6 with no origin.")
@_axis("--epsilon", help="Default 0.")
@_axis("--method", help="auto (default), core, dense, greedy, popular, or your module:function.")
@_axis("--variant", help="plain (default), page, kmedian, connected, redundant, serving, zones; join by +.")
@_axis("--origin", help="true (default) or false.")
@_axis("--gap", help="As for solve.")
@_axis("--seed", help="Default 0.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each run.")
@click.option("--memory-limit", type=ByteSize(), help="Shared by the runs on one machine.")
@click.option("--threads", type=int, metavar="N", help="For each run. Default 1.")
@click.option("-j", "--jobs", type=int, metavar="N", help="Local worker processes. Default: fill the cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--csv", metavar="FILE", help="Also export the grid's records as CSV.")
@click.option("--retry", is_flag=True, help="Repeat the runs that failed, stalled or ended at a limit.")
@quiet_option
def sweep(output: str, quiet: bool, **arguments: Any) -> None:
    """Solve every combination of the parameters, from the flags or the TOML file GRID, and append a
    JSON line for each run. Run it again to resume.

    \b
    VALUES are a list (1,2,5) or a range (0..9, 0.1..0.5:0.1, 100..1e6:x10):
        fastplace sweep --family unit,bytes --objects 100..1e4:x10 --seed 0..9
    """
    from fastplace import sweeps
    from fastplace.sweeps.records import FINISHED

    given = {name: value for name, value in arguments.items() if value != ()}
    try:
        records = sweeps.sweep(output, progress=not quiet, **given)
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            click.echo(text.printable(note), err=True)
        raise
    statuses = Counter(record["status"] for record in records).most_common()
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses)
    click.echo(text.printable(f"{len(records):,} run{'s' * (len(records) != 1)} in {output}: {counts}"))
    causes = Counter((r["status"], str(r.get("cause"))) for r in records if r["status"] not in FINISHED)
    for (status, cause), count in causes.most_common(_CAUSES_SHOWN):
        click.echo(text.printable(f"  {count:,} {status}: {cause}"))
    if causes:
        stalled = any(status == Status.STALLED for status, _ in causes)
        click.echo(f"Add --retry to repeat those runs{', and --time-limit to pass a stall' * stalled}.")
