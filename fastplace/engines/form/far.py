"""Links so long that no good placement uses them, such as 1e30 in place of `inf`.

The search without a table takes the size of its steps from the dearest placement, so it is better without.
"""

from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Floats, frozen
from fastplace.engines.form.rules import Form

# Links are left out once any use of the longest costs so many times as much as the incumbent.
FAR_FACTOR = 100


def far_below(form: Form) -> float:
    """The cost under which some link is far."""
    sources = form.sources()
    longest = sources.max(axis=1, initial=0.0, where=sources < np.inf)
    if not longest.max(initial=0.0) > FAR_FACTOR**2 * sources.min(initial=np.inf, where=sources > 0):
        return 0.0
    return float((_least_sent(form) * longest).max() / FAR_FACTOR)


def without_far(form: Form, cost: float) -> Form:
    """No placement that costs at most this loses a route."""
    with np.errstate(invalid="ignore"):
        sources = np.where(_least_sent(form)[:, None] * form.sources() > 2 * cost, np.inf, form.sources())
    return replace(form, distance=frozen(sources[:, :-1].copy()), origin=frozen(sources[:, -1].copy()))


def _least_sent(form: Form) -> Floats:
    """(K,) the least that a used route carries. Cheapest routes split no unit that divides all amounts."""
    pairs, least = form.demand.pairs(), np.full(len(form.origin), np.inf)
    weight = pairs.count * np.repeat(form.replicas.length, np.diff(pairs.start))
    np.minimum.at(least, pairs.client, weight)
    if form.is_routed:
        amounts = np.append(weight, form.most_sent)
        fraction, exponent = np.frexp(amounts[(amounts > 0) & (amounts < np.inf)])
        digits = np.ldexp(fraction, 53).astype(np.int64)
        least = np.minimum(least, np.ldexp(digits & -digits, exponent - 53).min(initial=np.inf))
    return np.where(least < np.inf, least, 0.0)
