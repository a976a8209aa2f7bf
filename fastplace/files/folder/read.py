"""Read a folder of files, or a workbook of sheets, with one for each table."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from fastplace.common import versions
from fastplace.errors import InputError
from fastplace.files.fields import SCALARS
from fastplace.files.folder import layout
from fastplace.problem import Problem
from fastplace.tables import listing, logs, named, notices
from fastplace.tables.placements import Stored
from fastplace.tables.schema import Schema
from fastplace.tables.sources import decoding, frames, json_file
from fastplace.tables.sources.delimited import DecimalMarks
from fastplace.tables.sources.reader import Reader
from fastplace.tables.sources.server_logs.lines import Lookout
from fastplace.tables.sources.workbook import Workbook
from fastplace.tables.table import Table


class ReadOptions(NamedTuple):
    """The options of `load`."""

    encoding: str | None
    decimal: str | None
    columns: Mapping[str, str]
    own_distance: float | None
    replaced: dict[str, Any]
    """Arguments of `Problem` that go before those that are stored."""
    log_format: str | None
    symmetric: bool
    window: logs.Window
    time_layout: str
    timeline: logs.Timeline | None

    def log(self, source: str, tables: Callable[[], Iterable[tuple[Table, str]]]) -> logs.Log:
        """The demand, to be read with these options."""
        return logs.Log(source, tables, self.columns, None, self.window, self.time_layout, self.timeline)

    def listed(self, has_log: bool) -> dict[str, str]:
        """The columns that are chosen for today's placement. Only `cache` is never one of a log."""
        roles = ["cache"] if has_log else ["object", "cache", "length"]
        return {role: self.columns[role] for role in roles if role in self.columns}

    def arguments(self, open_table: named.Opener, log: logs.Log | None, placed: Any, typed: bool) -> Any:
        """Those of `Problem`."""
        given, listed = placed | self.replaced, self.listed(bool(log))
        return named.arguments(open_table, log, given, listed, self.own_distance, self.symmetric, typed)

    def without_log(self, source: Path) -> None:
        """Refuse the options that need one."""
        logs.schema(self.columns)
        if need := self.log("", list).needs_times():
            raise InputError(f"{source}: has no log, but {need} needs a log whose requests have times")


def read_folder(folder: Path, options: ReadOptions) -> Problem:
    """The problem in a folder of tables."""
    if (folder / layout.PENDING).is_dir():
        notices.warn(folder, f"a save was interrupted, so its whole copy in {layout.PENDING} is read instead")
        folder /= layout.PENDING
    manifest = read_manifest(folder)
    # A manifest without a checksum is taken at its word.
    is_saved = bool(manifest) and (
        "checksum" not in manifest or manifest["checksum"] == layout.checksum(folder)
    )
    paths = layout.find_tables(folder, "current" in options.replaced, is_saved)
    with notices.accepting((), [folder / f"{table}.csv" for table in layout.TABLES if is_saved]):
        return _read_tables(folder, paths, manifest, options)


def _read_tables(
    folder: Path, paths: dict[str, list[Path]], manifest: dict[str, Any], options: ReadOptions
) -> Problem:
    log_files = layout.log_files(paths.get("demand", []))
    if "demand" in paths and not log_files:
        raise InputError(f"{paths['demand'][0]}: holds no log")
    files = {table: found[0] for table, found in paths.items() if table != "demand"}
    with Reader(options.encoding, options.decimal, options.log_format) as reader:

        def open_table(name: str, schemas: Sequence[Schema]) -> Table | None:
            if name in files and ".json" in files[name].name.lower():
                nested = json_file.read_object(files[name], options.encoding)
                return frames.as_table(str(files[name]), nested, (schemas[0].required[0], "cache"))
            return reader.open(files[name], schemas) if name in files else None

        log = None
        if log_files:
            log = options.log(str(paths["demand"][0]), _log_tables(reader, log_files, options.columns))
        else:
            options.without_log(folder)
        placed = {name: Stored(files[name], options.encoding) for name in layout.PLACEMENTS if name in files}
        arguments = options.arguments(open_table, log, placed, typed=not manifest)
    _drop_stand_ins(arguments, manifest.get("unnamed", []))
    arguments |= {
        name: manifest[name] for name in SCALARS if name in manifest and arguments.get(name) is None
    }
    with notices.about(folder):
        return Problem(**arguments)


def read_workbook(path: Path, options: ReadOptions) -> Problem:
    """The problem in a workbook with a sheet for each table."""
    with contextlib.closing(Workbook(path)) as workbook:
        marks = DecimalMarks(options.decimal)
        sheets = layout.find_sheets(path, workbook.sheets, "current" in options.replaced)

        def open_table(name: str, schemas: Sequence[Schema]) -> Table | None:
            return workbook.table(sheets[name], schemas, marks) if name in sheets else None

        open_log = functools.partial(open_table, "demand", logs.header_schemas(options.columns))
        opened: Iterator[Any] = itertools.chain([demand := open_log()], iter(open_log, None))
        log = options.log(demand.source, lambda: [(next(opened), "")]) if demand else None
        if not log:
            options.without_log(path)
        schemas = [listing.schema({}), listing.schema(options.listed(bool(log)))]
        placed = {name: open_table(name, schemas) for name in layout.PLACEMENTS}
        arguments = options.arguments(open_table, log, placed, typed=True)
    with notices.about(path):
        return Problem(**arguments)


def _log_tables(
    reader: Reader, files: list[tuple[Path, str]], columns: Mapping[str, str]
) -> Callable[[], Iterator[tuple[Table, str]]]:
    """The first is opened at once, for its decimal mark. Empty files, as rotation leaves, are skipped."""
    filled = [(path, inner) for path, inner in files if not _is_empty(path)] or files
    schemas, lookout = logs.header_schemas(columns), Lookout(functools.partial(logs.schema, columns), {})
    early = [reader.open(filled[0][0], schemas, lookout)]

    def tables() -> Iterator[tuple[Table, str]]:
        for path, inner in filled:
            table = early.pop() if early else reader.open(path, schemas, lookout)
            table.add_constants(layout.partitions(inner))
            yield table, unquote(inner)

    return tables


def _is_empty(path: Path) -> bool:
    if decoding.first_bytes(path, 64).strip():
        return False
    start = decoding.first_bytes(path, decoding.BLOCK_SIZE)
    return not start.strip() and len(start) < decoding.BLOCK_SIZE


def read_manifest(folder: Path) -> dict[str, Any]:
    """What `save` noted beside the tables, if it wrote them."""
    path = folder / layout.MANIFEST
    if not path.exists():
        return {}
    manifest = json_file.read_object(path)
    versions.check_stamp(path, manifest, versions.PROBLEM)
    if not isinstance(manifest.get("unnamed", []), list):
        raise InputError(f"{path}: 'unnamed' must be a list")
    return manifest


def _drop_stand_ins(arguments: dict[str, Any], unnamed: list[str]) -> None:
    """Leave unnamed what was saved so, unless its rows have been renamed or moved since."""
    if not unnamed:
        return
    names = {noun: tuple(arguments[f"{noun}_names"]) for noun in ("object", "client", "cache")}
    expected = layout.stand_in_names(
        {noun: len(found) for noun, found in names.items()},
        {noun: None if noun in unnamed else found for noun, found in names.items()},
    )
    for group in (["object"], ["client", "cache"]):
        if all(names[noun] == expected[noun] for noun in group):
            arguments.update({f"{noun}_names": None for noun in group if noun in unnamed})
