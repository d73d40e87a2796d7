from datetime import date

import pytest
from openpyxl import Workbook

from graftsim.errors import InputError
from graftsim.formats.tables.reading import read_table


@pytest.mark.parametrize(
    "content",
    [
        "id,weight\n007,70.5\n8,61\n",
        "id;weight\n007;70,5\n8;61\n",
        "id;weight;Notes, if any\n007;70,5\n8;61,0\n",
        "sep=;\nid;weight\n007;70,5\n8;61\n;\n",
        "id\tweight\r007\t70,5\r8\t61",
        'Export, March\n\n ID , Weight (kg) ,note\n007 , "70,5","a, b"\n\n8,61 kg\n',
        "Weight;Id;Remark\n7.05e1;007;x, y, z\n\uff16\uff11;8;u, v, w\n",
    ],
)
def test_spellings_of_one_table(write, content):
    table = read_table(write(content), ["id"])
    rows = [(row.text("id"), row.real("weight", units=["kg"])) for row in table]
    assert rows == [("007", 70.5), ("8", 61)]
    table.faults.check()


def test_thousands_or_decimals(write):
    (row,) = table = read_table(write("id;x\n1;1,250\n"), ["id"])
    assert (row.real("x", 20, 2500), row.real("x", 0, 3), row.real("x")) == (1250, 1.25, None)
    with pytest.raises(InputError, match=r"may mean 1\.25 or 1250"):
        table.faults.check()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,x\n1,70,5\n", "row 2: '5' stands beyond"),
        ('id,x,y\n1,"7,1\n2,8,1\n', "row 2: a quotation mark"),
        ('id,x,y\n1,"7,1\n2,8,1\n3,9",1\n', "row 2: a quotation mark"),
        ("id,x,X\n1,2,3\n", "columns 2 and 3 both mean"),
        ("id,x\n1,inf\n", "row 2, column 'x': 'inf' is not a number"),
        ("name,x\n1,2\n", "no column 'id'.*'name', 'x'"),
        ("\n,,\n", "is empty"),
        pytest.param("id" + "," * 20_000, "16,384 columns", id="wide"),
    ],
)
def test_faults(write, content, message):
    with pytest.raises(InputError, match=message):
        table = read_table(write(content), ["id"])
        table.rows[0].real("x")
        table.faults.check()


@pytest.fixture
def book():
    book = Workbook()
    book.active["B3"], book.active["C3"] = "id", "x"
    return book


def test_cells_are_read_as_the_sheet_shows_them(book, tmp_path):
    cells = [(7, "000"), (0.45, "0%"), (12.0, "General"), (date(2024, 3, 5), "d/m/yy")]
    for i, (value, number_format) in enumerate([*cells, ("#N/A", "@"), ("=1+1", "General")], 4):
        book.active.cell(i, 2, value).number_format = number_format
    book.create_sheet("Read me", 0)["A1"] = "Notes"
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", ["id"])
    assert [row.text("id") for row in table] == ["007", "45%", "12", "2024-03-05", "", ""]
    with pytest.raises(InputError, match=r"row 8, column 'id': '#N/A'.*\n.*row 9"):
        table.faults.check()


def test_two_sheets_need_a_choice(book, tmp_path):
    book.create_sheet("Old").append(["id", "y"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read_table(tmp_path / "a.xlsx", ["id"])
    assert "y" in read_table(tmp_path / "a.xlsx", ["id"], sheet="old")
