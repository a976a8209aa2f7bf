"""Which files make a folder's problem, and the names that stand in where a problem has none."""

import os
import re
from pathlib import Path

from fastplace.errors import InputError
from fastplace.tables import notices

REQUIRED = ("caches", "distance", "demand")
TABLES = (*REQUIRED, "objects", "install_cost", "cache_distance")
MANIFEST = "fastplace.json"
# A whole copy of a new problem, which lies here while its files replace the old ones.
PENDING = ".fastplace-saving"

_TABLE_FILE = re.compile(rf"({'|'.join(TABLES)})\.[ct]sv(\.gz|\.bz2|\.xz)?", re.IGNORECASE | re.ASCII)


def table_files(folder: Path) -> list[tuple[str, Path]]:
    """Every file that would be read as a table, after that table's name."""
    with notices.reading(folder):
        paths = sorted(folder.iterdir())
    return [(match[1].lower(), path) for path in paths if (match := _TABLE_FILE.fullmatch(path.name))]


def find_tables(folder: Path) -> dict[str, Path]:
    """The one file of each table that is there."""
    found: dict[str, Path] = {}
    for table, path in table_files(folder):
        if found.setdefault(table, path) != path:
            raise InputError(f"{folder}: has both {found[table].name} and {path.name}; keep one")
    if missing := [f"{table}.csv" for table in REQUIRED if table not in found]:
        raise InputError(f"{folder}: has no {' and no '.join(missing)}")
    return found


def is_part_of(path: Path, problem: Path) -> bool:
    """Whether writing `path` would change the problem that is stored at `problem`."""
    stored, place = os.path.realpath(problem), Path(os.path.realpath(path))
    return str(place) == stored or any(
        os.path.realpath(file.parent) == stored
        and (file.name == MANIFEST or _TABLE_FILE.fullmatch(file.name))
        for file in (path, place)
    )


def stand_in_names(
    sizes: dict[str, int], names: dict[str, tuple[str, ...] | None]
) -> dict[str, tuple[str, ...]]:
    """`names`, with numbers for the axes that have none.

    Unless both are named, clients and caches are the same sites exactly when they are equally many. The
    stand-ins say so too, and the tables therefore keep their meaning without the manifest.
    """
    numbers = {noun: tuple(map(str, range(size))) for noun, size in sizes.items() if names[noun] is None}
    full = {noun: names[noun] or numbers.get(noun, ()) for noun in sizes}
    if numbers.keys() & {"client", "cache"}:
        unnamed, other = ("client", "cache") if "client" in numbers else ("cache", "client")
        if sizes["client"] == sizes["cache"]:
            full[unnamed] = full[other]
        else:
            while not set(full[unnamed]).isdisjoint(full[other]):
                full[unnamed] = tuple(f"{unnamed} {name}" for name in full[unnamed])
    return full
