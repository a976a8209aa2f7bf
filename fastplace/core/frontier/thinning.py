"""Keep a frontier within its arrays, and note what that costs the proof."""

from fastplace.core.frontier.layout import COUNT, Frontier
from fastplace.core.frontier.states import SAMPLE, States, bound_quantile, collect_trail, keep_below
from fastplace.runtime.jit import merged, outlined

# Thinning to less than the width leaves room for some layers without it.
KEPT_SHARE = 0.75


@outlined
def thin(frontier: Frontier, states: States, count: int, most: int) -> int:
    """Drop the worst states until at most `most` are left. The proof ends at their level."""
    run = frontier.run[0]
    count = keep_below(states, count, run.limit, 0)
    while count > most:
        level = bound_quantile(states, count, KEPT_SHARE * most / count, frontier.moves[-SAMPLE:])
        run.work += 500 + 5 * count
        run.proven = min(run.proven, level)
        run.limit = run.limit if run.beam else level
        # A beam keeps some of the states at the level, since with ties that may be all of them.
        kept = keep_below(states, count, level, (min(most, count // 2) + 1) // 2 if run.beam else 0)
        count = kept if kept < count else keep_below(states, count, level, 0)
    return count


@merged
def make_trail_room(frontier: Frontier) -> None:
    """Leave room in the trail for one more layer, thinning the larger side if that is the only way."""
    run, counts = frontier.run[0], frontier.tallies[COUNT]
    spare = len(frontier.trail) - len(frontier.fresh.info)
    while run.trail > spare:
        run.work += 10 * run.trail
        run.trail = collect_trail(frontier.trail, run.trail, frontier.sides, counts)
        if run.trail > spare * 3 // 4:
            side = 1 if counts[1] > counts[0] else 0
            counts[side] = thin(frontier, frontier.sides[side], counts[side], counts[side] // 2)
