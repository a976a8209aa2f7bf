"""Which files make a folder's problem, and the names that stand in where a problem has none."""

import contextlib
import difflib
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from fastplace.common.atomic import is_same_file, is_within
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices
from fastplace.tables.schema import folded
from fastplace.tables.sources import decoding

REQUIRED = ("caches", "distance", "demand")
PLACEMENTS = ("current", "pinned")
TABLES = (*REQUIRED, "objects", "install_cost", "cache_distance", *PLACEMENTS)
MANIFEST = "fastplace.json"
# A whole copy of a new problem, which lies here while its files replace the old ones.
PENDING = ".fastplace-saving"

_PACKED = r"(\.gz|\.bz2|\.xz|\.zst)?"
_CSV = re.compile(rf"(\w+)\.[ct]sv{_PACKED}")
# These count only where their table has no CSV file.
_OTHER = re.compile(rf"(\w+)\.(parquet|xlsx)|((?:cache_)?distance|current|pinned)\.json{_PACKED}")
# Most such files are notes, so one counts only for a table that is needed, and has no other file.
_MARKDOWN = re.compile(r"(caches|distance)\.md")
# A folder of logs, or a log with its rotations: demand.log, demand.log.2.gz, demand.log-20240301.
_LOG = re.compile(rf"(demand)(\.(log|jsonl|ndjson|json)([.-]\d[\d-]*)?{_PACKED})?")
_DATA = re.compile(r".+\.([ct]sv|txt|log|jsonl?|ndjson|parquet|xlsx?)\b.*(?<!\.old)(?<!\.bak)")
# What people call each table.
_MEANT = {
    "objects": "object size length file item content video catalog",
    "demand": "demand request log access traffic",
    "caches": "cache capacity capacities server site",
    "distance": "distance latency latencies ping rtt",
    "install_cost": "install",
    "cache_distance": "cachedistance",
    "current": "current today existing",
    "pinned": "pin",
}


def table_files(folder: Path) -> list[tuple[str, Path]]:
    """Every file or folder that could be read as a table, after that table's name."""
    return [(table, path) for path in _entries(folder) if (table := table_of(path.name))]


def table_of(name: str) -> str | None:
    """The table that a file of this name would be."""
    kinds = (_CSV, _OTHER, _LOG, _MARKDOWN)
    match = next(filter(None, (kind.fullmatch(name.lower()) for kind in kinds)), None)
    table = match and next(filter(None, match.groups()))
    return table if table in TABLES else None


def is_csv(path: Path) -> bool:
    """Whether `path` is named as a CSV file, which goes before any other of its table."""
    return bool(_CSV.fullmatch(path.name.lower()))


def find_tables(folder: Path, has_current: bool, is_saved: bool) -> dict[str, list[Path]]:
    """The files of each table that is there. Only a log has more than one."""
    found: dict[str, list[Path]] = {}
    for table, path in table_files(folder):
        found.setdefault(table, []).append(path)
    for table, paths in found.items():
        paths = [path for path in paths if path.suffix.lower() != ".md"] or paths
        found[table] = paths = list(filter(is_csv, paths)) or paths
        formats = {re.sub(r"[.-]\d.*|\.(gz|bz2|xz|zst)$", "", path.name.lower()) for path in paths}
        unpacked = {re.sub(r"\.(gz|bz2|xz|zst)$", "", path.name.lower()) for path in paths}
        if len(formats) > 1 or len(unpacked) < len(paths):
            raise InputError(f"{folder}: has both {' and '.join(path.name for path in paths[:2])}; keep one")
    read = {path for paths in found.values() for path in paths}
    unread = [path for path in _entries(folder) if path not in read and not path.name.startswith((".", "~"))]
    meant = {path.name: _meant_by_file(path, found) for path in unread}
    _check_tables(folder, found, meant, ".csv", has_current, is_saved)
    return found


def find_sheets(workbook: Path, titles: list[str], has_current: bool) -> dict[str, str]:
    """The sheet of each table that is there."""
    tables = {folded(table): table for table in TABLES}
    found = {tables[key]: title for title in titles if (key := folded(title.removesuffix(".csv"))) in tables}
    meant = {title: _meant(title, found) for title in titles if title not in found.values()}
    _check_tables(workbook, found, meant, "", has_current, is_saved=False)
    return found


def log_files(paths: Iterable[Path]) -> list[tuple[Path, str]]:
    """Each log, with its path within a folder of logs. Hidden files and markers like _SUCCESS are none."""
    found = []
    for path in paths:
        found += [] if path.is_dir() else [(path, "")]
        for entry in _entries(path) if path.is_dir() else ():
            if not entry.name.startswith((".", "_")):
                found += [(file, f"{entry.name}/{inner}".rstrip("/")) for file, inner in log_files([entry])]
    return found


