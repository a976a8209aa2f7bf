"""What the formats share: blocks of lines, parsed side by side, with a count of the damaged ones."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Array, Bools, Ints
from fastplace.errors import TooLargeError
from fastplace.tables.schema import Columns, Schema, folded
from fastplace.tables.sources import arrow
from fastplace.tables.sources.decoding import check_waste
from fastplace.tables.sources.server_logs.ahead import in_order
from fastplace.tables.table import SAMPLE_ROWS, Batch, LateField, Table

# Where files are read as one, the number of a line also says which file it is in.
_LINES_PER_FILE = 1 << 40
_WASTE_PER_ROW = 100

Blocks = Generator[bytes, None, None]


class Lines:
    """A block of UTF-8 in which line i, with its newline, is at `offsets[i]:offsets[i + 1]`."""

    def __init__(self, block: bytes) -> None:
        self.unfinished = bool(block) and not block.endswith(b"\n")
        """The last line had no newline, so it may be cut short."""
        self.block = block + b"\n" * self.unfinished
        self.bytes = np.frombuffer(self.block, np.uint8)
        self.offsets = np.append(0, np.flatnonzero(self.bytes == ord("\n")) + 1).astype(np.int32)
        self._first_bytes = self.bytes.take(self.offsets[:-1])

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, i: int) -> bytes:
        return self.block[self.offsets[i] : self.offsets[i + 1] - 1]

    def start_with(self, character: str) -> Bools:
        """Which lines do."""
        return self._first_bytes == ord(character)

    def end_with(self, character: str) -> Bools:
        """Which lines do, before their newline."""
        return self.bytes[self.offsets[1:] - 2] == ord(character)

    def count_of(self, character: str) -> Ints:
        """In each line."""
        return self.counts(np.flatnonzero(self.bytes == ord(character)))

    def counts(self, places: Ints) -> Ints:
        """How many of these rising places in the block each line has."""
        return np.diff(np.searchsorted(places, self.offsets))

    def only(self, rows: Ints) -> bytes:
        """These rising lines as one block."""
        breaks = np.flatnonzero(np.diff(rows) > 1)
        firsts, lasts = np.append(rows[:1], rows[breaks + 1]), np.append(rows[breaks], rows[-1:])
        runs = zip(self.offsets[firsts].tolist(), self.offsets[lasts + 1].tolist(), strict=True)
        return b"".join(self.block[start:end] for start, end in runs)


class Parsed(NamedTuple):
    """What one block held."""

    lines: Lines
    rows: Ints
    """The lines that are requests."""
    columns: list[Any]
    """Their wanted fields, in Arrow."""


class _Piece(NamedTuple):
    """The same without the block's text, so that many can wait their turn."""

    file: int
    lines: int
    damaged: Ints
    rows: Ints
    columns: list[Any]


class Lookout(NamedTuple):
    """What the logs of one problem are searched for, since a field may first appear on any line."""

    schema: Callable[[Sequence[str]], Schema]
    """The roles, given the fields."""
    found: dict[str, Any]
    """The fields that did, each with what its format needs to know of it."""


class ServerLog(Table):
    """A format gives its `fields`, and `parse`."""

    raw = True

    def __init__(self, source: str, start: list[str], blocks: Blocks, lookout: Lookout) -> None:
        if not arrow.can_start():
            raise TooLargeError(
                f"{source}: reading it needs {text.size(arrow.ADDRESS_SPACE)} under `ulimit -v`"
            )
        self.start = list(itertools.islice(filter(str.strip, start), SAMPLE_ROWS))
        self.blocks = blocks
        self._running = contextlib.ExitStack()
        self._others: Iterable[ServerLog] = ()
        self._sources: list[str] = []
        self.lookout = lookout
        super().__init__(source, self.fields())

    def awaited(self, fields: Iterable[str]) -> list[str]:
        """The names for each role that these fields lack."""
        schema = self.lookout.schema([*fields, *self.lookout.found])
        present = schema.candidates(list(fields))
        return [name for role, names in schema.aliases.items() if role not in present for name in names]

    def late_fields(self, fields: Iterable[str], candidates: Iterable[str]) -> list[str]:
        """Those of `candidates` that have a role which `fields` lack."""
        awaited = set(map(folded, self.awaited(fields)))
        return [name for name in candidates if folded(name) in awaited]

    def check_fields(self, seen: Mapping[str, Any]) -> None:
        """Have the reading start again if one of these fields is new, and has a role."""
        if late := self.late_fields(self.headings, seen):
            self.lookout.found.update({name: seen[name] for name in late})
            raise LateField

    def fields(self) -> list[str]:
        """The headings, as the first lines show them."""
        raise NotImplementedError

    def parse(self, block: bytes, wanted: list[str]) -> Parsed:
        """The `wanted` fields of a block. It may run in any thread."""
        raise NotImplementedError

    def jobs(self, wanted: list[str]) -> Iterator[Callable[[], Parsed]]:
        """The work for each block."""
        return (functools.partial(self.parse, block, wanted) for block in self.blocks)

    def sample(self, position: int) -> list[str]:
        parsed = self.parse("\n".join([*self.start, ""]).encode(), [self.headings[position]])
        return arrow.as_text(parsed.columns[0]).to_pylist() if len(parsed.rows) else []

    def batches(self, columns: Columns) -> Iterator[Batch]:
        return arrow.gathered(self._pieces(columns))

    def continue_with(self, others: Iterable[Table]) -> None:
        self._others = cast(Iterable[ServerLog], others)

    def place(self, line: int | None) -> str:
        file, line = divmod(line or 0, _LINES_PER_FILE)
        return f"{self._sources[file]}, line {line}" if line else self.source

    def close(self) -> None:
        """Stop the threads, and then let go of the file."""
        self._running.close()
        self.blocks.close()

    def _pieces(self, columns: Columns) -> Iterator[tuple[Array, list[Any]]]:
        line = waste = 0
        for piece in self._running.enter_context(contextlib.closing(in_order(self._all_jobs(columns)))):
            line = max(line, piece.file * _LINES_PER_FILE + 1)
            self.leave_out(line + piece.damaged)
            if len(piece.rows):
                yield line + piece.rows, piece.columns
            line += piece.lines
            waste = max(waste + piece.lines - _WASTE_PER_ROW * len(piece.rows), 0)
            check_waste(self._sources[piece.file], waste)

    def _all_jobs(self, columns: Columns) -> Iterator[Callable[[], _Piece]]:
        wanted = [self.headings[position] for position in columns.values()]
        for file, log in enumerate(itertools.chain([self], self._others)):
            self._sources.append(log.source)
            log.start = []  # there may be thousands of files
            for job in log.jobs(wanted):
                yield functools.partial(self._piece, file, job, columns)

    def _piece(self, file: int, job: Callable[[], Parsed], columns: Columns) -> _Piece:
        lines, rows, found = job()
        others = ~lines.start_with("#") & ~lines.start_with("\n")
        others[rows] = False
        damaged = np.array([i for i in np.flatnonzero(others).tolist() if lines[i].strip()], np.int64)
        keyed = zip(columns, found, strict=True) if len(rows) else ()
        return _Piece(file, len(lines), damaged, rows, arrow.prepared(self, dict(keyed)))
