"""A result for people to read."""

from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from rich.console import Console
from rich.text import Text

from fastplace.cli.errors import doubts
from fastplace.common import text
from fastplace.files import json_text
from fastplace.model.instance import demand_of
from fastplace.report.answer import cache_names
from fastplace.result import PROVEN, Result
from fastplace.status import Status

NAMED_PER_CACHE = 6
MOST_LISTS = 8


def print_result(result: Result, all_caches: bool) -> None:
    """The summary, and what each of its caches holds."""
    print_report("\n".join([result.summary(all_caches), *_contents(result, all_caches)]), colour_of(result))


def print_json(fields: dict[str, Any]) -> None:
    """One object, on standard output. Accepted doubts are in it, and are repeated after it."""
    click.echo(json_text.dumps(fields | ({"warnings": doubts()} if doubts() else {})), nl=False)
    for doubt in doubts():
        click.echo(f"Warning: {doubt}", err=True)


def colour_of(result: Result) -> str:
    """Green for a proof, yellow for a placement without one, and red for none."""
    return "green" if result.status in PROVEN else "red" if result.placement is None else "yellow"


def advise(result: Result) -> None:
    """Say on standard error which flags lead on from a stall."""
    if result.status == Status.STALLED:
        accept = f", or --gap {1.1 * result.gap:.2g} to accept such a gap sooner" * (result.gap < 0.9)
        click.echo(f"The search stalled. Add --time-limit SECONDS to search on{accept}.", err=True)


def print_report(report: str, colour: str) -> None:
    """Print `report` as it is, with its first line's verdict in `colour`, and then the accepted doubts."""
    styled = Text(report)
    for doubt in doubts():
        styled.append(f"\n\nWarning: {doubt}", "bold red")
    styled.highlight_regex(r"\A\w+ +(.* wins|\w+)", f"bold {colour}")
    styled.highlight_regex(
        r"(?m)^(cache|our plan|policy|last plan) +(zone|objects|more room|distance) .*$", "bold"
    )
    styled.highlight_regex(r"(?m)^(unsafe  +no order|loss  +the plan) .*$", "bold red")
    console = Console(soft_wrap=True)
    # A name that the terminal's encoding lacks is spelled out.
    styled.plain = styled.plain.encode(console.encoding, "backslashreplace").decode(console.encoding)
    console.print(styled)


def _contents(result: Result, all_caches: bool) -> Iterator[str]:
    """The most requested objects that all caches hold, and that each holds besides."""
    problem, placement = result.problem, result.placement
    if placement is None or problem is None:
        return
    requests = demand_of(problem).per_object()

    def line(holder: str, marks: Any, nothing: str) -> str:
        held = np.flatnonzero(marks)
        first = held[np.argsort(-requests[held], kind="stable")[:NAMED_PER_CACHE]].tolist()
        names = ", ".join(str(problem.object_names[o] if problem.object_names else o) for o in first)
        more = f" and {len(held) - len(first):,} more" if len(held) > len(first) else ""
        return text.printable(f"{holder}: {names or nothing}{more}")

    yield ""
    common = placement.all(axis=1) & (problem.n_caches > 1)
    also, nothing = (" also", "(nothing else)") if common.any() else ("", "(empty)")
    if common.any():
        yield line("every cache", common, nothing)
    if problem.n_caches > MOST_LISTS and not all_caches:
        yield "--all-caches names the main objects of each cache, and -o FILE saves them all."
        return
    for i, cache in enumerate(cache_names(result)):
        yield line(
            f"{'' if problem.cache_names else 'cache '}{cache}{also}", placement[:, i] & ~common, nothing
        )
