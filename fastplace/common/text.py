"""Numbers and users' names as text for people."""

import unicodedata


def printable(name: object) -> str:
    """`name` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        char.encode("unicode_escape").decode() if unicodedata.category(char) in ("Cc", "Cs") else char
        for char in str(name)
    )


def number(value: float) -> str:
    """Whole numbers in full, others to ten digits."""
    return f"{value:,.0f}" if abs(value) < 1e15 and value == int(value) else f"{value:,.10g}"


def size(count: float) -> str:
    """A number of bytes in the nearest unit."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
