"""How a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """How a solve ended. Each member equals its lower-case name."""

    OPTIMAL = "optimal"
    AUGMENTED = "augmented"
    WITHIN_GAP = "within_gap"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    STOPPED = "stopped"
    STALLED = "stalled"
    UNPROVEN = "unproven"
