import csv

import pytest

from fastplace import InputError
from fastplace.sweeps import read_records
from fastplace.sweeps.grid import Run
from fastplace.sweeps.journal import open_journal
from fastplace.sweeps.records import as_line, write_csv
from fastplace.sweeps.run import record

RECORDS = [record(Run(capacity_share=0.4, seed=seed), status="failed", cause="é\n") for seed in range(2)]
LINES = "".join(map(as_line, RECORDS)).encode()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def test_a_file_cut_at_any_byte_is_mended(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    for cut in range(len(LINES) + 1):
        path = tmp_path / f"{cut}.jsonl"  # writing over a file makes some file systems wait for the disk
        path.write_bytes(LINES[:cut])
        with open_journal(path) as journal:
            assert len(journal.records) == LINES[: cut + 1].count(b"\n")
            for missing in RECORDS[len(journal.records) :]:
                journal.append(missing)
        assert path.read_bytes() == LINES


def test_zeros_left_by_a_power_cut_are_dropped(path):
    path.write_bytes(LINES + bytes(100))
    with open_journal(path) as journal:
        assert journal.records == RECORDS
    assert path.read_bytes() == LINES


def test_reading_skips_a_line_being_written_and_changes_nothing(path):
    path.write_bytes(LINES[:-9])
    assert read_records(path) == RECORDS[:1]
    assert path.read_bytes() == LINES[:-9]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\r\n\r\n", "\r"])
def test_a_file_saved_by_an_editor_is_read(path, encoding, ending):
    path.write_bytes(LINES.decode().replace("\n", ending).encode(encoding))
    assert read_records(path) == RECORDS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my only copy", "line 1: .* not JSON"),
        (b'{"demand": [1, 2', "line 1: .* not JSON"),
        (b'{"demand": []}', "line 1: .* no record_version"),
        (b"\x89PNG\xff", "UTF-8"),
        (LINES.decode().encode("utf-16"), "UTF-8"),
        (LINES + b"my note", "line 3: .* not JSON"),
        (LINES.replace(b"\n", b" "), "line 1: .* not JSON"),
        (LINES[:50] + b"\n" + LINES, "line 1: .* not JSON"),
        (LINES + b'{"record_version": 4}\n', "line 3: .* newer fastplace"),
        (LINES.replace(b'"seed": 1', b'"seed": [1]'), r"line 2: .* seed is \[1\]"),
        (LINES.replace(b'"shape"', b'"form"'), "line 1: .* no shape"),
    ],
    ids=range(11),
)
def test_a_file_of_anything_else_is_refused_and_kept(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message), open_journal(path):
        pass
    assert path.read_bytes() == content


def test_two_sweeps_cannot_share_a_file(path):
    with open_journal(path), pytest.raises(InputError, match="another sweep"), open_journal(path):
        pass


def test_csv_keeps_text_from_running_as_a_formula(tmp_path):
    write_csv([RECORDS[0] | {"machine": "=1+1", "seconds_table": 0.5}], tmp_path / "runs.csv")
    with open(tmp_path / "runs.csv", newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert (row["machine"], row["cause"], row["cost"], row["seconds_table"]) == ("'=1+1", "é\n", "", "0.5")
