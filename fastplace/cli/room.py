"""`fastplace room`"""

from pathlib import Path
from typing import Any

import click

from fastplace.cli.errors import NO_PLACEMENT
from fastplace.cli.parameters import FILE, ByteSize, print_options, reader_options, solver_options

FORMAT = "fastplace-room"


@click.command(short_help="Say what more capacity would save, in each cache.")
@click.argument("path", type=FILE)
@click.argument("extra", type=ByteSize())
@solver_options
@print_options
@reader_options
def room(
    path: Path, extra: float, as_json: bool, all_caches: bool, reading: dict[str, Any], **options: Any
) -> None:
    """Solve the problem PATH again with EXTRA more capacity, such as 1GB, in each cache in turn, and say
    what that saves. The solver's options hold for each solve."""
    import numpy as np

    import fastplace
    from fastplace.cli import report
    from fastplace.cli.watch import StopRequest, watched
    from fastplace.common import versions
    from fastplace.engines.options import Options
    from fastplace.files import results

    Options(**options)  # a bad option is refused before a long read
    problem = fastplace.load(path, **reading)
    with StopRequest() as stop, watched(stop, problem) as progress:
        found = fastplace.room_savings(problem, extra, progress=progress, **options)
    base, stopped = found.base, bool(np.isnan(found.saving).any())
    if as_json:
        columns = {name: getattr(found, name) for name in ("extra", "saving", "at_least", "at_most")}
        status = "stopped" if stopped else str(base.status)
        fields = {"status": status, **results.numbers(base, "cost", "lower_bound")}
        report.print_json(versions.stamp(FORMAT) | fields | {"caches": results.per_cache(base, **columns)})
    else:
        report.print_report(found.summary(all_caches), "yellow" if stopped else report.colour_of(base))
    if base.placement is None and not (found.saving > 0).any():
        raise click.exceptions.Exit(NO_PLACEMENT)
