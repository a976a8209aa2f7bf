"""The nodes of the search over links, and where to split them."""

from dataclasses import dataclass, replace

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.engines.form.rules import Form
from fastplace.engines.pages.bound.links import Decided, Evaluated
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns

# Replicas are split on only where they are few beside the logarithm of the number of patterns.
FEW_REPLICAS, REPLICA_WEIGHT = 0.2, 3


@dataclass(eq=False)
class SavedMultipliers:
    """The multipliers of a bound, which the nodes below it share."""

    multipliers: list[Floats]


@dataclass
class LinkNode:
    """A settled partial pattern, and a bound for all that complete it."""

    pattern: Array
    wanted: Bools
    """(M, K) the links in use when an engine last solved it, or a node above it, with all links open."""
    bound: float
    replicas: Decided = ()
    start: SavedMultipliers | None = None
    keeps_limits: bool = False
    """An engine has solved it roughly and kept the client limits, so only the last digits are open."""


class Brancher:
    """Splits on the link or replica with the most at stake that the relaxation is not sure of."""

    def __init__(self, form: Form, patterns: Patterns) -> None:
        self._patterns = patterns
        distance = form.sources()
        worst = distance.max(axis=1, initial=0.0, where=distance < np.inf)
        worst = np.where(distance[:, -1] < np.inf, worst, 2 * worst)
        saving = np.maximum(worst - distance[:, :-1].T, 0.0)
        stake = form.demand.per_client(form.replicas.length) * saving
        largest = stake.max(initial=0.0) or 1.0
        self._saving = REPLICA_WEIGHT * saving / largest
        self._splits_replicas = (
            patterns.log_count(patterns.root) > FEW_REPLICAS * form.shape[0] * form.shape[2]
        )
        self.merit = stake / largest
        """(M, K) from 0 to 1: a client's traffic, times what the cache saves on its worst source."""

    def contested(self, node: LinkNode) -> Bools:
        """The undecided links wanted at caches with too many. Splitting on others would only list ties."""
        wanted = node.wanted & (node.pattern == UNDECIDED)
        return wanted & self._patterns.over_limit(wanted | (node.pattern == FIXED))[:, None]

    def split(self, node: LinkNode, evaluated: Evaluated | None, placed: bool) -> list[LinkNode]:
        """The children that can still serve everyone, the likelier one last. Some link must be contested."""
        doubt = np.minimum(evaluated.share, 1 - evaluated.share) if evaluated else 0.0
        urgency = np.where(self.contested(node), (doubt + 0.01) * (self.merit + 1e-6), -1.0)
        link = np.unravel_index(urgency.argmax(), urgency.shape)
        bounds = (0.0, 0.0)
        if evaluated is not None:
            bounds = float(evaluated.if_closed[link]), float(evaluated.if_fixed[link])
            # Until there is a placement, what fits matters more than what is at stake.
            level = urgency[link] if placed else 0.0
            if self._splits_replicas and (replica := self._replica_above(level, node, evaluated)):
                likely = bool(evaluated.held[replica] > 0.5)
                sides = [(*node.replicas, (*replica, held)) for held in (not likely, likely)]
                return [replace(node, pattern=node.pattern.copy(), replicas=side) for side in sides]
        children = []
        for side, bound in zip((CLOSED, FIXED), bounds, strict=True):
            pattern = node.pattern.copy()
            pattern[link] = side
            if self._patterns.settle(pattern):
                children.append(replace(node, pattern=pattern, bound=max(node.bound, bound)))
        return children[::-1] if evaluated and evaluated.share[link] < 0.3 else children

    def _replica_above(self, urgency: float, node: LinkNode, evaluated: Evaluated) -> tuple[int, int] | None:
        """With few objects and many clients, no link settles a bound that holds half an object."""
        saving = self._saving * np.where(node.pattern == FIXED, 1.0, evaluated.share)
        urgencies = (saving @ evaluated.volume) * (np.minimum(evaluated.held, 1 - evaluated.held) - 0.01)
        i, o = np.unravel_index(urgencies.argmax(), urgencies.shape)
        return (int(i), int(o)) if urgencies[i, o] > urgency else None
