"""Every search's effort settings. None of them affects what is proven, only how soon.

Tests shrink them, so that every mechanism runs on problems small enough for exhaustive search. Those marked
"compiled" are read by kernels, and so are fixed at import. Work is counted in units of about a nanosecond.
"""

from typing import NamedTuple

# Stopping

PATIENCE = 700_000_000
"""With `gap=None`, the work after which a search settles."""
STALL_WORK, USEFUL_GAIN = 8_000_000_000, 0.1
"""A search has stalled when so much work has not closed this share of what was left to prove."""
STALL_STARTS = 3
"""A large problem gets longer: this many times the work that it took to start."""
STRICT_WORK = 10_000_000
"""With `epsilon`, the work spent on an answer that needs no allowance."""
STOPPING_SECONDS = 0.5
"""How long a search that was asked to stop may look for its first placement."""

# Jobs

JOBS = 2
"""At a time. It is the same at any thread count, and so are their results."""
SLICE = 2_000_000
"""Work between two pauses (compiled)."""
SECOND_JOB_WORK = 2_000_000
"""Before this much work, handing jobs to a thread costs more than it gains."""

# Pricing

WHOLE_ENTRIES = 2048
"""A table up to this size is priced whole; a larger one from samples first."""
WHOLE_OBJECTS = 16
"""Nor is a sample drawn from this few objects."""
KEPT_ENTRIES = 1 << 19
"""A table up to this size is kept: reading it again is faster than computing it again."""
SAMPLE_GROWTH, MOST_SAMPLED_ENTRIES = 8, 1 << 21
SAMPLING_ERROR = 2.2
"""The prices of a sample of n objects are off by about this over the root of n, relatively."""
BOX = 1.5
"""Prices may move this many margins in one round. Further off, the kept choices say little."""
MARGIN_PER_CACHE = 0.5
PIVOT_SLICE = 10_000_000
"""Work on pivots between two looks at the clock."""
FIRST_CORE = 30_000
"""The choices in the first core of a larger table. One that is searched to its end is made larger."""
LARGE_ROOT = 3000
"""A root this large is rebuilt when a better incumbent has made most of it useless."""

# Frontiers

FIRST_WIDTH, WIDENING = 128, 4
BRANCHING_WIDTH = 1 << 15
"""A node that this width does not finish is split."""
MOST_WIDTH = 1 << 18
"""Beyond this, one layer would keep the search from the clock for too long."""
LAYER_TRANSITIONS = 1 << 22
"""One layer may try about this many transitions, so that it ends soon."""
LOPSIDED, LOPSIDED_STATES = 8, 1 << 15
"""Side 1 passes few layers, so it may hold this many times the states of a narrow side 0, up to so many."""
KEPT_SHARE = 0.75
"""Thinning to less than the width leaves room for some layers without it (compiled)."""
LEARNING_SHARE = 0.7
"""Work on probes, for each unit of work on states."""

# Branching

LONG = 4
"""A split object of this many mean lengths is worth a dive, and a trial of branching on it."""
BRANCH_TRIAL_WORK = 1.0
"""The trial waits until a frontier has cost this many of the node's linear programs."""
LATE_TRIAL = 40
"""A trial on other split objects waits this many times as long."""
WORK_POWER = 4
"""A frontier's work grows about as this power of the distance from the bound to its limit."""
PAYING_SHARE = 0.7
"""Branching pays where the parts' frontiers promise less than this share of the whole's work."""
REST_WEIGHT = 0.3
"""The part with an object's other choices may hide the same loss and be split again, so it counts less."""

# Multipliers

