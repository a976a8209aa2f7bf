"""Grid files and sweep files as text."""

import codecs

from fastplace.errors import InputError
from fastplace.files.atomic import PathLike


def decoded(data: bytes, path: PathLike) -> str:
    """UTF-8, or UTF-16 where a byte-order mark says so."""
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text; save the file as UTF-8") from None
