"""Numbers as people write them: decimal commas, grouped digits, sizes in bytes, rates and times."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

# What a table of measurements has where there is none.
NOT_MEASURED = frozenset({"", "-", "--", "\u2013", "\u2014", "n/a", "N/A"})

_INFINITE = frozenset({"inf", "+inf", "infinity", "∞", "unlimited"})
_UNIT = r"(?:(?P<prefix>[kmgtp])(?:(?P<binary>i?)b|(?:ilo|ega|iga|era|eta)bytes?)|b|bytes?)"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)"
    rf"(?P<exponent>e[+-]?\d{{1,4}})? *(?P<unit>{_UNIT}|(?P<letter>[kmgtp])i?)?"
)
_PERIODS = {"s|sec|second": 1, "min|minute": 60, "h|hr|hour": 3600, "d|day": 86_400, "week": 7 * 86_400}
_PERIODS["mo|month"] = 30 * 86_400
_RATE = re.compile(r"(?i)([kmgtp]i?|)(b|bits?|bytes?)(?:/|per|p(?=s$))(\w+)")
_MILLISECONDS = {
    **dict.fromkeys(("ns", "nanoseconds"), Decimal("1e-6")),
    **dict.fromkeys(("us", "\u03bcs", "usec", "microseconds"), Decimal("1e-3")),
    **dict.fromkeys(("ms", "msec", "milliseconds"), Decimal(1)),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), Decimal(1000)),
}
_TIME = re.compile(rf"(?P<number>.*\d) *(?P<unit>{'|'.join(_MILLISECONDS)})")
_CURRENCY = r"[$€£¥]|usd|eur|gbp"
_WITH_MARK = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}([{other}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


class AmbiguousNumberError(ValueError):
    """A number such as 1,234, where nothing says which mark is the decimal one."""


def parse_number(cell: str, sizes: bool = False, marks: str = ".,", scale: int | Decimal = 1) -> float:
    """`cell` as a number, or a `ValueError` that says what is wrong with it.

    Args:
        sizes: whether a unit of bytes may follow.
        marks: the decimal marks that are possible where the cell can be read in two ways.
        scale: what a number without a unit is multiplied by.
    """
    text = _tidy(cell)
    if text in _INFINITE:
        return float("inf")
    match = _NUMBER.fullmatch(text)
    readings = _readings(match["digits"]) if match and (sizes or not match["unit"]) else {}
    if match is None or not readings:
        raise ValueError("is not a number" + " or a size such as 150 MB or 2GiB" * sizes)
    if len(set(readings.values())) > 1:
        if len(marks) > 1:
            raise AmbiguousNumberError(f"could be {' or '.join(sorted(readings.values(), key=float))}")
        readings = {marks: readings[marks]}
    number = match["sign"] + next(iter(readings.values())) + (match["exponent"] or "")
    if match["unit"]:  # a letter alone is a power of 1024, as `df -h` and `du -h` write it
        scale = unit_size(f"{match['letter']}ib" if match["letter"] else match["unit"]) or 1
    # In decimal, so that 1.1 kB is exactly 1100.
    return float(number if scale == 1 else Decimal(number) * scale)


def parse_time(cell: str, marks: str = ".,", scale: int | Decimal = 1) -> float:
    """As `parse_number`, but a unit of time may follow, and the result is then in milliseconds."""
    match = _TIME.fullmatch(_tidy(cell))
    if match is None:
        return parse_number(cell, marks=marks, scale=scale)
    return parse_number(match["number"], marks=marks, scale=_MILLISECONDS[match["unit"]])


def parse_limit(cell: str, marks: str = ".,") -> tuple[float, bool]:
    """A number, a size or a rate in bytes a second, and whether it is a rate. Here b is a bit, B a byte."""
    number, unit = split_unit(cell)
    if re.fullmatch(r"(?i:[kmgtp])|[KMGTP]i?b|[mgtp]i?b(/|per).+|[KMGTP]I?B((/|PER)[A-Z]+|PS)", unit):
        raise ValueError("could be in bits or in bytes; write a unit such as GB, GB/s or Gbit/s")
    try:
        if rate := unit_rate(unit):
            return parse_number(number, marks=marks, scale=rate), True
        return parse_number(cell, sizes=True, marks=marks), False
    except AmbiguousNumberError:
        raise
    except ValueError:
        raise ValueError("is not a number, a size such as 500 GB or a rate such as 10 Gbit/s") from None


class Price(NamedTuple):
    """The parts of a cell such as $0.023/GB/month."""

    number: str
    size: int | None
    """The bytes that it pays for, if it says."""
    terms: str
    """Its currency and period, as far as it has them."""


def split_price(cell: str, unit: str) -> Price:
    """`unit` is that of its heading, such as USD/GB. Whatever is not understood stays in the number."""
    number, *rest = re.split(r"\s*(?:/|\bper\b)\s*", _tidy(cell))
    words = re.findall(r"[^\s/-]+", " ".join(rest) or _tidy(unit))
    sizes = list(filter(None, map(unit_size, words)))
    others = [word for word in words if not unit_size(word) and word != "per"]
    if len(sizes) > 1 or (rest and not sizes) or re.search(r"\d", "".join(others)):
        return Price(f"{cell} {unit}", None, "")
    terms = " ".join(re.findall(_CURRENCY, number) + (others if rest else []))
    return Price(re.sub(_CURRENCY, "", number).strip(), next(iter(sizes), None), terms)


def split_unit(cell: str) -> tuple[str, str]:
    """Up to the last digit, and the rest."""
    rest = re.split(r"\d[.,]?", cell)[-1]
    return cell.removesuffix(rest), "".join(rest.split())


def is_unit(word: str) -> bool:
    """Of size, of rate or of time."""
    return bool(unit_size(word) or unit_rate(word) or unit_time(word))


def unit_rate(unit: str) -> Decimal | None:
    """The bytes a second in a unit such as Gbit/s, Mbps or TB/month, or `None` for any other word."""
    if match := _RATE.fullmatch(unit):
        in_bits = match[2] == "b" or "bit" in match[2].lower()
        for names, seconds in _PERIODS.items():
            if re.fullmatch(names, match[3].lower()):
                return Decimal(unit_size(f"{match[1]}b") or 1) / (8 if in_bits else 1) / seconds
    return None


def unit_time(unit: str) -> Decimal | None:
    """The milliseconds in a unit such as s, or `None` for any other word."""
    return _MILLISECONDS.get(_tidy(unit))


def unit_size(unit: str) -> int | None:
    """The bytes in a unit such as MB or GiB, or `None` for any other word."""
    match = re.fullmatch(_UNIT, unit.strip().lower())
    return match and (1024 if match["binary"] else 1000) ** "_kmgtp".index(match["prefix"] or "_")


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without: "," for 12,5 and for 1.000.000."""
    marks: set[str] = set()
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        time = _TIME.fullmatch(text := _tidy(cell))
        if match := _NUMBER.fullmatch(time["number"] if time else text):
            readings = _readings(match["digits"])
            if len(readings) == 1:
                marks.update(readings)
            elif readings and match["exponent"]:
                marks.add("." if "." in cell else ",")
    return marks


def _tidy(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    return text.strip().lower().replace("\u2212", "-").replace("\u2019", "'")


def _readings(digits: str) -> dict[str, str]:
    """`digits` in plain form, under each decimal mark that makes sense of them."""
    return {
        mark: re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(digits)
    }
