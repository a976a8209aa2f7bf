"""A scored placement, as each rule checks it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools
from fastplace.model.instance import Instance
from fastplace.model.loads import Loads
from fastplace.model.routes import Routes

# A rule that is broken more often is summed up in one more line.
LISTED_PER_RULE = 20


class Score(NamedTuple):
    """A part is `inf` where a request cannot be served, or a replica is forbidden or out of reach."""

    problem: Instance
    placement: Bools
    allowed: Bools | None
    """(K, M) the links that clients may read over, if they were given."""
    links: Bools
    """(K, M) those that they do."""
    load: Loads
    access: float
    install: float
    update: float
    move: float
    routes: Routes | None = None
    """Under serving limits."""

    @property
    def cost(self) -> float:
        """The sum of the parts."""
        return self.access + self.install + self.update + self.move


def listed(argument: str, wrong: Bools, describe: Callable[..., str]) -> Iterator[str]:
    """A line for each place that `wrong` marks, from `describe(*place)`."""
    if not (count := np.count_nonzero(wrong)):
        return
    for place in np.flatnonzero(wrong)[:LISTED_PER_RULE]:
        yield f"{argument}: {describe(*map(int, np.unravel_index(place, wrong.shape)))}"
    if count > LISTED_PER_RULE:
        yield f"{argument}: and {count - LISTED_PER_RULE:,} more like these"
