"""The pool's bound in the tree: a trial at the root and, where that proves much, its use at each node."""

from fastplace.common.arrays import Bools
from fastplace.engines import settings
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.pool import Pool
from fastplace.engines.core.pricing.vertex import Vertex, restrict
from fastplace.engines.core.tree import branching
from fastplace.engines.core.tree.tree import Tree


def trial(tree: Tree, vertex: Vertex, work: int, ledger: Ledger) -> Steps[float | None]:
    """The pool's bound at the root's vertex; `None` unless it soon proves about as much as the tree has."""
    pool, floor, limit = Pool(vertex), vertex.core.bound, tree.limit
    # With one cache to fill, the pool is the problem itself.
    share = settings.EXACT_POOL_SHARE if (vertex.prices > 0).sum() == 1 else settings.POOL_SHARE
    aim = min(floor + max(0.9 * (tree.bound - floor), (limit - floor) / 256), limit)
    bound = yield from pool.solve(aim, share * work, ledger)
    proven = aim if bound == aim else None
    while bound == aim < limit:
        # Lists grow with the aim, and the limit is far off while the incumbent is poor.
        aim = min(aim + settings.POOL_REACH * (aim - floor), limit) if aim > floor else limit
        bound = yield from pool.solve(aim, settings.EXACT_POOL_SHARE * work, ledger)
        proven = proven if bound is None else bound
    return proven


def proves_much(bound: float, vertex: Vertex, limit: float) -> bool:
    """Whether the pool's bound closes enough of what the prices leave open to lead the branching."""
    return bound - vertex.core.bound >= settings.POOL_GAIN * (limit - vertex.core.bound)


def parts(tree: Tree, pool: Pool, ledger: Ledger) -> Steps[list[Bools]]:
    """Masks that share out what a solved pool leaves of a node: two, while replica counts are in doubt."""
    kept = yield from pool.allowed(ledger)
    allowed = branching.only(tree.root, pool.vertex.core, kept)
    vertex = restrict(tree.root, pool.vertex.prices, pool.limit, allowed, ledger)
    if vertex is None:
        return []
    return branching.by_replicas(tree.root, allowed, vertex, pool.mask) or [allowed]
