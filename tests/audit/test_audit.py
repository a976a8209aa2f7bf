"""No step of any search rules out a known placement, and the audit notices when one is made to."""

import functools
from collections import Counter

import pytest

import fastplace
from fastplace.engines.certify import BrokenRuleError
from tests.audit import WrongProofError
from tests.audit.drills import DRILLS, run_drill
from tests.audit.faults import FAULTS, broken

# The checks that a drill is there to reach, beside that of the goal's own bound.
REACHES = {
    "default": ["screen", "far choice", "narrow", "states"],
    "branching": ["restrict", "listed node"],
    "multipliers": ["multipliers"],
    "surrogate": ["surrogate", "surrogate's choices"],
    "samples and blocks": ["ceiling", "root"],
    "epsilon": ["rounded lengths"],
    "dense": ["candidates"],
    "listed tight": ["simple cause", "settled load"],
    "priced sites": ["object's search", "pricing", "priced node"],
    "knapsack sites": ["knapsack node"],
    "knapsack moves": ["knapsack node"],
    "knapsack zones": ["knapsack node"],
    "knapsack serving": ["knapsack node"],
    "budget": ["knapsack node"],
    "budget serving": ["knapsack node"],
    "priced zones": ["object's search", "pricing"],
    "priced serving": ["object's search", "pricing", "priced node"],
    "careless routes": ["routes", "knapsack node"],
    "anchors": ["anchors"],
    "pages listed": ["link node", "frontier"],
    "listed long": ["states"],
    "priced long": ["pricing"],
}


@pytest.mark.parametrize("name", DRILLS)
def test_every_step_leaves_the_known_placement_alive(name):
    seen = Counter()
    for seed in range(2 if "long" in name else 36):
        seen.update(run_drill(name, seed))
    assert all(seen[step] for step in ["goal", *REACHES.get(name, [])]), seen


@pytest.mark.parametrize("name", FAULTS)
def test_a_broken_rule_is_caught(name):
    fastplace.warm_up()  # a kernel must not be compiled, and kept, while a part of it is broken
    fault = FAULTS[name]
    with pytest.raises((WrongProofError, BrokenRuleError)):
        for seed in range(fault.seed, fault.seed + 300):
            run_drill(fault.drill, seed, functools.partial(broken, fault))
