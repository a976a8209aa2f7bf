"""What the figures that solve a problem many times share."""

from typing import Any

# A figure cannot show less, and proving less can take far longer.
DEFAULT_GAP = 1e-3
DEFAULT_SECONDS = 3.0


def with_limits(options: dict[str, Any]) -> dict[str, Any]:
    """Without a gap or a time limit from the caller, a hard problem is cut short."""
    given = {name: value for name, value in options.items() if value is not None}
    return {"gap": DEFAULT_GAP, "time_limit": None if "gap" in given else DEFAULT_SECONDS} | given
