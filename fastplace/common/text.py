"""Numbers and users' names as text for people."""

import math
import re

# Control characters, halves of characters, line separators, and the marks that turn the direction of text.
_STEERING = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def printable(name: object) -> str:
    """`name` with control characters spelled out, so that it cannot steer a terminal."""
    return _STEERING.sub(lambda char: char[0].encode("unicode_escape").decode(), str(name))


def width(line: str) -> int:
    """The columns that `line` takes on a terminal: two for a CJK character, none for an accent."""
    if line.isascii():
        return len(line)
    from rich.cells import cell_len

    return cell_len(line)


def percent(share: float) -> str:
    """To one decimal, and never 0.0% or 100.0% for a share that is only close to it."""
    return "<0.1%" if 1e-12 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 - 1e-12 else f"{share:.1%}"


def number(value: float) -> str:
    """Whole numbers in full, others to ten digits."""
    if math.isfinite(value) and value != int(value):
        value = float(f"{value:.10g}")
    return f"{value:,.0f}" if abs(value) < 1e15 and value == int(value) else f"{value:,.10g}"


def saving(value: float, cost: float) -> str:
    """To six digits, with an exponent where `cost` has one."""
    return f"{value:.6g}" if 1e15 <= cost < math.inf else number(float(f"{value:.6g}"))


def size(count: float) -> str:
    """A number of bytes in the nearest unit."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def length(value: float, in_bytes: bool) -> str:
    """A length or capacity, with a unit where the problem's are bytes."""
    return size(value) if in_bytes and math.isfinite(value) else number(value)
