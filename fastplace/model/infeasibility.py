"""Say why a problem has no placement."""

from fastplace.model.instance import Instance
from fastplace.model.loads import allowance
from fastplace.model.rules import RULES, zones
from fastplace.model.rules.needs import Needs

_LIMITS = {
    "max_clients": "client limits",
    "move_limit": "move limits",
    "pinned": "pins",
    "min_zones": "zones",
    "serve_limit": "serving limits",
    "budget": "most rent",
}


def simple_cause(problem: Instance, epsilon: float) -> str:
    """A proof without a search that no placement keeps the strict limits, or "" where there is none."""
    # A cause that the allowance would not cure is the one to fix first.
    for extra in sorted({allowance(problem.length, epsilon), 0.0}, reverse=True):
        needs = Needs(problem, extra)
        for causes in (zones.too_few, *(rule.causes for rule in RULES)):
            for cause in causes(needs):
                return cause
    return ""


def general_cause(problem: Instance) -> str:
    """What only a search has shown."""
    used = [name for name in _LIMITS if getattr(problem, name) is not None]
    limits = "".join(f" and the {_LIMITS[name]} ({name})" for name in used)
    return f"no placement serves every request and keeps the replica bounds within the capacities{limits}"
