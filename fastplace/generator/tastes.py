"""Who asks for what. Popularity always follows Zipf's law."""

import numpy as np
from numpy.random import RandomState

from fastplace.common.arrays import Floats
from fastplace.model.demand import Demand

REQUESTS_PER_OBJECT = 50
"""On average, over all clients together."""

_OBJECTS_AT_ONCE = 1 << 14


def own(objects: int, traffic: Floats, random: RandomState, few_requests: bool, zipf: float) -> Floats:
    """Each client strays from the common popularity in its own way."""
    rate = _popularity(objects, 2 if few_requests else 20, random, zipf)[:, None]
    rate = rate * random.lognormal(0, 0.8, (objects, len(traffic)))
    rate *= traffic / traffic.mean()
    if few_requests:
        return random.poisson(rate).astype(float)
    rate *= random.random_sample(rate.shape) >= 0.15
    # Rounding hides the last bits of exp and pow, which differ between platforms.
    return rate.round(3, out=rate)


def same(objects: int, traffic: Floats, random: RandomState, few_requests: bool, zipf: float) -> Floats:
    """The expected counts of `log`, so that all objects' demands are proportional."""
    return np.outer(_expected_requests(objects, random, few_requests, zipf), traffic / traffic.sum())


def log(objects: int, traffic: Floats, random: RandomState, few_requests: bool, zipf: float) -> Demand:
    """Whole requests, drawn one by one, so that work follows them and not objects times clients."""
    requests = random.poisson(_expected_requests(objects, random, few_requests, zipf))
    clients, thresholds = len(traffic), traffic.cumsum()[:-1] / traffic.sum()
    pairs, counts = [], []
    for block in np.array_split(np.arange(objects), objects // _OBJECTS_AT_ONCE + 1):
        asked = block.repeat(requests[block])
        asker = thresholds.searchsorted(random.random_sample(len(asked)))
        pair, count = np.unique(asked * clients + asker, return_counts=True)
        pairs.append(pair)
        counts.append(count.astype(float))
    asked, asker = np.divmod(np.concatenate(pairs), clients)
    return Demand.from_pairs(asked, asker, np.concatenate(counts), (objects, clients))


def _expected_requests(objects: int, random: RandomState, few_requests: bool, zipf: float) -> Floats:
    return _popularity(objects, REQUESTS_PER_OBJECT / (10 if few_requests else 1), random, zipf).round(6)


def _popularity(objects: int, mean: float, random: RandomState, zipf: float) -> Floats:
    popularity = (1.0 + random.permutation(objects)) ** -zipf
    return popularity * (mean / popularity.mean()) if objects else popularity
