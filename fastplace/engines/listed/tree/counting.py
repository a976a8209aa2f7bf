"""The surrogate bound in the tree: a trial at the root and, where that proves much, its use at each node."""

from fastplace.common.arrays import Bools
from fastplace.engines.listed.surrogate import SURROGATE_REACH, Surrogate
from fastplace.engines.listed.tree import branching
from fastplace.engines.listed.tree.tree import ListedTree
from fastplace.engines.listed.vertex import Vertex, relax_part
from fastplace.engines.search.jobs import Ledger, Steps

# Of the work so far, what a trial may take.
SURROGATE_SHARE = 0.06
# Its share once it has proven as much as the tree, or where only one cache has a price.
EXACT_SURROGATE_SHARE = 20
# A node is split by numbers of replicas where the surrogate proves this share of what the prices leave open.
SURROGATE_GAIN = 0.15


def trial(tree: ListedTree, work: int, ledger: Ledger) -> Steps[tuple[float, Vertex] | None]:
    """Its bound and the root's vertex; `None` unless it soon proves about as much as the tree has."""
    vertex = relax_part(tree.root, tree.root.prices, tree.improvement, None, ledger)
    if vertex is None or not vertex.prices.any():
        return None
    surrogate, floor, limit = Surrogate(vertex), vertex.core.bound, tree.limit
    # With one cache to fill, the surrogate is the problem itself.
    share = EXACT_SURROGATE_SHARE if (vertex.prices > 0).sum() == 1 else SURROGATE_SHARE
    aim = min(floor + max(0.9 * (tree.bound - floor), (limit - floor) / 256), limit)
    bound = yield from surrogate.solve(aim, share * work, ledger)
    proven = aim if bound == aim else None
    while bound == aim < limit:
        # Lists grow with the aim, and the limit is far off while the incumbent is poor.
        aim = min(aim + SURROGATE_REACH * (aim - floor), limit) if aim > floor else limit
        bound = yield from surrogate.solve(aim, EXACT_SURROGATE_SHARE * work, ledger)
        proven = proven if bound is None else bound
    return None if proven is None else (proven, vertex)


def proves_much(bound: float, vertex: Vertex, limit: float) -> bool:
    """Whether the surrogate's bound closes enough of what the prices leave open to lead the branching."""
    return bound - vertex.core.bound >= SURROGATE_GAIN * (limit - vertex.core.bound)


def parts(tree: ListedTree, surrogate: Surrogate, ledger: Ledger) -> Steps[list[Bools]]:
    """Masks that share out what is left of a node once it is solved: two, while counts are in doubt."""
    kept = yield from surrogate.allowed(ledger)
    allowed = branching.only(tree.root, surrogate.vertex.core, kept)
    vertex = relax_part(tree.root, surrogate.vertex.prices, surrogate.limit, allowed, ledger)
    if vertex is None:
        return []
    return branching.by_replicas(tree.root, allowed, vertex, surrogate.mask) or [allowed]