MULTIPLIER_ROUNDS = 20
MULTIPLIER_WORK = 0.75
"""Multipliers wait until a frontier has cost this share of what they will."""
LONGER_ASCENT_AFTER, MOST_MULTIPLIER_EFFORT = 5_000_000, 30
"""What the last frontier cost beyond this, they may spend too, on up to so many times the rounds."""
LEAST_RESTART_STEP, ASCENT_GAIN = 0.01, 0.02
"""An ascent ends once its step is below this, and its last rounds closed less than this share."""
LONG_ASCENT = 200
"""With this many rounds, an ascent among twin caches starts again from the first step."""
FAR_AHEAD, PROBING_BEHIND = 0.5, 0.1
"""Where multipliers prove this share of what prices leave open, probes get this share of their effort."""
NARROWING_SHARE = 0.8
"""Where multipliers leave less than this share of the choices, they climb again on those."""
ALIKE = 1e-6
"""Caches whose prices and multipliers are this close, relatively, are taken for twins."""
MULTIPLIER_GAIN = 0.2
"""Multipliers that add less to the bound than this share of what is already proven are not used."""
MULTIPLIER_OBJECTS = 3000
"""The knapsacks are sorted by insertion, which takes too long beyond this."""
FIRST_STEP, LONGER_STEP, SHORTER_STEP, IDLE_ROUNDS = 0.1, 1.15, 0.87, 2
"""The volume algorithm's step, and its factors after a gain and after so many rounds with none (compiled)."""
SUBGRADIENT_WEIGHT = 0.07
"""The least weight of a new subgradient in the direction (compiled)."""
KNAPSACK_TOLERANCE = 0.002
"""The knapsacks may leave this share of the distance to the target unproven (compiled)."""
LIST_PER_WIDTH, MOST_LIST = 1024, 1 << 22
"""The entries in a frontier's knapsack lists, for each unit of its width and at most."""
FINE_LIST_WIDTH, COARSE_LIST = 2048, 1 << 17
"""A narrower frontier costs less than fine lists would, and gets no more than so many entries."""

# The pool

POOL_AFTER, POOL_SHARE = 30_000_000, 0.06
"""The pool's bound is tried after so much work and each time that triples, for this share of it."""
POOL_WORK_PER_CHOICE = 500
"""A large root waits longer."""
EXACT_POOL_SHARE = 20
"""Its share once it has proven as much as the tree, or where only one cache has a price."""
POOL_REACH = 7
"""Each aim lies this many times as far beyond the last as that does beyond the prices' bound."""
POOL_ALONE = 400_000_000
"""A trial that takes longer runs beside the heuristics."""
POOL_GRADES = 16
"""Its objects are ordered by reduced cost, in so many grades."""
POOL_GAIN = 0.15
"""A node is split by numbers of replicas where the pool proves this share of what the prices leave open."""
POOL_AGAIN = 5_000_000
"""Where it did not, it is tried again once a frontier has cost this much."""
SHOWN = 2
"""The packer sees choices whose reduced costs add up to this many times what a placement may have."""
UNPOOL_TRIES, PACKING_WORK_PER_WIDTH = 6, 100_000
"""So many of the pool's solutions are tried, each with this work on packing for a beam's unit of width."""

# Packing

SUBSET_SUM_BITS = 1 << 27
"""A capacity is cut to an exact subset sum where it times the objects is no more than this."""
PACKING_THRESHOLDS = 64
"""About the most lengths at which a bound sets the shorter objects aside."""
COMPLETION_REPLICAS = 1000
"""With more, the exact search would never end."""
MOST_EXCHANGED = 16
"""The most replicas that a cache offers for an exchange."""
UPHILL = 0.15
"""The largest share by which an exchange may raise the overflow (compiled)."""

# Heuristics

FIRST_BEAM = 32
HEURISTIC_SHARE = 1.2
"""Work on finding placements, for each unit of work on proving, while they keep being found."""
FAILURE_DECAY, LEAST_SHARE = 0.6, 0.1
"""Each beam that finds nothing leaves the next ones this share of their work, down to a floor."""
WORK_PER_BEAM_WIDTH = 20_000
"""Beams that end at once must not let the width run ahead of the work done."""
TEMPERATURE, GUIDE_WEIGHT = 0.025, 0.25
"""A beam's guide takes choices to be tied within this share of the distance to the limit."""
LENGTH_POWER = 0.7
"""At 1 a beam judges a choice per unit of length. Less brings in more short objects, to fill gaps."""
DIVING_MOVES, BROAD_MOVES = 6, 4
"""Choices that a dive and a broad beam see, for each one that a plain beam does."""
DIVING_MARGIN, DIVING_OBJECTS = 0.4, 2000
"""The margin for a dive's choices, as a share of the mean price. It shrinks beyond this many objects."""
SETTLED_BY_DIVE = 10
"""Objects of this many mean lengths stay as a dive left them."""
REPAIR_VISITS = 5_000_000
"""The choices that the repair of a rounded vertex may look at."""
POLISH_AFTER, POLISH_SHARE = 6_000_000, 0.3
"""Of all work after so much, the most that goes into improving the incumbent."""
POLISH_CACHES = 4
"""With fewer, two caches are nearly the whole problem."""
SHORT_OBJECTS, SHORT_WIDTH = 60, 16
"""So many of the shortest objects are placed again, by a beam this many times as wide as the first."""

