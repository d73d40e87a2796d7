"""The files `saved_by_libreoffice.*` were written by LibreOffice Calc, formulas computed."""

import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import pytest

from graftsim.errors import InputError, TooLargeError
from graftsim.formats.registries.columns import columns_of
from graftsim.formats.tables import text
from graftsim.formats.tables.reading import read_table
from tests.formats.workbook_writers import FORMATS, Formatted, Page, save, save_ods

SAMPLES = Path(__file__).parents[1] / "data" / "workbooks"
HEADER = ["id", "x"]


@pytest.fixture(params=FORMATS)
def path(request, tmp_path):
    return tmp_path / f"book.{request.param}"


def column(path, name="x", **options):
    table = read_table(path, ["id"], **options)
    cells = [row.text(name) for row in table]
    table.faults.check()
    table.note_unheaded()
    return cells, " ".join(table.notes)


def rewrite(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("suffix", FORMATS)
def test_what_a_spreadsheet_saves(suffix):
    table = read_table(SAMPLES / f"saved_by_libreoffice.{suffix}", ["id"])
    assert {row.text("id"): row.text("x") for row in table} == {
        "percent": "95.5%",
        "percent sign": "0.5%",
        "padded": "007",
        "rounded": "70.25",
        "date": "2024-03-05",
        "text": "A2  B7\nDR4",
        "commented": "A1",
        "computed text": "AB",
        "computed zero": "0",
        "computed blank": "",
        "merged top": "A2",
        "merged bottom": "A2",
        "hidden": "B8",
        "error": "",
    }
    with pytest.raises(InputError, match=r"row 15, column 'x': '#DIV/0!' is a spreadsheet error"):
        table.faults.check()
    assert len(table.faults) == 1
    notes = " ".join(table.notes)
    assert all(part in notes for part in ("B12:B13", "others: 14.", "not read: old", "IV60000"))


def test_numbers_are_read_as_shown_but_not_rounded(path):
    cells = {
        "95%": Formatted(0.95, "0%", "95%"),
        "0.55%": Formatted(0.0055, "[Blue]0.0 %", "0.6 %"),
        "0.5%": Formatted(0.5, '0.0"%"', "0.5%"),
        "007": Formatted(7, "000", "007"),
        "70.25": Formatted(70.25, "0", "70"),
        "2024-03-05": Formatted(date(2024, 3, 5), "d/m/yy", "5/3/24"),
        "12": 12.0,
    }
    save(path, s=[HEADER, *(["a", cell] for cell in cells.values())])
    assert column(path) == (list(cells), "")


@pytest.mark.parametrize(("cell", "words"), [("#N/A", "spreadsheet error"), ("=A2", "never comp")])
def test_an_unreadable_cell_is_refused_only_where_it_is_used(path, cell, words):
    save(path, first=[["Read me"]], s=[HEADER, ["a", 1], ["b", cell]])
    assert column(path, "id")[0] == ["a", "b"]
    with pytest.raises(InputError, match=f"sheet 's', row 3, column 'x': .*{words}"):
        column(path)
    with pytest.raises(InputError, match=f"cell B1: .*{words}"):
        column(save(path, s=[["id", cell], ["a", 1]]))


@pytest.mark.parametrize(("stored", "read"), [("0", None), ("3", "3")])
def test_the_result_of_a_formula_that_awaits_calculation(tmp_path, stored, read):
    path = save(tmp_path / "a.xlsx", s=[HEADER, ["a", "=1+2"]])
    sheet = zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml").decode()
    empty = sheet.partition("</f>")[2].partition("</c>")[0]
    rewrite(path, "xl/worksheets/sheet1.xml", empty, f"<v>{stored}</v>")
    assert read_table(path, ["id"]).rows[0].text("x") == (read or "")


def test_a_merged_cell_counts_for_all_that_it_covers(path):
    rows = [["A title"], [*HEADER, "y"], ["a", "A2"], ["b"], ["c", "B7"], ["d"]]
    save(path, s=Page(rows, merged=[(1, 1, 1, 3), (3, 2, 4, 3), (5, 2, 60_000, 2)]))
    cells, notes = column(path)
    assert cells == ["A2", "A2", "B7", "B7"] and "covers: B3:C4, B5:B60000." in notes
    assert column(path, "y")[0] == ["A2", "A2", "", ""]


def test_a_value_under_a_merged_cell_is_refused(path):
    save(path, s=Page([HEADER, ["a", "A2"], ["b", "B7"]], merged=[(2, 2, 3, 2)]))
    with pytest.raises(InputError, match="row 3, column 'x': a merged cell hides"):
        column(path)


def test_a_hidden_sheet_is_read_only_by_name(path):
    old = Page([HEADER, ["a", "old"]], hidden=True)
    save(path, now=Page([HEADER, ["a", "new"], ["b", "too"]], hidden_rows=(3,)), old=old)
    cells, notes = column(path)
    assert cells == ["new", "too"] and "not read: old" in notes and "others: 3." in notes
    assert column(path, sheet="Old") == (["old"], f"{path}, sheet 'old' is hidden, and was read.")
    with pytest.raises(InputError, match=r"'now' has no column 'id'.*--sheet old"):
        column(save(path, now=[["number"], [1]], old=old))


def test_far_cells_and_many_sheets(path):
    corner = (65_536, 256) if path.suffix == ".xls" else (1_048_576, 16_384)
    others = {f"other{i}": Page([], {corner: "x"}) for i in range(5)}
    save(path, s=Page([HEADER, ["a", 1, None, "aside"]], {corner: "x"}), **others)
    cells, notes = column(path)
    assert cells == ["1"] and f"{corner[0]}." in notes and "heading are not used: 4." in notes


def test_a_far_cell_adds_one_column_to_look_at(path):
    save(path, s=Page([HEADER, ["a", 1]], {(2, 256): "x"}))
    assert [each.position for each in columns_of(read_table(path, ["id"]))] == [0, 1, 255]


def repeated(rows, columns):
    return (
        '<table:table table:name="s"><table:table-row>'
        "<table:table-cell><text:p>id</text:p></table:table-cell>"
        "<table:table-cell><text:p>x</text:p></table:table-cell></table:table-row>"
        f'<table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="{columns}"><text:p>7</text:p>'
        '</table:table-cell><table:table-cell table:number-columns-repeated="999999999"/>'
        "</table:table-row></table:table>"
    )


def test_repeated_rows_and_columns(tmp_path):
    assert column(save_ods(tmp_path / "a.ods", repeated(3, 2)))[0] == ["7"] * 3
    for rows, columns, limit in (
        (10**9, 1, "filled rows"),
        (10**9, 9999, "cells"),
        (1, 10**9, "co"),
    ):
        with pytest.raises(TooLargeError, match=f"sheet 's', cell .* limit of [0-9,]+ {limit}"):
            column(save_ods(tmp_path / "a.ods", repeated(rows, columns)))


def test_strict_names_runs_of_text_and_cells_without_addresses(tmp_path):
    path, sheet = save(tmp_path / "a.xlsx", s=[HEADER]), "xl/worksheets/sheet1.xml"
    runs = "<r><t>東</t></r><r><t>京_x000A_A2</t></r><rPh><t>トウキョウ</t></rPh>"
    row = f'<row><c><v>1</v></c><c t="inlineStr"><is>{runs}</is></c></row>'
    rewrite(path, sheet, "</sheetData>", f"{row}</sheetData>")
    rewrite(path, sheet, "schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml")
    assert column(path)[0] == ["東京\nA2"]


def test_a_damaged_workbook_is_refused(path):
    data = save(path, s=[HEADER, ["a", 1]]).read_bytes()
    path.write_bytes(data[: len(data) // 4])
    with pytest.raises(InputError, match="not a readable workbook"):
        column(path)


def test_entities_and_large_contents_are_refused(tmp_path, monkeypatch):
    path = save(tmp_path / "a.ods", s=[HEADER, *[["a", 1]] * 50])
    with monkeypatch.context() as patch, pytest.raises(TooLargeError, match="unpacks to"):
        patch.setattr(text, "MAX_BYTES", path.stat().st_size)
        column(path)
    root = "<office:document-content "
    rewrite(path, "content.xml", root, f'<!DOCTYPE a [<!ENTITY b "c">]>{root}')
    with pytest.raises(InputError, match="not a readable workbook"):
        column(path)


def test_matching_a_csv_file_imports_no_library_for_tables_or_types(write):
    program = (
        "import atexit, sys; from graftsim.cli import main; import graftsim.formats.residency;"
        "heavy = {'pandas', 'openpyxl', 'xlrd', 'mhcgnomes'};"
        "atexit.register(lambda: print(heavy & set(sys.modules))); main(['match', sys.argv[1]])"
    )
    pool = write("id,blood,age,donor1_blood\nP1,A,40,B\nP2,B,50,A\n")
    done = subprocess.run([sys.executable, "-c", program, pool], capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"set()"
