"""Names of zones that would pass for one more failure domain."""

import re
from collections.abc import Sequence
from typing import Any

from fastplace.common.doubts import Doubt
from fastplace.model.arguments import plain_zone
from fastplace.tables import notices
from fastplace.tables.schema import folded_name

# NA is left out, since it may well be North America.
_PLACEHOLDER = re.compile(
    r"(?i)[\W_]*(n[/.]a|none|null|nil|nan|unknown|unset|undefined|unassigned|tbd)?[\W_]*"
)


def doubt_slips(source: str, zones: Sequence[Any]) -> None:
    """A placeholder, or one zone in two spellings."""
    first: dict[str, str] = {}
    for zone in dict.fromkeys(zone for zone in zones if isinstance(zone, str) and zone.strip()):
        if _PLACEHOLDER.fullmatch(zone):
            cause = f"{notices.quoted(zone)} counts as a zone of its own. Name the zone that each cache is in"
            notices.doubt(Doubt.ZONES, source, cause)
        elif plain_zone(other := first.setdefault(folded_name(plain_zone(zone)), zone)) != plain_zone(zone):
            both = " and ".join(map(notices.quoted, (other, zone)))
            notices.doubt(Doubt.ZONES, source, f"{both} are two zones. If they are one, spell them alike")
