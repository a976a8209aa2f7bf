"""A file that holds one JSON value."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from fastplace.common import text
from fastplace.errors import InputError, TooLargeError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.sources import decoding

MAX_SIZE = 2_000_000_000
# Python's lists and floats take about this many bytes for each character of a matrix.
_BYTES_PER_CHARACTER = 10


def read_object(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The object in a JSON file."""
    if not isinstance(fields := read(path, encoding), dict):
        raise InputError(f"{path}: must hold one JSON object, in braces")
    return fields


def read(path: Path, encoding: str | None) -> Any:
    """Whatever the file holds."""
    with notices.reading(path):
        _check_size(path, path.stat().st_size)
    pieces, size = [], 0
    with decoding.open_text(path, encoding) as file:
        while piece := file.read(decoding.BLOCK_SIZE):
            pieces.append(piece)
            _check_size(path, size := size + len(piece))  # a compressed file is larger than it looks
    with notices.reading(path, "JSON"):
        try:
            with notices.about(path):
                return json.loads("".join(pieces), object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            cause = f"is not JSON: {error.msg} at column {error.colno}"
            raise notices.error_at(path, error.lineno, cause) from None


def _check_size(path: Path, size: int) -> None:
    advice = "; use .npz, CSV or JSON Lines"
    if size > MAX_SIZE:
        raise TooLargeError(f"{path}: is over the limit of {text.size(MAX_SIZE)} for JSON{advice}")
    validation.check_memory(f"{path}: reading it", _BYTES_PER_CHARACTER * size, advice)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise InputError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is repeated")
    return fields
