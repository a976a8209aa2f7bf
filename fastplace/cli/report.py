"""A result for people to read."""

from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.text import Text

from fastplace.common import text
from fastplace.result import Result
from fastplace.status import Status

NAMED_PER_CACHE = 6

_PROVEN = (Status.OPTIMAL, Status.AUGMENTED, Status.WITHIN_GAP)


def print_result(result: Result) -> None:
    """The summary, and what each cache holds."""
    colour = "green" if result.status in _PROVEN else "red" if result.placement is None else "yellow"
    print_report("\n".join([result.summary(), *_contents(result)]), colour)


def print_report(report: str, colour: str) -> None:
    """Print `report` as it is, with the verdict on its first line in `colour`."""
    styled = Text(report)
    styled.highlight_regex(r"\A\w+ +\w+", f"bold {colour}")
    styled.highlight_regex(r"(?m)^cache +objects .*$", "bold")
    console = Console(soft_wrap=True)
    # A name that the terminal's encoding lacks is spelled out.
    styled.plain = styled.plain.encode(console.encoding, "backslashreplace").decode(console.encoding)
    console.print(styled)


def _contents(result: Result) -> Iterator[str]:
    """Each cache's most requested objects."""
    problem = result.problem
    if result.placement is None or problem is None:
        return
    yield ""
    requests = problem.demand.sum(axis=1)
    for i, cache in enumerate(problem.cache_names or range(problem.n_caches)):
        held = np.flatnonzero(result.placement[:, i])
        first = held[np.argsort(-requests[held], kind="stable")[:NAMED_PER_CACHE]].tolist()
        names = ", ".join(str(problem.object_names[o] if problem.object_names else o) for o in first)
        more = f" and {len(held) - len(first):,} more" if len(held) > len(first) else ""
        yield text.printable(f"{'' if problem.cache_names else 'cache '}{cache}: {names or '(empty)'}{more}")
