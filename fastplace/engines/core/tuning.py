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
FIRST_CORE = 30_000
"""The choices in the first core of a larger table. One that is searched to its end is made larger."""

FIRST_WIDTH = 128
BRANCHING_WIDTH = 1 << 15
"""A node that this width does not finish is split."""
MOST_WIDTH = 1 << 18
"""Beyond this, one layer would keep the search from the clock for too long."""
LEARNING_SHARE = 0.7
"""Work on probes, for each unit of work on states."""

LONG = 4
"""A split object of this many mean lengths is worth a dive, and a trial of branching on it."""
BRANCH_TRIAL_WORK = 1.0
"""The trial waits until a frontier has cost this many of the node's linear programs."""
LATE_TRIAL = 40
"""A trial on other split objects waits this many times as long."""

TOLL_ROUNDS = 20
TOLL_WORK = 0.75
"""Tolls wait until a frontier has cost this share of what they will."""
TOLL_GAIN = 0.2
"""Tolls that add less to the bound than this share of what is already proven are not used."""
LIST_ENTRIES = 1 << 17
"""The least room for the refund lists of one frontier."""

FIRST_BEAM = 32
HEURISTIC_SHARE = 1.2
"""Work on finding placements, for each unit of work on proving, while they keep being found."""
POLISH_AFTER = 6_000_000
POLISH_SHARE = 0.3
"""Of all work after POLISH_AFTER, the most that goes into improving the best placement."""
SECOND_LANE_WORK = 2_000_000
"""Before this much work, handing jobs to a thread costs more than it gains."""
STRICT_WORK = 10_000_000
"""With `epsilon`, the work spent on an answer that needs no allowance."""
PATIENCE = 700_000_000
"""With `gap=None`, the work after which the search settles."""
