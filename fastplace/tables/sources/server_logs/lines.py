"""What the formats share: blocks of lines, parsed side by side, with a count of the damaged ones."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Array, Bools, Ints
from fastplace.errors import TooLargeError
from fastplace.runtime import machine
from fastplace.tables.schema import Columns
from fastplace.tables.sources import arrow
from fastplace.tables.table import SAMPLE_ROWS, Batch, Table

# A format is told by this many lines, since the very first may be damaged.
TELLING_LINES = 20
_MOST_THREADS = 4


class Lines:
    """A block of UTF-8 in which line i, with its newline, is at `offsets[i]:offsets[i + 1]`."""

    def __init__(self, block: bytes) -> None:
        block = block.replace(b"\r", b"") if b"\r" in block else block
        self.unfinished = bool(block) and not block.endswith(b"\n")
        """The last line had no newline, so it may be cut short."""
        self.block = block + b"\n" * self.unfinished
        self.bytes = np.frombuffer(self.block, np.uint8)
        self.offsets = np.append(0, np.flatnonzero(self.bytes == ord("\n")) + 1).astype(np.int32)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, i: int) -> bytes:
        return self.block[self.offsets[i] : self.offsets[i + 1] - 1]

    def start_with(self, character: str) -> Bools:
        """Which lines do."""
        return self.bytes[self.offsets[:-1]] == ord(character)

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
    """Their wanted fields, as Arrow's text."""


class ServerLog(Table):
    """A format gives `recognises`, its `fields`, and `parse`."""

    raw = True

    def __init__(self, source: str, start: list[str], blocks: Iterator[bytes]) -> None:
        if not arrow.can_start():
            raise TooLargeError(
                f"{source}: reading it needs {text.size(arrow.ADDRESS_SPACE)} under `ulimit -v`"
            )
        self.start = start[:SAMPLE_ROWS]
        self.blocks = blocks
        super().__init__(source, self.fields())

    @staticmethod
    def recognises(start: list[str]) -> bool:
        """Whether a file that starts with these lines is in this format."""
        raise NotImplementedError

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
        parsed = self.parse("\n".join(self.start).encode(), [self.headings[position]])
        return parsed.columns[0].to_pylist() if len(parsed.rows) else []

    def batches(self, columns: Columns) -> Iterator[Batch]:
        return arrow.gathered(self._pieces([self.headings[position] for position in columns.values()]))

    def _pieces(self, wanted: list[str]) -> Iterator[tuple[Array, list[Any]]]:
        line = 1
        for lines, rows, columns in _side_by_side(self.jobs(wanted)):
            if len(rows) < len(lines):
                others = np.setdiff1d(np.flatnonzero(~lines.start_with("#")), rows, assume_unique=True)
                self.leave_out(line + np.array([i for i in others.tolist() if lines[i].strip()]))
            if len(rows):
                yield line + rows, columns
            line += len(lines)


def _side_by_side(jobs: Iterator[Callable[[], Parsed]]) -> Iterator[Parsed]:
    """The results in order. Arrow and decompression both let go of the interpreter's lock."""
    yield from (job() for job in itertools.islice(jobs, 1))  # a small file needs no thread
    threads = min(machine.usable_cores(), _MOST_THREADS)
    running: deque[Future[Parsed]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
