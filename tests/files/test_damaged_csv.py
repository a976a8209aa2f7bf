"""Random damage to a folder gives a problem or an `InputError`, and the same whichever way rows are split."""

import random

import numpy as np
import pytest

from fastplace import InputError, load
from fastplace.tables.sources import records
from tests.files.samples import TABLES, write_folder

SCRAPS = [
    b"",
    *(bytes([byte]) for byte in b'"",,;\t\n\n\r .-e0\0\xe9\xff'),
    b'""',
    b' "',
    b"\xef\xbb\xbf",
    b"inf",
]


def outcome(folder):
    try:
        return {name: np.asarray(value).tolist() for name, value in vars(load(folder)).items()}
    except InputError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore::fastplace.files.InputWarning")
def test_damage(tmp_path, monkeypatch):
    rng, loaded = random.Random(0), 0
    folders = {table: write_folder(tmp_path / table, objects=None) for table in TABLES}
    for _ in range(400):
        table = rng.choice(["demand", "demand", *TABLES])
        data = bytearray(TABLES[table].encode())
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(data) + 1)
            data[place : place + rng.randrange(3)] = rng.choice(SCRAPS)
        (folders[table] / f"{table}.csv").write_bytes(data)
        expected = outcome(folders[table])
        with monkeypatch.context() as patch:
            patch.setattr(records, "ARROW_FROM", 1)
            assert outcome(folders[table]) == expected, data
        loaded += isinstance(expected, dict)
    assert 40 < loaded < 360
