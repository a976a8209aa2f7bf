"""Raise the bound of one node of an object's search, by rounds of bidding."""

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines import settings
from fastplace.engines.choices import bids as bidding
from fastplace.engines.choices.network import Network
from fastplace.engines.choices.searcher import (
    Answers,
    Effort,
    Searcher,
    descend,
    is_enough,
    restore_bids,
    save_bids,
    try_choice,
    work_of,
)
from fastplace.engines.choices.survey import NOWHERE, Survey
from fastplace.runtime.jit import inner, merged


@merged
def open_bids(network: Network, o: int, bids: Floats, survey: Survey) -> None:
    """First bids: a surveyed replica's readers share its charge, in proportion to what they would lose."""
    first = network.requests.start[o]
    for q in range(first, network.requests.start[o + 1]):
        bids[q] = survey.last[q - first]
    for i in survey.caches[: survey.tally[0].replicas]:
        place = survey.latest[i]
        part = survey.charge[i] / survey.loss[i] if survey.charge[i] < survey.loss[i] else 1.0
        while place != NOWHERE:
            q, place = survey.readings[place].request, survey.readings[place].previous
            bids[q] = survey.last[q - first] + part * (survey.spare[q - first] - survey.last[q - first])


@merged
def ascend(network: Network, o: int, effort: Effort, answers: Answers, searcher: Searcher) -> float:
    """Returns the best bound, and leaves the auction at its bids."""
    auction, bids, held = searcher.auction, answers.bids, answers.placement[o]
    bound = bidding.evaluate(network, o, bids, auction)
    if is_enough(bound, effort, searcher) or searcher.cursor[0].best == 0:
        return bound
    for i in range(len(held) if searcher.cursor[0].nodes == 1 else 0):
        auction.share[i] = held[i]
    bound = _bid_while_it_pays(network, o, bound, effort, answers, searcher)
    if effort.reach and not is_enough(bound, effort, searcher):  # without a reach, only the bound is wanted
        _take_open(held, searcher)
        descend(network, o, answers, searcher)
    if auction.terms[0].bound == bound:
        return bound
    restore_bids(network, o, bids, searcher.best_bids)
    return bidding.evaluate(network, o, bids, auction)


@merged
def _bid_while_it_pays(
    network: Network, o: int, bound: float, effort: Effort, answers: Answers, searcher: Searcher
) -> float:
    """Try the choices that the shares suggest. Where the bound is slow to rise, soften the shares."""
    cursor, auction, bids, held = searcher.cursor[0], searcher.auction, answers.bids, answers.placement[o]
    end = min(work_of(searcher) + settings.BIDDING_WORK, cursor.began + effort.patience)
    softness, surcharge, before, replicas = settings.FIRST_SOFTNESS, auction.terms[0].surcharge, -np.inf, 1
    for i in range(len(held)):
        replicas += held[i]
    save_bids(network, o, bids, searcher.best_bids)
    for turn in range(1, settings.BIDDING_ROUNDS):
        surcharge = bidding.rebid(network, o, bids, auction, softness * cursor.best / replicas, surcharge)
        if bidding.evaluate(network, o, bids, auction) > bound:
            bound = auction.terms[0].bound
            save_bids(network, o, bids, searcher.best_bids)
        if turn > 1 and not is_enough(bound, effort, searcher) and _take_open(held, searcher):
            try_choice(network, o, answers, searcher)
        if is_enough(bound, effort, searcher) or work_of(searcher) > end or cursor.best == 0:
            break
        if turn % settings.ROUNDS_PER_SOFTNESS == 0:
            gain, before = (bound - before) / (cursor.best - bound), bound
            if gain < settings.BIDDING_GAIN and softness == settings.MOST_SOFTNESS:
                break
            softness = min(3 * softness, settings.MOST_SOFTNESS) if gain < 1 else softness
    return bound


@inner
def _take_open(held: Bools, searcher: Searcher) -> bool:
    """Make the caches that are mostly open the trial choice. Returns whether that is a new one."""
    new = untried = False
    for i in range(len(held)):
        opened = searcher.auction.share[i] > 0.5
        new |= opened != held[i]
        untried |= opened != searcher.trial[i]
        searcher.trial[i] = opened
    return new and untried
