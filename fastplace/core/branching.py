"""Where to split a node: on whether one object is in one cache."""

from collections import defaultdict

import numpy as np

from fastplace.arrays import Bools
from fastplace.core.choices import Core
from fastplace.core.tolls import Tolls
from fastplace.core.vertex import Vertex

Split = tuple[int, int]


def split_by_prices(vertex: Vertex) -> list[Split]:
    """The vertex's split objects, each with one cache, those that move the most length first."""
    choices = vertex.core.choices
    moved: dict[Split, float] = defaultdict(float)
    for o, choice, amount in vertex.ties():
        differing = int(choices.config[choice] ^ choices.config[vertex.key[o]])
        for cache in range(len(vertex.prices)):
            if differing >> cache & 1:
                moved[o, cache] += amount
    best: dict[int, int] = {}
    for o, cache in sorted(
        moved, key=lambda split: -min(moved[split], choices.length[split[0]] - moved[split])
    ):
        best.setdefault(o, cache)
    return list(best.items())


def best_split(vertex: Vertex, tolls: Tolls | None) -> Split:
    """The most undecided object and cache by the tolls, else by the prices, else any that has a choice."""
    choices = vertex.core.choices
    if tolls is not None:
        doubt = np.minimum(tolls.usage, 1 - tolls.usage) * (tolls.values > 0)
        if doubt.max() > 0.01:
            return divmod(int((doubt * choices.length[:, None]).argmax()), len(vertex.prices))
    for split in split_by_prices(vertex):
        return split
    o = int(choices.length.argmax())
    return o, int(choices.config[choices.start[o]] ^ choices.config[choices.start[o] + 1]).bit_length() - 1


def halves(root: Core, allowed: Bools, part: Core, split: Split) -> list[Bools]:
    """Two masks of the root that share out `allowed`: an object of `part` out of a cache, and in it."""
    o, cache = part.members[split[0]], split[1]
    span = slice(*root.choices.start[o : o + 2])
    masks = [allowed.copy(), allowed.copy()]
    for inside, mask in enumerate(masks):
        mask[span] &= root.choices.config[span] >> cache & 1 == inside
    return masks
