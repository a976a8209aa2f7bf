"""Numbers as people write them."""

import re
from decimal import Decimal

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?)\s*(?:([kmgtp])(i?)b|b|bytes?)", re.I)


def parse_number(cell: str, sizes: bool = False) -> float:
    """`cell` as a number; with `sizes`, it may have a unit of bytes."""
    match = _NUMBER.fullmatch(cell.strip()) if sizes else None
    if match is None:
        return float(cell)
    power = "_kmgtp".index((match[2] or "_").lower())
    return float(Decimal(match[1]) * (1024 if match[3] else 1000) ** power)
