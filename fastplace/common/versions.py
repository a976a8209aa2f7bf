"""The stamp that every stored file carries."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastplace.errors import InputError

PROBLEM = "fastplace-problem"
RESULT = "fastplace-result"
EVALUATION = "fastplace-evaluation"
CERTIFICATE = "fastplace-certificate"
LATEST = {PROBLEM: 4, RESULT: 1, CERTIFICATE: 1}


def stamp(kind: str) -> dict[str, Any]:
    """The first fields of a file of `kind`."""
    return {"format": kind, "version": LATEST.get(kind, 1)}


def check_stamp(path: Path, fields: Mapping[str, Any], kind: str) -> None:
    """Refuse another kind of file, or a later version. A file without a stamp is of version 1."""
    if fields.get("format", kind) != kind:
        raise InputError(f"{path}: has the format {fields['format']!r}, but {kind!r} is needed here")
    version = fields.get("version", 1)
    if type(version) is not int:
        raise InputError(f"{path}: the version must be a whole number, not {version!r}")
    if version not in range(1, LATEST[kind] + 1):
        raise InputError(
            f"{path}: has format version {version!r}, and this release reads up to version {LATEST[kind]}; "
            "upgrade fastplace"
        )
