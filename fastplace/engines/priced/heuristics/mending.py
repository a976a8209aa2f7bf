"""A Lagrangian heuristic: repair the knapsacks that a tree could not offer.

Under serving limits they often lack only replicas that cost next to nothing, which no bid pays for.
"""

from fastplace.engines.priced.heuristics.construction import repair
from fastplace.engines.priced.knapsacks.tree import KnapsackTree
from fastplace.engines.priced.offers import offer
from fastplace.engines.priced.start import start_at
from fastplace.engines.search.jobs import Ledger, Steps

# The tree soon has another placement, so the repair of one is short.
MENDING_SWEEPS = 18
# After a repair that gained nothing, so many times more placements are passed over.
BACKOFF = 1.5


def mended_steps(tree: KnapsackTree, ledger: Ledger) -> Steps[None]:
    """The tree's own steps, with repairs between them."""
    network, rejections, due, pause = tree.network, 0, 0.0, 1.0
    for _ in tree.steps(ledger):
        rejected, tree.rejected = tree.rejected, None
        if rejected is not None and (rejections := rejections + 1) >= due:
            best, placement, surcharges = min(ledger.best, ledger.cost), rejected.copy(), tree.surcharges
            kept = yield from repair(network, placement, rejections, surcharges, ledger, MENDING_SWEEPS)
            if kept and ledger.cost >= best:  # or else the repair has offered it already
                cost = float(start_at(network, placement, surcharges).cost.sum())
                yield from offer(network, placement, cost, surcharges, ledger)
            pause = 1.0 if ledger.cost < best else pause * BACKOFF
            due = rejections + pause
        yield
