"""A placement as the files that rsync, rclone and nginx need. Nothing is copied or deleted here."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common import text
from fastplace.common.atomic import PathLike, as_path, atomic_folder, atomic_write
from fastplace.errors import InputError
from fastplace.exports import nginx
from fastplace.exports.addresses import read_addresses
from fastplace.exports.lists import Lists, as_lines, lists_of
from fastplace.exports.paths import Files
from fastplace.files.cells import write_rows
from fastplace.files.json_problem import plain_list
from fastplace.model.instance import axes
from fastplace.report.answer import Answer, cache_names, placement_of
from fastplace.report.layout import Facts, Summarised, Table
from fastplace.report.routes import Route
from fastplace.report.sources import Sources
from fastplace.tables import notices
from fastplace.tables.formulas import safe_cell

__all__ = ["Export", "export"]

_SOURCES, _NGINX = "sources.csv", "nginx.conf"
_ROWS_AT_ONCE = 1 << 18
_PER_CACHE = {_NGINX, *(f"{name}.txt" for name in Lists._fields)}


@dataclass(frozen=True, repr=False)
class Export(Summarised):
    """What `export` wrote."""

    folder: Path
    lists: dict[str, Lists]
    """For each cache, the paths to `fetch`, to `delete` and to `hold`."""

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        rows = [[cache, *(f"{len(paths):,}" for paths in lists)] for cache, lists in self.lists.items()]
        return [Facts([("exported", str(self.folder))]), Table([["cache", *Lists._fields], *rows])]


def export(
    result: Answer,
    folder: PathLike,
    addresses: Any = None,
    *,
    encoding: str | None = None,
    accept: Iterable[str] = (),
) -> Export:
    """Write the source of every request, and for each cache its lists of files and its nginx configuration.

    Args:
        result: a `Result`, or an `Evaluation` that keeps the rules.
        folder: a new one, or that of an earlier export, which is replaced as a whole.
        addresses: a table or a file with the columns cache and address, or a dict. It needs "origin" too.
            Without it, there is no configuration for nginx.
        encoding: of that file, if it is not Unicode.
        accept: the doubts to go on in spite of, besides the problem's.
    """
    if not isinstance(result, Answer) or (problem := result.problem) is None:
        raise InputError("result: expected a Result or an Evaluation of a Problem")
    placement_of(result)
    if broken := getattr(result, "violations", ()):
        raise InputError(f"the placement is not exported, since it breaks a rule: {'; '.join(broken[:3])}")
    target, caches = as_path(folder), _as_folders(list(map(str, cache_names(result))))
    _check_replaceable(target)
    with notices.accepting(problem.accept), notices.accepting(accept):
        servers = None if addresses is None else read_addresses(addresses, caches, encoding)
        files = Files(problem, placement_of(result))
        lists, sources = lists_of(result, files), Sources(result, files.placement)
        configurations = [] if servers is None else nginx.configurations(sources, files, servers)
        with atomic_folder(target) as draft:
            write_rows(draft / _SOURCES, Route._fields, _rows(sources))
            for cache, own, configuration in itertools.zip_longest(caches, lists, configurations):
                (draft / cache).mkdir()
                contents = {f"{name}.txt": as_lines(paths) for name, paths in own._asdict().items()}
                for name, content in (contents | ({_NGINX: configuration} if configuration else {})).items():
                    with atomic_write(draft / cache / name) as file:
                        file.write(content)
    return Export(target, dict(zip(caches, lists, strict=True)))


def _rows(sources: Sources) -> Iterator[Any]:
    """The cells of `sources.csv`, by object and client."""
    *columns, share = sources.every()
    order = np.lexsort(columns[1::-1])
    names = [list(map(safe_cell, axis.names or range(axis.size))) for axis in axes(sources.problem)]
    cells = [np.array([*side, "origin"], object) for side in names]
    for start in range(0, len(order), _ROWS_AT_ONCE):
        some = order[start : start + _ROWS_AT_ONCE]
        named = (side[column[some]].tolist() for side, column in zip(cells, columns, strict=True))
        yield from zip(*named, plain_list(share[some]), strict=True)


def _as_folders(caches: list[str]) -> list[str]:
    """Some file systems ignore case."""
    taken = {_SOURCES, "origin"}
    for cache in caches:
        is_plain = re.fullmatch(r"[^./\\][^/\\]{0,79}", cache) and text.printable(cache) == cache
        if not is_plain or cache.casefold() in taken:
            cause = "cannot be the name of a folder of its own" if cache != "origin" else "is not the origin"
            raise InputError(f"the cache {notices.quoted(cache)} {cause}. Rename it")
        taken.add(cache.casefold())
    return caches


def _check_replaceable(folder: Path) -> None:
    """Only what an export wrote is ever removed."""
    with notices.reading(folder):
        entries = sorted(folder.iterdir()) if folder.exists() else []
        inside = {entry: {*entry.iterdir()} for entry in entries if entry.is_dir()}
    ours = {folder / _SOURCES} if inside else set()
    for cache, files in inside.items():
        if cache / "hold.txt" in files:
            ours |= {cache, *(cache / name for name in _PER_CACHE)}
    for path in sorted({*entries, *itertools.chain(*inside.values())} - ours)[:1]:
        cure = "Move it away, or choose a new folder"
        raise InputError(f"{folder}: is replaced as a whole, but {path} is no part of an export. {cure}")
