"""What the caches really hold: a folder with a file for each, as `find` or `rclone lsf` prints it."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.tables import notices, spelling
from fastplace.tables.listing import Replicas
from fastplace.tables.order import Labels, Order
from fastplace.tables.sources import decoding


class Disks(NamedTuple):
    """The folder."""

    path: Path
    encoding: str | None

    def replicas(self, objects: Order, caches: Order) -> Iterator[Replicas]:
        """A cache without a listing is an error: taken for empty, it would be filled a second time."""
        with notices.reading(self.path):
            files = sorted(file for file in self.path.iterdir() if not file.name.startswith("."))
        names = [file.name if caches.find([file.name])[0] >= 0 else file.stem for file in files]
        holders = Labels(names, str(self.path), lambda k: str(files[k]))
        holders.check_once("cache", found := caches.positions(holders).tolist())
        if lacking := [caches.name(i) for i in range(len(caches)) if i not in found]:
            cure = "Each cache needs a file of its name, such as paris.txt, even if it is empty"
            raise InputError(f"{self.path}: has no listing of {notices.listed(lacking)}. {cure}")
        for k, file in enumerate(files):
            held = _below_root(file, _files_in(file, self.encoding), objects)
            yield Replicas(Labels(held, str(file)), np.arange(len(held)), holders, np.full(len(held), k))


def _files_in(listing: Path, encoding: str | None) -> list[str]:
    """The paths that are no folders."""
    text = "".join(decoding.blocks(listing, encoding))
    lines = text.split("\0") if "\0" in text else re.split(r"\r*\n" if "\n" in text else "\r", text)
    paths = [line.removeprefix("./") for line in lines if line.strip() not in ("", ".", "./")]
    folders = spelling.folders_of(paths)
    if folders and all("/" not in path.rstrip("/") for path in paths):
        cause = f"lists the folder {notices.listed(sorted(folders))}, but nothing in it"
        notices.doubt(Doubt.CURRENT, listing, f"{cause}. Make it with rclone lsf -R --files-only")
    return [path for path in paths if path not in folders and not path.endswith("/")]


def _below_root(listing: Path, paths: list[str], objects: Order) -> list[str]:
    """As URLs. Absolute paths lose the folders below which the most of them are objects."""
    urls = spelling.as_urls(paths)
    if not paths or not all(path.startswith("/") for path in paths):
        return urls
    shared = posixpath.commonpath([posixpath.dirname(url) for url in urls]).rstrip("/") + "/"
    cuts = [k for k, char in enumerate(shared) if char == "/"]
    known = [int((objects.find([url[cut:] for url in urls]) >= 0).sum()) for cut in cuts]
    if known.count(max(known)) > 1:
        cause = f"it is not clear which folder of {notices.quoted(paths[0])} the cache serves"
        notices.doubt(Doubt.CURRENT, listing, f"{cause}. Go into that folder, and run find . -type f")
    cut = cuts[known.index(max(known))]
    return [url[cut:] for url in urls]
