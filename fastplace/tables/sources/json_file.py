"""A file that holds one JSON object, in any encoding."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from fastplace.common import text
from fastplace.errors import InputError, TooLargeError
from fastplace.model import validation
from fastplace.tables import notices
from fastplace.tables.sources.decoding import Decoder

MAX_SIZE = 2_000_000_000
# Python's lists and floats take about this many bytes for each character of a matrix.
_BYTES_PER_CHARACTER = 10


def read_object(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The object in a JSON file."""
    with notices.reading(path):
        _check_size(path, path.stat().st_size)
    pieces, size = [], 0
    for piece in Decoder([path], encoding).pieces(path):
        pieces.append(piece)
        _check_size(path, size := size + len(piece))  # a compressed file is larger than it looks
    try:
        with notices.about(path):
            fields = json.loads("".join(pieces).lstrip("\ufeff"), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise notices.error_at(
            path, error.lineno, f"is not JSON: {error.msg} at column {error.colno}"
        ) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as JSON: {error}") from None
    if not isinstance(fields, dict):
        raise InputError(f"{path}: must hold one JSON object, in braces")
    return fields


def _check_size(path: Path, size: int) -> None:
    advice = "; use .npz or a CSV folder"
    if size > MAX_SIZE:
        raise TooLargeError(f"{path}: is over the limit of {text.size(MAX_SIZE)} for JSON{advice}")
    validation.check_memory(f"{path}: reading it", _BYTES_PER_CHARACTER * size, advice)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise InputError(f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is repeated")
    return fields