def partitions(inner: str) -> dict[str, str]:
    """The columns that the folders of a log's path stand for, such as status=200, as Hive writes them."""
    pairs = (map(unquote, folder.split("=", 1)) for folder in inner.split("/")[:-1] if "=" in folder)
    return {key: value.replace("__HIVE_DEFAULT_PARTITION__", "") for key, value in pairs}


def checksum(folder: Path) -> int:
    """Of the tables that `save` writes, to tell whether anyone has changed them since."""
    total = 0
    for path in filter(Path.is_file, (folder / f"{table}.csv" for table in TABLES)):
        with notices.reading(path), path.open("rb") as file:
            while block := file.read(decoding.BLOCK_SIZE):
                total = zlib.crc32(block, total)
    return total


def is_part_of(path: Path, problem: Path) -> bool:
    """Whether writing `path` would change the problem that is stored at `problem`, by way of any link."""
    if not problem.is_dir():
        return is_same_file(path, problem)
    tables = [problem / MANIFEST, problem / PENDING, *(file for _, file in table_files(problem))]
    place = Path(os.path.realpath(path))
    for part in _with_links_below(tables):
        if is_within(place, part) if part.is_dir() else is_same_file(place, part):
            return True
    # A result may be saved as the next run's current.csv, but as no other table.
    return any(
        is_same_file(file.parent, problem) and table_of(file.name) not in (None, *PLACEMENTS)
        for file in (path, place)
    )


def _with_links_below(paths: Iterable[Path]) -> Iterator[Path]:
    """These paths, and every entry at any depth of those that are folders. Each folder counts once."""
    waiting, seen = list(paths), set()
    while waiting:
        yield (path := waiting.pop())
        if path.is_dir() and (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            waiting += _entries(path)


def _entries(folder: Path) -> list[Path]:
    with notices.reading(folder):
        return sorted(folder.iterdir())


def _check_tables(
    source: Path,
    found: Iterable[str],
    meant: dict[str, str | None],
    suffix: str,
    has_current: bool,
    is_saved: bool,
) -> None:
    """Refuse a problem that lacks a table, and doubt one beside data that looks meant for it."""
    missing = [table for table in REQUIRED if table not in found]
    # What a cluster holds today is a problem even without clients.
    is_cluster = has_current or "current" in found
    if missing and not (is_cluster and missing == ["distance", "demand"]):
        hints = (f". If {name} is {table}, rename it" for name, table in meant.items() if table in missing)
        hint = next(hints, "")
        if suffix and "demand" in missing:
            hint += ". A log may be demand.log, demand.parquet or a folder called demand"
        lacking = " and no ".join(table + (suffix or " sheet") for table in missing)
        raise InputError(f"{source}: has no {lacking}{hint}")
    for table in filter(None, dict.fromkeys(meant.values())):
        names = [name for name in meant if meant[name] == table]
        if table == "current" and has_current:
            continue
        cure = (
            f"the table {table} is already there" if table in found else f"to use it, call it {table}{suffix}"
        )
        if table == "demand" and suffix:
            cure += "; several logs go into a folder called demand"
        cause = f"{notices.listed(names)} is not read: {cure}"
        # `save` leaves other files where they are. A note, such as install.txt, need not be data at all.
        if is_saved or (suffix and all(map(_is_note, names)) and table != "demand"):
            notices.warn(source, cause)
        else:
            notices.doubt(Doubt.FILES, source, cause)


def _is_note(name: str) -> bool:
    stem, _, ending = name.lower().partition(".")
    return ending == "md" or (ending in ("txt", "log") and stem not in TABLES)


def _meant_by_file(path: Path, found: Iterable[str]) -> str | None:
    """By its name or, since lengths of 1 are the worst to assume in silence, by a heading like `size`."""
    if not (_DATA.fullmatch(path.name.lower()) or table_of(path.name)):
        return None
    table = _meant(path.name.partition(".")[0], found)
    if table is None and "objects" not in found and path.suffix.lower() in (".csv", ".tsv"):
        with contextlib.suppress(InputError):
            header = decoding.first_bytes(path, 1000).replace(b"\0", b"").lower().partition(b"\n")[0]
            # A saved placement or plan has lengths too, beside its caches.
            return "objects" if re.search(b"length|size|bytes", header) and b"cache" not in header else None
    return table


def _meant(stem: str, found: Iterable[str]) -> str | None:
    """The table that a name suggests: one that is absent, or else the one whose very name it starts with."""
    plain, words = folded(stem), re.findall(r"[a-z]+", stem.lower())
    absent = {folded(table): table for table in TABLES if table not in found}
    for close in difflib.get_close_matches(plain, absent, 1, 0.85):
        return absent[close]
    for table in absent.values():
        if any({word, word.removesuffix("s")} & set(_MEANT[table].split()) for word in [plain, *words]):
            return table
    return next(
        (table for table in found if plain == folded(table) or words[:1] == ["demand"] == [table]), None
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
