"""Option types and options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fastplace.common.doubts import Doubt
from fastplace.runtime import notice

Decorator = Callable[[Any], Any]

FILE = click.Path(path_type=Path)


class ByteSize(click.ParamType):
    """A number of bytes, with or without a unit."""

    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from fastplace.common.numbers import parse_number

        try:
            return parse_number(str(value), sizes=True, marks=".")
        except ValueError:
            self.fail(f"{value!r} is not a size such as 500MB or 2GiB", param, ctx)


def _together(*options: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda wrapped, option: option(wrapped), options[::-1], command)


solver_options = _together(
    click.option(
        "--method",
        type=click.Choice(["auto", "core", "dense"]),
        default="auto",
        show_default=True,
        help="The priced sparse search (core), or the paper's full table (dense).",
    ),
    click.option(
        "--epsilon",
        type=float,
        default=0.0,
        help="Let a load exceed its capacity by this share of the longest object.",
    ),
    click.option(
        "--gap", type=float, help="Stop once proven within this relative gap; 0 asks for the optimum."
    ),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop with the best placement so far."),
    click.option("--memory-limit", type=ByteSize(), help="Such as 2GB. By default half of what is free."),
    click.option("--threads", type=int, help="By default every usable core."),
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
plot_option = click.option("--plot", type=FILE, metavar="FILE", help="Draw as .png, .svg or .pdf.")

print_options = _together(
    json_option,
    click.option("--all-caches", is_flag=True, help="List every cache and its objects, however many."),
)

output_options = _together(
    click.option("-o", "--output", type=FILE, metavar="FILE", help="Save as .json or .csv."),
    click.option(
        "--moves", type=FILE, metavar="FILE", help="Save the drops and adds as .csv; - prints them."
    ),
    click.option(
        "--routes", type=FILE, metavar="FILE", help="Save as .csv the reads that are not from the nearest."
    ),
)


def _quiet(ctx: click.Context, param: click.Parameter, quiet: bool) -> bool:
    notice.is_due &= not quiet
    return quiet


quiet_option = click.option(
    "-q", "--quiet", is_flag=True, callback=_quiet, help="No progress bar, and no notice of compiling."
)


def _columns(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    columns: dict[str, str] = {}
    for role, equals, name in (entry.partition("=") for entry in given):
        if not equals or columns.setdefault(role.strip(), name) != name:
            raise click.BadParameter("give ROLE=NAME, such as object=url, once for each role", ctx, param)
    return columns or None


_READER_OPTIONS = {
    "current": click.option(
        "--current", type=FILE, metavar="PATH", help="Today's placement, or a folder of each cache's listing."
    ),
    "serve_limit": click.option(
        "--serve-limit", metavar="LIMIT", help="The most that each cache sends, such as 500GB or 10Gbit/s."
    ),
    "move_cost": click.option(
        "--move-cost", metavar="DISTANCE", help="Copying a byte costs as much as serving it from so far."
    ),
    "move_overhead": click.option(
        "--move-overhead", metavar="SIZE", help="Each copy costs as if it were so much longer, such as 1GB."
    ),
    "move_limit": click.option("--move-limit", metavar="SIZE", help="The most that is copied to each cache."),
    "min_replicas": click.option("--min-replicas", type=click.IntRange(0), help="For every object."),
    "min_zones": click.option("--min-zones", type=click.IntRange(0), help="For every object."),
    "budget": click.option(
        "--budget", type=float, metavar="MONEY", help="The most rent, at the prices in caches.csv."
    ),
    "block_size": click.option(
        "--block-size", metavar="SIZE", help="Round each length up to whole disk blocks, such as 4KiB."
    ),
    "since": click.option(
        "--since", metavar="TIME", help="Only requests from then on: 2025-03-01, or 7d before the log's end."
    ),
    "until": click.option("--until", metavar="TIME", help="Only requests before then. With no zone, UTC."),
    "half_life": click.option(
        "--half-life", metavar="SPAN", help="A request counts half for each such span of age, such as 2d."
    ),
    "time_format": click.option(
        "--time-format", metavar="FORMAT", help="Such as '%d/%m/%Y %H:%M', or s or ms for plain numbers."
    ),
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="ROLE=NAME",
        help="Which column of a log has a role, such as object=url or object=package+version.",
    ),
    "log_format": click.option(
        "--log-format",
        metavar="FORMAT",
        help="The log's nginx log_format or Apache LogFormat, in single quotes.",
    ),
    "symmetric": click.option(
        "--symmetric", is_flag=True, default=None, help="A distance that is given one way holds both ways."
    ),
    "own_distance": click.option(
        "--own-distance",
        type=float,
        metavar="NUMBER",
        help="The distance from a site to itself where the table leaves it blank, such as 0.",
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="Of text without a byte-order mark, such as cp1250."
    ),
    "decimal": click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark, where 1,234 could mean two things.",
    ),
    "accept": click.option(
        "--accept",
        multiple=True,
        type=click.Choice([doubt.value for doubt in Doubt]),
        callback=lambda _context, _option, names: names or None,
        metavar="DOUBT",
        help="Go on in spite of the doubt that an error names, such as loss. May repeat.",
    ),
}


def reader_options(command: Callable[..., None]) -> Any:
    """The options of `load`. Those that are given reach the command as one dict, `reading`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        given = {name: value for name in _READER_OPTIONS if (value := arguments.pop(name)) is not None}
        command(reading=given, **arguments)

    return _together(*_READER_OPTIONS.values())(gathered)
