"""Which states a beam should keep among those of about equal bound.

Where choices are tied, every state that can still be completed has the same bound. The one with the most
completions, and so the best chance of an exact fit, is the one whose room is nearest to the mean load of the
objects to come. That load is taken as normal, with each choice as likely as its reduced cost allows.
"""

import math

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.tools.choices import Choices, price_of
from fastplace.runtime.jit import inner, kernel

# The mean and the variance.
LOAD = np.dtype([("centre", "f8"), ("spread", "f8")])


@kernel
def describe_rest(layers: Choices, prices: Floats, temperature: float, rest: Array) -> None:
    """Set rest[k] to each cache's change of LOAD by objects k and later."""
    for o in range(len(layers.length) - 1, -1, -1):
        key, length, total = layers.config[layers.start[o]], float(layers.length[o]), 0.0
        for c in range(layers.start[o], layers.start[o + 1]):
            reduced = layers.cost[c] + length * (price_of(layers.config[c], prices) - price_of(key, prices))
            weight = math.exp(-max(reduced, 0.0) / temperature)
            total += weight
            for i in range(len(prices)):
                rest[o, i].centre += weight * ((layers.config[c] ^ key) >> i & 1)
        for i in range(len(prices)):
            chance = rest[o, i].centre / total
            rest[o, i].centre = rest[o + 1, i].centre + chance * (-length if key >> i & 1 else length)
            rest[o, i].spread = rest[o + 1, i].spread + (chance * (1 - chance) + 1e-4) * length * length


@inner
def surprise(rest: Array, slack: Ints, load: Ints, prices: Floats) -> float:
    """About minus the log of the chance that the rest fills the room. Free room costs nothing at price 0."""
    total = 0.0
    for i in range(len(slack)):
        miss = slack[i] - load[i] - rest[i].centre
        total += miss * miss / (rest[i].spread + 1) if miss < 0 or prices[i] > 0 else 0.0
    return total / 2
