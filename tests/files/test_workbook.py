"""A workbook with a sheet for each table is the folder of those tables."""

import csv

import openpyxl
import pytest

from fastplace import InputError, load
from fastplace.files import InputWarning
from tests.files.samples import CLEAN, TABLES, assert_same

pytestmark = pytest.mark.filterwarnings("error")


def typed(cell):
    if cell.replace(".", "").isdecimal() and cell != "007":
        return float(cell)
    return ("'" + cell if cell == "=1+1" else cell) or None


def write_workbook(path, **tables):
    book = openpyxl.Workbook()
    for name, text in (TABLES | tables).items():
        if text is not None:
            sheet = book.create_sheet(name.title())
            for row in csv.reader(["Our plan", "", *text.splitlines()]):
                sheet.append(list(map(typed, row)))
    book.save(path)
    return path


def test_each_sheet_is_a_table(tmp_path):
    path = write_workbook(tmp_path / "plan.xlsx", current="object,cache\n=1+1,us", notes="anything")
    assert_same(load(path), CLEAN.replace(current=[[0, 1], [0, 0]]))


def test_a_number_is_never_ambiguous(tmp_path):
    path = write_workbook(tmp_path / "plan.xlsx", distance=TABLES["distance"].replace("1.5", "1.125"))
    assert load(path, decimal=",").distance[0, 0] == 1.125


def test_a_sheet_that_looks_meant_is_named(tmp_path):
    with pytest.warns(InputWarning, match="'Sizes' is not read: to use it, call it objects"):
        load(write_workbook(tmp_path / "plan.xlsx", objects=None, sizes=TABLES["objects"]))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"distance": None, "pings": "a"}, "has no distance sheet. If Pings is distance, rename it"),
        (
            {"demand": "object,client\n=1+1,mars"},
            r"\[Demand\], line 4: client 'mars' is not in plan.xlsx\[Distance",
        ),
        ({"distance": TABLES["distance"].replace("20", "=4*5")}, "the formula in B5 has no value"),
    ],
)
def test_errors(tables, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(write_workbook(tmp_path / "plan.xlsx", **tables))


def test_a_damaged_workbook(tmp_path):
    path = write_workbook(tmp_path / "plan.xlsx")
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="or is damaged"):
        load(path)
