import datetime
import zipfile

import numpy as np
import pytest

import swald
from swald import InputError
from swald._readers import limits

openpyxl = pytest.importorskip("openpyxl")

DATA = [["id", "y"], [1, 2.5]]


@pytest.fixture
def workbook(tmp_path):
    def save(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cell, number_format in formats:
                sheet[cell].number_format = number_format
        book.save(tmp_path / "trial.xlsx")
        return tmp_path / "trial.xlsx"

    return save


def test_a_sheet_as_people_keep_it(workbook):
    rows = [
        ["Trial 12"],
        [],
        [None, "ID", "Arm ", "Y", "dead"],
        [None, 7, "None", 0.1, True],
        [],
        [None, 12.0, "Drug", "NA", False],
        [None, "A3", "Drug", " 4.5", False],
        [None, "A4", "Drug", None, False],
    ]
    path = workbook([("B4", "000"), ("D8", "0.0")], data=rows)
    table = swald.read_table(path, text="id", columns="arm", numeric="y")
    assert table.index.tolist() == [4, 6, 7, 8]
    assert list(table.columns) == ["id", "arm", "y", "dead"]
    assert table["id"].tolist() == ["007", "12", "A3", "A4"]
    assert table["arm"].tolist() == ["None", "Drug", "Drug", "Drug"]
    assert table["dead"].tolist() == [True, False, False, False]
    np.testing.assert_array_equal(table["y"], [0.1, np.nan, 4.5, np.nan])


def test_the_sheet_is_chosen_only_when_one_fits(workbook):
    path = workbook(notes=[["About this file"]], data=DATA, spare=[])
    assert "Read sheet 'data'" in swald.read_table(path, numeric="y").attrs["notes"][0]
    path = workbook(interim=DATA, final=[["id", "y"], [1, 9]])
    with pytest.raises(InputError, match=r"'interim', 'final'\. Set the sheet option"):
        swald.read_table(path, numeric="y")
    for sheet in ("final", "FINAL", 2, "2"):
        assert swald.read_table(path, sheet=sheet)["y"].tolist() == [9]
    with pytest.raises(InputError, match="Did you mean 'final'"):
        swald.read_table(path, sheet="finale")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A3*2", "a formula that has never been calculated"),
        ("#DIV/0!", "the spreadsheet error '#DIV/0!'"),
        (datetime.date(2024, 5, 1), "'2024-05-01'"),
        ("1,5", "'1,5'.*decimal option"),
    ],
)
def test_cells_that_are_not_numbers(workbook, cell, message):
    with pytest.raises(InputError, match=f"Column 'y', row 3 holds {message}"):
        swald.read_table(workbook(data=[*DATA, [2, cell]]), numeric="y")


def test_the_decimal_option_leaves_real_numbers_alone(workbook):
    path = workbook(data=[*DATA, [2, "1,5"]])
    assert swald.read_table(path, numeric="y", decimal=",")["y"].tolist() == [2.5, 1.5]


def test_a_wrong_declared_extent_loses_no_row(workbook, tmp_path):
    source = workbook(data=[*DATA, [2, 3.5]])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        assert b"A1:B3" in old.read("xl/worksheets/sheet1.xml")
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:B3", b"A1:B2"))
    assert swald.read_table(tmp_path / "new.xlsx")["y"].tolist() == [2.5, 3.5]


def test_the_expanded_size_is_limited(workbook, monkeypatch):
    path = workbook(data=DATA)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="expands to"):
        swald.read_table(path)


def test_a_zip_file_is_not_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "trial.zip", "w") as archive:
        archive.writestr("trial.csv", "a\n1\n")
    with pytest.raises(InputError, match="Unpack it"):
        swald.read_table(tmp_path / "trial.zip")