# Moves, and preferring what is there

MOVING_OBJECTS = 10_000
"""`DIVING_OBJECTS` for the first dive under move limits."""
TIE_SURCHARGE = 1e-6
"""The share of the cost that a second search adds for all that is copied: far above the optimal gap."""
TIE_ENTRIES = 4096
"""Up to so many objects times caches it may change every object; beyond, only those that have changed."""
TIE_WORK = 100_000_000
"""The most work that it may take."""

# Without a table

LISTED_CACHES, LISTED_OBJECTS = 12, 1000
"""Choices are searched and not listed beyond so many caches, or one fewer with more clients and objects."""
LISTED_ENTRIES = 1_000_000
"""From a table of this size, equal lengths are searched at two caches fewer; with missing links, three."""
LISTED_RATES = 1 << 23
"""Any lengths are beyond so many costs of clients in configurations."""
HANDED_ENTRIES, TABLE_PASSES = 1 << 24, 5
"""A table up to this size takes over from a search that has done the work of so many passes over it."""
TARGETS = 3
"""The caches that are listed for each replica to move to (compiled)."""
FIRST_SOFTNESS, MOST_SOFTNESS, ROUNDS_PER_SOFTNESS = 0.02, 0.06, 2
"""Of an object's shares, as a part of its cost per replica, and the rounds between changes (compiled)."""
BIDDING_ROUNDS, BIDDING_WORK, BIDDING_GAIN = 400, 40_000_000, 0.01
"""A node of an object's search is split after so much, or when those rounds gain less (compiled)."""
FIRST_PATIENCE, PATIENCE_GROWTH = 1_000_000, 4
"""The work on one object in a pass, and how it grows while unfinished objects alone hold the bound back."""
PRICING_TOLERANCE = 0.1
"""What pricing may leave unproven, as a share of what the relaxation does."""
SHARED_OBJECTS = 200
"""With fewer objects to price, handing some to a thread costs more than it gains."""
FIRST_BOX, NODE_BOX, LEAST_BOX = 0.05, 0.03, 0.001
"""How far prices may move in a round, as a share of a typical price."""
FAILED_BOX, CROWDED_WALLS = 0.6, 0.15
"""The box shrinks to this after a step that lost, and may grow where it held this share of the prices."""
COLUMN_REACH, KEPT_COLUMNS = 0.8, 10
"""Moves within this share of the box become columns. So many for each row are kept beyond it."""
IDLE_PRICINGS, BOXED_PRICINGS, TWIN_PRICINGS = 3, 3, 1
"""Rounds that end column generation: idle ones in a row, boxed ones at a node, any after pooling twins."""
BRANCHING_SHARE = 0.1
"""A node is split once pricing could prove no more than this share of what it lacks."""
PROXIMAL_CACHES, PROXIMAL_ROUNDS, PROXIMAL_SOFTNESS = 100, 30, 0.1
"""From so many caches with few links, prices are smoothed so often, at this share of a typical one."""
SACK_OBJECTS, SACK_ENTRIES = 60, 1_000_000
"""Knapsacks bound caches that hold up to so many objects each, of up to so many objects times caches."""
SACK_ROUNDS = 100
"""Their rounds between two walks."""
WALK_REACH, WALKERS_PER_ROW = 0.3, 100
"""The walk lists moves up to this share of a typical price. Of very many objects it moves about so many."""
ROUNDING_WAIT = 300_000_000
"""The least work on prices between two roundings of an unfinished relaxation."""
PACKING_SLICES = 20
"""The packer's turn between two walks, while there is no placement."""
TWIN_SHARE, POOLED_WORK, SHARING_WORK = 0.8, 300_000_000, 100_000
"""Twins are pooled if that leaves this share of the caches; the work on that, and on sharing a replica."""
HASTY_TOLERANCE, HASTY_PATIENCE = 0.02, 20_000
"""When time is short: what a pass may leave unproven, and its work on each object."""
GRACE_SECONDS, USEFUL_GAP = 0.12, 0.05
"""How far past the time limit the greedy pass may go, and a hasty one for a gap that is above this."""

