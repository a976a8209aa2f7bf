"""Read a problem that is about to be solved. While a large one is read, a helper already compiles."""

import contextlib
import re
from pathlib import Path
from typing import Any

import click

import fastplace
from fastplace.engines import kinds
from fastplace.engines.form.table import SLOW_CACHES
from fastplace.engines.options import Options
from fastplace.errors import InputError
from fastplace.files.folder import layout
from fastplace.tables.sources.decoding import first_bytes

# Less is read before a helper has started.
LARGE_BYTES = 8_000_000
_SIZES = re.compile(b".*(length|size|bytes)", re.IGNORECASE)


def load_to_solve(path: Path, reading: dict[str, Any], options: Options) -> "fastplace.Problem":
    """As `load`. The helper ends with the command, at the latest."""
    started = kinds.head_start(lambda: fastplace.load(path, **reading), _guess(path, options), options)
    return click.get_current_context().with_resource(started)


def _guess(path: Path, options: Options) -> kinds.Kind | None:
    """From the first lines of the tables. `None` for a small input, or one that `load` will refuse."""
    with contextlib.suppress(InputError, OSError):
        tables = layout.table_files(path) if path.is_dir() else [("", path)]
        if sum(file.stat().st_size for file, _ in layout.log_files(p for _, p in tables)) >= LARGE_BYTES:
            heads = {table: first_bytes(p, 4096) for table, p in tables if layout.is_csv(p) and p.is_file()}
            # A log that is not CSV is taken to have sizes.
            sized = "objects" in dict(tables) or _SIZES.match(heads.get("demand", b"size"))
            # A large input makes a slow table.
            many = len(heads.get("caches", b"").splitlines()[1:]) >= SLOW_CACHES
            return kinds.Kind(options.method, "plain", options.epsilon > 0, not sized, many)
    return None
