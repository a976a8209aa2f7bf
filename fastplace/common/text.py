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
    if math.isnan(share):
        return "-"
    return "<0.1%" if 1e-12 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 - 1e-12 else f"{share:.1%}"


def share(value: float) -> str:
    """As a percentage to two decimals, or to one digit where it is smaller."""
    return (
        f"{value:.2%}"
        if value >= 1e-4
        else f"{float(f'{100 * value:.1g}'):.10f}".rstrip("0").rstrip(".") + "%"
    )


def number(value: float) -> str:
    """Whole numbers in full, others to ten digits."""
    if math.isfinite(value) and value != int(value):
        value = float(f"{value:.10g}")
    return f"{value:,.0f}" if abs(value) < 1e15 and value == int(value) else f"{value:,.10g}"


def figure(value: float) -> str:
    """To four digits, or the nearest whole number, with a dash for NaN."""
    return "-" if math.isnan(value) else f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.4g}"


def amount(value: float, in_bytes: bool) -> str:
    """A sum of lengths, rounded."""
    return size(value) if in_bytes and math.isfinite(value) else figure(value)


def distance(value: float, unit: str | None) -> str:
    """With its unit, where the input gave one."""
    if unit is None or not math.isfinite(value):
        return figure(value)
    return f"{number(float(f'{value:.3g}'))} {unit}"


def cost(value: float, unit: str | None = None) -> str:
    """With a `unit` such as " x ms", as bytes times that. Else in full, unless it is too long to read."""
    if unit is not None and 0 < value < math.inf:
        return size(value, 4) + unit
    return figure(value) if abs(value) >= 1e15 else number(value)


def size(count: float, digits: int = 3) -> str:
    """A number of bytes in the nearest unit."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 1000 - 5 * 10 ** (2 - digits):
            return f"{count:.{digits}g} {unit}"
        count /= 1000
    return f"{count:.{digits}g} PB" if count < 999.5 else f"{count:,.0f} PB"


def length(value: float, in_bytes: bool) -> str:
    """A length or capacity, with a unit where the problem's are bytes."""
    return size(value) if in_bytes and math.isfinite(value) else number(value)
