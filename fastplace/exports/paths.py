"""Which file each object is. Names come from visitors' URLs, so not every name can be a file."""

import collections
import itertools
import posixpath
import re
from typing import Any

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Bools
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.model.instance import demand_of, has_origin
from fastplace.problem import Problem
from fastplace.tables import notices, spelling

# So much of the requests, and of their bytes, may fall to the origin before the plan's figures are wrong.
_MOST_LEFT_OUT = 0.01
# In bytes: what file systems allow a name, and what nginx can read of a path in which all is escaped.
_LONGEST_NAME, _LONGEST_PATH = 255, 1000
# The folder itself, anything above it, and what the caches use among themselves.
_NO_FILE = re.compile(rf"(\.\.?|{re.escape(spelling.PEER_PATH[1:])})(/|$)")


class Files:
    """The relative paths of the objects that are held today or will be. They are "" for all others."""

    def __init__(self, problem: Problem, placement: Bools) -> None:
        if (names := problem.object_names) is None:
            raise InputError("the objects have no names, and so no paths. Give object_names")
        if len(hosts := sorted(spelling.hosts_in(names))) > 1:
            cure = "Plan each host apart or, if all serve the same files, give --column host="
            raise InputError(f"a cache serves one folder, but objects are on {notices.listed(hosts)}. {cure}")
        is_placed = placement.any(axis=1)
        used = is_placed if problem.current is None else is_placed | problem.current.any(axis=1)
        self.paths = np.full(len(names), "", object)
        self.paths[used] = _paths(names_of(problem, used), "".join(hosts))
        folders = spelling.folders_of(self.paths[is_placed].tolist())
        self.paths[[path in folders for path in self.paths.tolist()]] = ""
        self.placement: Bools = placement & (self.paths != "")[:, None]
        """Without the objects that cannot be files."""
        _check_left_out(problem, is_placed & (self.paths == ""))

        gone = [name for name, _ in problem.retired]
        self.retired = collections.defaultdict[int, list[str]](list)
        """For each cache, the files that it holds and the problem lacks."""
        for (_, i), path in zip(problem.retired, found := _paths(gone, "".join(hosts)), strict=True):
            self.retired[i].append(path)
        if unlisted := notices.listed([name for name, path in zip(gone, found, strict=True) if not path]):
            notices.warn(
                "export", f"no list can name {unlisted}. If such a file is there, delete it yourself"
            )


def names_of(problem: Problem, marked: Any) -> list[str]:
    """Those of the marked objects."""
    return list(itertools.compress(problem.object_names or (), marked.tolist()))


def _paths(names: list[str], host: str) -> list[str]:
    urls = spelling.decoded_paths(names, host)
    return ["" if "?" in name or "%00" in name else _path(url) for name, url in zip(names, urls, strict=True)]


def _path(url: str) -> str:
    """As nginx resolves it, or "" where that gives no file below its folder."""
    path = posixpath.normpath(url.lstrip("/"))
    if url.endswith(("/", "/.", "/..")) or _NO_FILE.match(path) or text.printable(url) != url:
        return ""
    encoded = path.encode()
    fits = len(encoded) <= _LONGEST_PATH and max(map(len, encoded.split(b"/"))) <= _LONGEST_NAME
    return path if fits else ""


def _check_left_out(problem: Problem, left_out: Bools) -> None:
    """One odd request of a visitor's must not stop a night's export."""
    if not left_out.any():
        return
    requests = demand_of(problem).per_object()
    shares = [part[left_out].sum() / (part.sum() or 1) for part in (requests, requests * problem.length)]
    names = notices.listed(names_of(problem, left_out))
    cause = f"the plan places {names}, which cannot be stored as a file"
    if not has_origin(problem):
        notices.doubt(Doubt.LOSS, "export", f"{cause}, and which no origin has. Rename it")
    elif max(shares) > _MOST_LEFT_OUT:
        effect = f"So the origin would get {text.percent(max(shares))} of the traffic that the plan spares it"
        notices.doubt(Doubt.PATHS, "export", f"{cause}. {effect}. Leave such requests out of the log")
    else:
        notices.warn("export", f"{cause}, so the origin serves it")
