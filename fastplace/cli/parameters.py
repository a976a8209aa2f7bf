"""Option types and options that several commands share."""

import functools
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


class ByteSize(click.ParamType):
    """A number of bytes, with or without a unit."""

    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from fastplace.files.numbers import parse_number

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

reader_options = _together(
    click.option("--encoding", metavar="NAME", help="Of files that are not Unicode, such as cp1250."),
    click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark, where 1,234 could mean two things.",
    ),
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
