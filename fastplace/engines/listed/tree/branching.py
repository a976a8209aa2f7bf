"""Where to split a node: on one long object's whole choice, or on whether one object is in one cache."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines.listed.core import Core
from fastplace.engines.listed.decomposition.ascent import Decomposition
from fastplace.engines.listed.vertex import Vertex
from fastplace.engines.tools.choices import Choices
from fastplace.runtime.jit import kernel

# A split object of this many mean lengths is worth a dive, and a trial of branching on it.
LONG = 4


def long_split_objects(vertex: Vertex) -> list[int]:
    """The split objects that are far longer than most, the longest first."""
    length = vertex.core.choices.length
    least = LONG * int(length.sum()) / max(len(length), 1)
    if length.max(initial=0) <= least:
        return []
    return [o for o in _split_objects(vertex) if length[o] > least]


def _split_objects(vertex: Vertex) -> list[int]:
    """The longest first."""
    length = vertex.core.choices.length
    split = {o for o, _, amount in vertex.ties() if 1e-6 < amount / length[o] < 1 - 1e-6}
    return sorted(split, key=lambda o: (-length[o], o))


def likely_configurations(vertex: Vertex, o: int) -> list[int]:
    """Those that an object is split between."""
    choices = [vertex.key[o], *(choice for owner, choice, _ in vertex.ties() if owner == o)]
    configurations: list[int] = vertex.core.choices.config[choices].tolist()
    return configurations


def keeping(root: Core, allowed: Bools, o: int, keep: Callable[[Ints], Bools]) -> Bools:
    """`allowed`, with only those choices of the root's object o whose configurations pass `keep`."""
    span, mask = slice(*root.choices.start[o : o + 2]), allowed.copy()
    mask[span] &= keep(root.choices.config[span])
    return mask


def only(root: Core, part: Core, kept: Bools) -> Bools:
    """A mask of the root's choices that are `kept` or settled in `part`, which was narrowed from the root."""
    mask = root.choices.config == part.settled.repeat(np.diff(root.choices.start))
    _mark(root.choices, part.choices, part.members, kept, mask)
    return mask


@kernel
def _mark(root: Choices, part: Choices, members: Ints, kept: Bools, mask: Bools) -> None:
    for o in range(len(members)):
        own = part.start[o]
        for c in range(root.start[members[o]], root.start[members[o] + 1]):
            same = own < part.start[o + 1] and root.config[c] == part.config[own]
            mask[c], own = same and kept[own], own + same


def by_choice(root: Core, allowed: Bools, o: int, configurations: list[int]) -> list[Bools]:
    """Masks that share out `allowed`: one for each of these configurations of object o, one for the rest."""
    rest = keeping(root, allowed, o, lambda configs: (configs[:, None] != configurations).all(axis=1))
    return [*(keeping(root, allowed, o, partial(np.equal, config)) for config in configurations), rest]


def by_count(root: Core, allowed: Bools, o: int, rows: int, few: int) -> list[Bools]:
    """Masks that share out `allowed`: object o loads at most a `few` of these rows, or more."""
    fewer = keeping(root, allowed, o, lambda configs: np.bitwise_count(configs & rows) <= few)
    return [fewer, keeping(root, allowed, o, lambda configs: np.bitwise_count(configs & rows) > few)]


def by_replicas(root: Core, allowed: Bools, vertex: Vertex, caches: int) -> list[Bools]:
    """Masks that share out `allowed` by how many of `caches` hold the longest object that is in doubt there.

    Unlike the others, this split treats alike caches alike. It is empty where no object is in doubt.
    """
    for o in _split_objects(vertex):
        counts = {(config & caches).bit_count() for config in likely_configurations(vertex, o)}
        if len(counts) > 1:
            return by_count(root, allowed, vertex.core.members[o], caches, min(counts))
    return []


def best_split(vertex: Vertex, multipliers: Decomposition | None) -> tuple[int, int]:
    """The most undecided object and cache by the multipliers, else by the prices, else any with a choice."""
    choices = vertex.core.choices
    if multipliers is not None:
        doubt = np.minimum(multipliers.usage, 1 - multipliers.usage) * (multipliers.values > 0)
        if doubt.max() > 0.01:
            return divmod(int((doubt * choices.length[:, None]).argmax()), len(vertex.prices))
    o = int(choices.length.argmax())
    differing = choices.config[choices.start[o]] ^ choices.config[choices.start[o] + 1]
    if ties := vertex.ties():
        o, choice, _ = max(ties, key=lambda tie: min(tie.amount, choices.length[tie.owner] - tie.amount))
        differing = choices.config[choice] ^ choices.config[vertex.key[o]]
    return o, int(differing).bit_length() - 1
