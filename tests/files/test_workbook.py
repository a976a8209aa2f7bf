"""A workbook with a sheet for each table is the folder of those tables."""

import csv
import re
import zipfile

import openpyxl
import pytest

from fastplace import InputError, load
from tests.files.samples import CLEAN, TABLES, assert_same
from tests.tables.logs import doubted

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
    with doubted("files", "'Sizes' is not read: to use it, call it objects"):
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


def edited(path, edit):
    book = openpyxl.load_workbook(write_workbook(path))
    edit(book)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "number_format"),
    [
        ("Caches", "B5", 2, '0 "MB"'),
        ("Caches", "B4", 1.5, r"#,##0.0\ \k\B;[Red]\-0"),
        ("Caches", "B5", 2000, 'General" kB"'),
        ("Caches", "B5", 2e6, '[<1000000]0.0," kB";0.0,," MB"'),
        ("Caches", "B5", 2e6, '0 "slots"'),
        ("Caches", "B5", 2, '"MB "0.00E+00'),
        ("Caches", "B5", 2, "0 [$MB]"),
        ("Caches", "B5", 2, '0" MB free"'),
        ("Distance", "B4", 0.0015, '0.0000" s"'),
    ],
)
def test_a_unit_in_a_cells_format(sheet, cell, value, number_format, tmp_path):
    def edit(book):
        book[sheet][cell].value, book[sheet][cell].number_format = value, number_format

    assert_same(load(edited(tmp_path / "plan.xlsx", edit)), CLEAN)


def test_a_merged_cell_holds_for_all_that_it_spans(tmp_path):
    def edit(book):
        for sheet, area in [("Caches", "C4:C5"), ("Caches", "A1:F1"), ("Distance", "B4:C4")]:
            book[sheet].merge_cells(area)

    problem = load(edited(tmp_path / "plan.xlsx", edit))
    assert_same(problem, CLEAN.replace(install_cost=0.5, distance=[[1.5, 1.5], [20, 2.25]]))


def test_a_format_in_the_last_cell_is_nothing(tmp_path):
    def edit(book):
        book["Demand"]["XFD3"].number_format = book["Demand"]["A1048576"].number_format = "0.0"

    assert_same(load(edited(tmp_path / "plan.xlsx", edit)), CLEAN)


@pytest.mark.parametrize("setting", [b"", b'fullCalcOnLoad="1"', b'calcMode="manual" calcOnSave="0"'])
def test_a_formulas_0_counts_only_once_it_was_calculated(setting, tmp_path):
    path = write_workbook(tmp_path / "plan.xlsx", caches=TABLES["caches"].replace(",0\n", ",=1-1\n"))
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            data = re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", data)
            archive.writestr(name, data.replace(b'fullCalcOnLoad="1"', setting))
    if not setting:
        assert_same(load(path), CLEAN)
    else:
        with pytest.raises(InputError, match=r"formula in C5 has no value.*open the workbook"):
            load(path)
