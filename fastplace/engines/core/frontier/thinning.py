"""Keep a frontier within its arrays, and note what that costs the proof."""

from fastplace.engines import settings
from fastplace.engines.core.frontier.guide import surprise
from fastplace.engines.core.frontier.layout import Frontier
from fastplace.engines.core.frontier.states import (
    SAMPLE,
    States,
    collect_trail,
    keep_below,
    keep_ranked_below,
    rank_quantile,
)
from fastplace.runtime.jit import merged, outlined


@outlined
def thin(frontier: Frontier, states: States, count: int, most: int) -> int:
    """Drop the worst states until at most `most` are left. An exact run's limit falls to their level."""
    run = frontier.run[0]
    count = keep_below(states, count, run.limit)
    for s in range(count if run.beam and count > most else 0):
        state = states.info[s]
        odds = surprise(frontier.rest[run.front], frontier.slack, states.load[s], frontier.own_prices)
        # The hash keeps ranks apart, or a beam among ties would lose all its states at once.
        state.rank += run.beam * (odds + 1e-24 * state.hash)
    while count > most:
        level = rank_quantile(states, count, settings.KEPT_SHARE * most / count, frontier.moves[-SAMPLE:])
        run.work += 500 + (10 if run.beam else 5) * count
        run.limit = run.limit if run.beam else level
        count = keep_ranked_below(states, count, level)
    return count


@merged
def make_trail_room(frontier: Frontier) -> None:
    """Leave room in the trail for one more layer, thinning the larger side if that is the only way."""
    run, tallies = frontier.run[0], frontier.tallies
    spare = len(frontier.trail) - len(frontier.fresh.info)
    while run.trail > spare:
        run.work += 10 * run.trail
        run.trail = collect_trail(frontier.trail, run.trail, frontier.sides, tallies)
        if run.trail > spare * 3 // 4:
            side = 1 if tallies[1].held > tallies[0].held else 0
            tallies[side].held = thin(
                frontier, frontier.sides[side], tallies[side].held, tallies[side].held // 2
            )
