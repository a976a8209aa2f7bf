"""Option types and options that several commands share."""

from typing import Any

import click


class ByteSize(click.ParamType):
    """A number of bytes, with or without a unit."""

    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from fastplace.files.numbers import parse_number

        try:
            return parse_number(str(value), sizes=True)
        except ValueError:
            self.fail(f"{value!r} is not a size such as 500MB or 2GiB", param, ctx)
