"""Files that each format version wrote stay readable, and their sweeps resume."""

import csv
import shutil
from pathlib import Path

import pytest

import fastplace
from fastplace.sweeps import read_records
from fastplace.sweeps.records import VERSION, run_of

pytestmark = pytest.mark.usefixtures("no_workers")

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "sweeps")


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_a_finished_sweep_is_left_as_it_is(folder, version):
    path = folder / f"{version}.jsonl"
    records = fastplace.sweep(path, grid=path.with_suffix(".toml"), csv=folder / "new.csv", retry=True)
    assert records == read_records(FIXTURES / path.name)
    assert path.read_bytes() == (FIXTURES / path.name).read_bytes()
    new, old = (
        csv.DictReader(file.read_text().splitlines())
        for file in (folder / "new.csv", path.with_suffix(".csv"))
    )
    assert all(now.items() >= then.items() for now, then in zip(new, old, strict=True))


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_half_a_sweep_resumes_with_the_same_problems(folder, version):
    path = folder / f"{version}.jsonl"
    stored, first_line = read_records(path), path.read_bytes().splitlines(keepends=True)[0]
    path.write_bytes(first_line)
    fastplace.sweep(path, grid=path.with_suffix(".toml"))
    assert path.read_bytes().startswith(first_line)
    for old, new in zip(stored, read_records(path), strict=True):
        assert new["cost"] == pytest.approx(old["cost"], rel=1e-12) and run_of(new) == run_of(old)
    assert read_records(path)[-1]["record_version"] == VERSION


def test_a_version_1_sweep_can_be_widened_to_shapes(folder):
    path = folder / "v1.jsonl"
    records = fastplace.sweep(path, grid=folder / "v1.toml", family="unit", shape="random,cells")
    assert [(r["shape"], r["clients"], r["taste"]) for r in records] == [
        ("random", 2, "own"),
        ("cells", 12, "log"),
    ]
    assert (
        records[1]["cost"] == fastplace.solve(fastplace.generate("unit", 2, 6, shape="cells"), "dense").cost
    )
    assert [record["record_version"] for record in read_records(path)] == [1, 1, VERSION]
