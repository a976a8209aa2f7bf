"""The record of a run, and the JSON Lines file that holds one on each line."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastplace.common.atomic import PathLike
from fastplace.errors import InputError
from fastplace.files.cells import write_rows
from fastplace.files.json_text import finite
from fastplace.own_code import is_own
from fastplace.status import Status
from fastplace.sweeps.grid import SHAPING, Run
from fastplace.tables.formulas import safe_cell
from fastplace.tables.sources.decoding import read_text

Record = dict[str, Any]

VERSION = 3
# Records are flat, so that a data frame gets a column for each value. `seconds_<phase>` fields follow.
FIELDS = (
    "record_version",
    *Run._fields,
    *("status", "cause", "cost", "lower_bound", "gap", "ratio", "bound_status", "overflow", "engine"),
    *("seconds", "compile_seconds", "generate_seconds", "states", "transitions", "nodes", "memory"),
    *("time_limit", "memory_limit", "threads", "problem_digest"),
    *("fastplace_version", "machine", "cpu", "cores", "platform", "finished_at"),
)

TOO_LARGE, FAILED, LOST = "too_large", "failed", "lost"
FEASIBLE, BROKEN = "feasible", "broken"
FINISHED = (Status.OPTIMAL, Status.AUGMENTED, Status.WITHIN_GAP, Status.INFEASIBLE, FEASIBLE)

_ADDED_IN = {"shape": 2, "clients": 2, "taste": 2, "zipf": 3}
_RUN_FIELDS = [[name for name in Run._fields if _ADDED_IN.get(name, 1) <= v] for v in range(1, VERSION + 1)]
_WORDS = {"status", *(name for name, value in Run().resolved()._asdict().items() if isinstance(value, str))}
_LINE_START = '{"record_version":'
_DECODER = json.JSONDecoder(parse_constant=lambda _: None)
_ENCODER = json.JSONEncoder(allow_nan=False)


def read_records(path: PathLike) -> list[Record]:
    """The records of a sweep file, even one that is still being written."""
    return parse(read_text(Path(path)), path)[0]


def parse(content: str, path: PathLike) -> tuple[list[Record], bool]:
    """The records, and whether the last line is the stump of a write that was cut short."""
    *lines, tail = re.split(r"\r\n?|\n", content) if "\r" in content else content.split("\n")
    records = [_parsed(line, path, number) for number, line in enumerate(lines, 1) if line.strip()]
    if not tail.strip():
        return records, False
    # With no record before it, only its first letters show that the file is ours to mend.
    if _is_stump(tail, "{" if records else _LINE_START):
        return records, True
    return [*records, _parsed(tail, path, len(lines) + 1)], False


def as_line(record: Record) -> str:
    """ASCII, so that a cut cannot fall inside a character."""
    return _ENCODER.encode(record) + "\n"


def run_of(record: Record) -> Run:
    """The run that a record describes."""
    return Run(**{name: record[name] for name in _run_fields(record)}).resolved()


def completed(record: Record) -> Record:
    """With what earlier versions leave out."""
    return (
        record if record.get("record_version") == VERSION else with_ratio(record | run_of(record)._asdict())
    )


def with_ratio(record: Record) -> Record:
    """Of the cost to the bound. A placement that breaks a rule has none."""
    cost, bound = record.get("cost"), record.get("lower_bound")
    if record["status"] == BROKEN or not (isinstance(cost, int | float) and isinstance(bound, int | float)):
        return record | {"ratio": None}
    return record | {"ratio": 1.0 if cost == bound else finite(cost / bound) if bound > 0 else None}


def _run_fields(record: Record) -> Sequence[str]:
    return _RUN_FIELDS[int(min(max(record.get("record_version", 1), 1), VERSION)) - 1]


def write_csv(records: Sequence[Record], path: PathLike) -> None:
    """A row for each record, with an empty cell for null."""
    columns = list(dict.fromkeys([*FIELDS, *(name for record in records for name in record)]))
    rows = ([safe_cell(record.get(name)) for name in columns] for record in records)
    write_rows(path, map(safe_cell, columns), rows)


def _is_stump(line: str, start: str) -> bool:
    """A power cut may leave zeros in place of the rest."""
    if not start.startswith(line.rstrip("\0")[: len(start)]):
        return False
    try:
        _DECODER.raw_decode(line)
    except (ValueError, RecursionError):
        return True
    return line.endswith("\0")


def _parsed(line: str, path: PathLike, number: int) -> Record:
    try:
        record = _DECODER.decode(line)
    except (ValueError, RecursionError) as error:
        cause = f"it is not JSON ({getattr(error, 'msg', 'too large')})"
    else:
        cause = _fault(record)
    if cause:
        raise InputError(f"{path}, line {number}: is not a sweep record that can be read: {cause}")
    return completed(record)


def _fault(record: Any) -> str:
    if not isinstance(record, dict) or not isinstance(record.get("record_version"), int | float):
        return "it has no record_version that is a number"
    if record["record_version"] > VERSION:
        return f"it has version {record['record_version']}, from a newer fastplace; upgrade fastplace"
    for name in (*_run_fields(record), "status"):
        if name not in record:
            return f"it has no {name}"
        kind = str if name in _WORDS else int | float
        may_be_null = name == "target_gap" or (name in SHAPING and is_own(record["family"]))
        if not isinstance(record[name], kind) and not (record[name] is None and may_be_null):
            return f"its {name} is {record[name]!r}"
    return ""
