"""JSON Lines, as Cloudflare and many others deliver. A nested key is named like `request.uri`."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.lines import Lines, Parsed, ServerLog

# Arrow refuses a whole block for one bad line. Such a block is split, down to a few lines that `json` reads.
_PARTS, _FEW_LINES = 8, 32
_BLOCKS_SEARCHED = 16


class JsonLog(ServerLog):
    """The fields are the first lines' keys, and later ones with a role. One that a line lacks is empty."""

    @staticmethod
    def recognises(line: str) -> bool:
        """Whether a file with this line near its start is in this format."""
        return bool(_record(line))

    def fields(self) -> list[str]:
        self._paths: dict[str, tuple[str, ...]] = {}
        self._types: dict[str, set[type]] = {}
        for record in filter(None, map(_record, self.start)):
            for path, value in _leaves(record):
                self._add(path, value)
        for name in self.late_fields(self._paths, self.lookout.found):
            self._add(*self.lookout.found[name] or ((name,), None))
        keys = {name.rpartition(".")[2].lower() for name in self.awaited(self._paths)}
        keys -= {path[-1].lower() for path in self._paths.values()}
        self._awaited_key = '(?i)"(?:{})" ?:'.format("|".join(map(re.escape, sorted(keys))))
        self._quotes = self.start[0].count('"')
        return list(self._paths)

    def _add(self, path: tuple[str, ...], value: Any) -> None:
        self._paths.setdefault(name := ".".join(path), path)
        self._types.setdefault(name, set()).update({type(value)} - {type(None)})

    def look_further(self) -> None:
        for block in itertools.islice(self.blocks, _BLOCKS_SEARCHED):
            self._check_keys(Lines(block))

    def _check_keys(self, lines: Lines) -> None:
        """Where all lines have as many quotes as the first, some of them stand for the rest."""
        import pyarrow.compute

        text = arrow.from_block(lines.block, lines.offsets)
        alike = np.count_nonzero(lines.bytes == ord('"')) == len(lines) * self._quotes
        rows = np.arange(0, len(lines), _FEW_LINES if alike else 1)
        found = pyarrow.compute.match_substring_regex(text.take(arrow.from_numpy(rows)), self._awaited_key)
        for i in rows[arrow.to_numpy(found)][:_FEW_LINES].tolist():
            self.check_fields({".".join(leaf[0]): leaf for leaf in _leaves(_record(lines[i].decode()) or {})})

    def parse(self, block: bytes, wanted: list[str]) -> Parsed:
        import pyarrow

        self._check_keys(lines := Lines(block))
        # Arrow would also take several objects on a line, or one over several lines.
        regular = lines.start_with("{") & lines.end_with("}")
        has_keys = regular if regular.all() else lines.count_of('"') > 1
        parts = list(self._parts(lines, np.flatnonzero(has_keys), regular, wanted))
        columns = parts[0][1]
        if len(parts) > 1:
            chunks = zip(*(found for _, found in parts), strict=True)
            columns = [pyarrow.concat_arrays(list(map(arrow.as_text, column))) for column in chunks]
        return Parsed(lines, np.concatenate([rows for rows, _ in parts]), columns)

    def _parts(
        self, lines: Lines, rows: Ints, regular: Bools, wanted: list[str]
    ) -> Iterator[tuple[Ints, list[Any]]]:
        columns = self._with_arrow(lines.only(rows), wanted) if len(rows) and regular[rows].all() else None
        if columns is not None and len(columns[0]) == len(rows):
            yield rows, columns
        elif len(rows) <= _FEW_LINES:
            yield self._with_json(lines, rows, wanted)
        else:
            for part in np.array_split(rows, _PARTS):
                yield from self._parts(lines, part, regular, wanted)

    def _with_arrow(self, block: bytes, wanted: list[str]) -> list[Any] | None:
        import pyarrow
        import pyarrow.json

        def fields(names: list[str], depth: int) -> Iterator[tuple[str, Any]]:
            for key in dict.fromkeys(self._paths[name][depth] for name in names):
                below = [name for name in names if self._paths[name][depth] == key]
                if all(len(self._paths[name]) > depth + 1 for name in below):
                    yield key, pyarrow.struct(list(fields(below, depth + 1)))
                elif list in self._types[below[0]]:  # as Caddy writes each header
                    yield key, pyarrow.list_(pyarrow.string())
                else:
                    kinds = self._types[below[0]]
                    yield key, "double" if float in kinds else "int64" if int in kinds else "string"

        try:
            schema = pyarrow.schema(list(fields(wanted, 0)))
            table = pyarrow.json.read_json(
                pyarrow.BufferReader(block),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
            )
            for _ in range(max(len(self._paths[name]) for name in wanted) - 1):
                table = table.flatten()
            columns = [table[name].combine_chunks() for name in wanted]
            for column in columns:
                column.validate(full=True)  # an escape may spell half of a character
        except (pyarrow.ArrowInvalid, KeyError, UnicodeError):
            return None
        return columns

    def _with_json(self, lines: Lines, rows: Ints, wanted: list[str]) -> tuple[Ints, list[Any]]:
        records = {i: dict(_leaves(record)) for i in rows.tolist() if (record := _record(lines[i].decode()))}
        columns = [[_text(record.get(self._paths[name])) for record in records.values()] for name in wanted]
        return np.array(list(records), np.int64), list(map(arrow.from_names, columns))


def _record(line: str) -> dict[str, Any] | None:
    try:
        return json.loads(line) if line.lstrip().startswith("{") else None
    except (ValueError, RecursionError):
        return None


def _leaves(record: dict[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and len(path) < 8:
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value).removesuffix(".0")
