"""The search's effort settings. None of them affects what is proven, only how soon.

Tests shrink them, so that every mechanism runs on problems small enough for exhaustive search.
Work is counted in units of about a nanosecond.
"""

WHOLE_ENTRIES = 2048
"""A table up to this size is priced whole; a larger one from samples first."""
WHOLE_OBJECTS = 16
"""Nor is a sample drawn from this few objects."""
KEPT_ENTRIES = 1 << 19
"""A table up to this size is kept: reading it again is faster than computing it again."""
FIRST_REACH = 8
"""The first core of a larger table reaches this many objects' worth of capacity above the bound."""

FIRST_BEAM = 32
FIRST_WIDTH = 128
BRANCHING_WIDTH = 1 << 15
"""A node that this width does not finish is split."""
MOST_WIDTH = 1 << 18
"""Beyond this, one layer would keep the search from the clock for too long."""
LEARNING_SHARE = 0.7
"""Work on probes, for each unit of work on states."""

TOLL_ROUNDS = 20
TOLL_WORK = 3.0
"""Scales the estimate of what tolls cost, and so how late a node turns to them."""
BRANCH_TEST_WORK = 1.0
"""Likewise for trying out branches."""
LIST_ENTRIES = 1 << 17
"""The least room for the refund lists of one frontier."""

HEURISTIC_SHARE = 1.2
SECOND_LANE_WORK = 2_000_000
"""Before this much work, handing jobs to a thread costs more than it gains."""
STRICT_WORK = 10_000_000
"""With `epsilon`, the work spent on an answer that needs no allowance."""
PATIENCE = 1_000_000_000
"""With `gap=None`, the work after which the search settles."""
DECAY = 0.6
BEAM_BASE = 100_000
BEAM_GROWTH = 2
LONG = 4
REST = 0.3
GATE = 0.2
DIVE = 4
FIX = 10
DIVING_MOVES = 10
DIVE_TURN = 3
BR = 4
DM = 0.4
BIG = 5000
AIM = 1.5
AIMF = 12
WIDENING = 4
PAYS = 0.7
MT = 6
ML = 8