# Page placement


class Climb(NamedTuple):
    """The link bound's steps shrink from the first to the last, as a share of each multiplier.

    A direction keeps `decay` of itself each round. The climb is repeated while that promises to pay.
    """

    rounds: int
    first_step: float
    last_step: float
    decay: float
    repeats: int = 1


ROOT_CLIMB, NODE_CLIMB = Climb(56, 0.5, 0.01, 0.6), Climb(32, 0.25, 0.005, 0.65)
"""Where every cache's sets of clients are listed."""
FOLLOWED_ROOT_CLIMB, FOLLOWED_NODE_CLIMB = Climb(40, 0.5, 0.015, 0.6), Climb(12, 0.15, 0.02, 0.5, 3)
"""The same where a round costs much more than a node, since very many objects follow it."""
FIRST_CROWD_CLIMB, CROWD_ROOT_CLIMB = Climb(40, 0.5, 0.1, 0.65), Climb(200, 0.3, 0.005, 0.85, 3)
CROWD_NODE_CLIMB, DIVE_CLIMB = Climb(40, 0.1, 0.008, 0.7, 3), Climb(24, 0.1, 0.02, 0.7)
"""Where the sets are not listed, and in a dive."""
STEP_PER_GAP, LONGEST_STEP = 10, 0.5
"""A node's first step is at least this many times its gap, up to the longest."""
HORIZON = 3
"""A climb is repeated if so many more like it would reach the cutoff."""
NODE_WORK, CLIMB_SLICE, FOLLOWING_WORK = 200_000, 10_000_000, 25_000_000
"""What a node costs beside its climb, and the work of a climb and of its followers between two pauses."""
FIRST_BID = 0.3
"""Of the request's stake."""
BID_STRIDE, COPY_STRIDE, SHARING_STRIDE, COMMON_STRIDE, COVER_STRIDE = 0.05, 1.5, 0.1, 0.3, 0.01
"""A multiplier at 0 moves as if it were this share of its stake (compiled)."""
REPRICE_EVERY = 8
"""Rounds after which the candidates that are not taken get a new price (compiled)."""
SHARE_WEIGHT = 0.05
"""The least weight of a round in how often a link or a replica was used (compiled)."""
MOST_LISTED = 600
"""A cache's sets of clients are listed one by one where they have no more members than this in all."""
MOST_BOUND_ENTRIES, MOST_OPTIONAL_ENTRIES = 1 << 24, 1 << 22
"""Of objects times clients and caches, for there to be a link bound; and of each optional multiplier."""
FLOOR_ENTRIES, FLOOR_SHARE = 8192, 0.7
"""Beyond so many objects times clients, room costs at least this share of the lowest price seen."""
FOLLOWED_OBJECTS, SAMPLED_OBJECTS, MOST_FOLLOWED_ROUNDS = 20_000, 6000, 64
"""More objects than the first follow the climb of a sample of about the second."""
SAMPLE_MARGIN = 1e-3
"""The sample climbs until it is past the cutoff by this share."""
MANY_PATTERNS, DIVING_PATTERNS = 200, 1e12
"""With more patterns, the search first tries whether the limits bind at all; and dives for guesses."""
DIVE_SHARE, RELINKS = 0.25, 2
"""A dive fixes this share of the open slots at a time. A guess is relinked up to so many times."""
ROUGH_GAP, PROBING_GAP = 3e-3, 5e-2
"""With unequal lengths the last digits of a pattern's cost take nearly all the time, so they wait for the
best pattern. With undecided links, an engine only has to show which of them are wanted."""
ENGINE_CALL_WORK, ROUGH_WORK, ROUGH_ENTRY_WORK = 400_000, 300_000_000, 300
"""What an engine run costs beside its own count, and the most that a rough one may count: so much, and
so much more for each object and cache."""
FEW_REPLICAS, REPLICA_WEIGHT = 0.2, 3
"""Replicas are split on only where they are few beside the logarithm of the number of patterns."""
WARM_START_BYTES = 1 << 27
"""The most that the multipliers saved for waiting nodes may take."""
