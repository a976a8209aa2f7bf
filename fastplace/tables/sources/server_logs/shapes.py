"""Lines in which a value holds the text that parts the fields, as an unquoted path may hold a space.

Such a value ends at the first place from which the rest of the line has the shapes of the later fields.
"""

import itertools
import re

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.cutter import Span
from fastplace.tables.sources.server_logs.formats import NUMBERS, Field, Format, separators_inside
from fastplace.tables.sources.server_logs.lines import Lines

_QUOTED = r'(?:[^"\\]|\\.)*'
# By a pattern for the name: values whose look tells them from the rest of a neighbour that holds spaces.
_SHAPES = {
    "time_local": r"\S+:\d\d [+-]\d{4}",
    "time_iso8601|msec": r"\d[\dT:.+-]+",
    "request_method": "[A-Z_-]+",
    "request": r"[A-Z_-]+ .*? HTTP/[\d.]+|[A-Z]+ \S+|-",
    "request_filename|.*_root": r"(?:/|\w+:).*?|-",
    ".*content_type": r"[\w.+-]+/[\w.+-]+(?:; ?[^ ;,|]+)*|-",
    ".*content_range": r"bytes [\d*/-]+|-",
    ".*last_modified|date_.*": r"\w+, .*? \d\d:\d\d:\d\d [\w+-]+|-",
}


def ports(form: Format) -> list[str]:
    """Those that follow an address and a colon, of which an IPv6 address has more."""
    pairs = itertools.pairwise(form.fields)
    return [b.name for a, b in pairs if a.after == b":" and "addr" in a.name and b.name.endswith("port")]


def may_hold_separator(field: Field) -> bool:
    """Whether the first separator after its start need not be its end."""
    return bool(field.spaced and len(field.after) == 1 and field.after in b" ,;|")


def matched(form: Format, lines: Lines, rows: Ints, to_the_end: bool) -> tuple[Ints, list[Span]]:
    """Those of these lines that fit, and each field's place in them."""
    from pyarrow import compute

    afters = [field.after for field in form.fields[:-1]] + [form.closing or b""]
    pattern = "".join(
        f"(?P<f{k}>{_shape(field, form) if k else ''}){_literal(after)}"
        for k, (field, after) in enumerate(zip(form.fields, afters, strict=True))
    )
    end = r" *\n" if to_the_end else "" if form.closing else rf"(?:{_literal(form.fields[-1].after)}|\n)"
    text = arrow.from_block(lines.block, lines.offsets).take(arrow.from_numpy(rows))
    found = compute.extract_regex(text, f"^{pattern}{end}")
    rows, spans = rows[arrow.to_numpy(found.is_valid())], []
    start = lines.offsets[rows].astype(np.int64)
    for values, after in zip(found.drop_null().flatten(), afters, strict=True):
        spans.append((start, start + arrow.to_numpy(compute.binary_length(values))))
        start = spans[-1][1] + len(after)
    return rows, spans


def _shape(field: Field, form: Format) -> str:
    if field.name in NUMBERS or field.name in ports(form):
        return r"\d+|-"
    if field.digits:
        return rf"\d{{{field.digits}}}"
    if field.after.startswith(b'"'):
        return _QUOTED
    if field.after == b":" and "addr" in field.name:
        return r"\S*"
    for names, shape in _SHAPES.items():
        if re.fullmatch(names, field.name):
            return f'"{_QUOTED}"|{shape}'
    earlier = form.fields[: form.fields.index(field)]
    if field.name.endswith("uri") and any(map(may_hold_separator, earlier)):
        return r"(?:/|\w+://).*?|[*-]"
    if field.spaced or len(field.after) > 1:
        return f'"{_QUOTED}"|.*?'
    word, separator = rf"[^{_literal(field.after)}\n]*", _literal(field.after)
    if field.is_list:
        return rf'"{_QUOTED}"|(?:bytes )?{word}?(?:(?:, | : ){word}?)*'
    word = " ?" * bool(field.layout) + word  # %e pads a day with a space
    return f'"{_QUOTED}"|{word}(?:{separator}{word}){{{separators_inside(field)}}}'


def _literal(text: bytes) -> str:
    return "".join(rf"\x{byte:02x}" for byte in text)
