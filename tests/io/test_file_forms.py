"""Every kind of input gives the same numbers in each form that people, R and spreadsheets save it in."""

import codecs
import csv
import random
import re
import shutil

import numpy as np
import openpyxl
import pytest
from input_files import KINDS, joined, rows_of, save_sheets, sheets_of, write_all

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.table import conform
from ceattle_py.inference.trees import flatten
from ceattle_py.io.text import read_table, read_toml
from ceattle_py.tabular.decoding import InputWarning

pytestmark = [pytest.mark.portable, pytest.mark.filterwarnings("error::ceattle_py.tabular.decoding.InputWarning")]
TABLES = [name for name in KINDS if name not in ("workbook", "admb", "sms", "sam")]
NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")


def commas(cell):
    return cell.replace(".", ",") if NUMBER.fullmatch(cell) else cell


def each(change, rows):
    return [[change(cell) for cell in row] for row in rows]


def shuffled(rows):
    return [rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]


def as_r(rows, delimiter, corner, quote='"'):
    """As write.csv saves a table, or with no `corner` above the row names, as write.table does."""
    body = each(lambda cell: cell if NUMBER.fullmatch(cell) else f"{quote}{cell}{quote}" if cell else "NA", rows)
    body = each(commas, body) if delimiter == ";" else body
    lines = [[quote * 2] * corner + body[0], *([f"{quote}{i}{quote}", *row] for i, row in enumerate(body[1:], 1))]
    return "".join(delimiter.join(line) + "\n" for line in lines)


BYTES = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 mark": lambda text: text.encode("utf-16"),
    "utf-16-be mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"# Målt i °C\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
LAYOUTS = {
    "semicolons": lambda rows: joined(rows, ";"),
    "semicolons, decimal commas": lambda rows: joined(each(commas, rows), ";"),
    "tabs": lambda rows: joined(rows, "\t"),
    "tabs, decimal commas": lambda rows: joined(each(commas, rows), "\t"),
    "quoted decimal commas": lambda rows: joined(each(commas, rows)),
    "sep line": lambda rows: "sep=;\n" + joined(rows, ";"),
    "upper case": lambda rows: joined([[name.upper() for name in rows[0]], *rows[1:]]),
    "spaces": lambda rows: joined(each(lambda cell: f" {cell}\xa0", rows)),
    "blank rows": lambda rows: joined([line for row in rows for line in ([], [""] * len(row), row)]) + "\n \n",
    "margins": lambda rows: joined([["", *row, "", ""] for row in rows]),
    "title": lambda rows: f"Catch by fleet and year; draft\n2024,draft\n\n{joined(rows)}",
    "write.csv": lambda rows: as_r(rows, ",", True),
    "write.csv2": lambda rows: as_r(rows, ";", True),
    "write.table": lambda rows: as_r(rows, " ", False),
    "write.table, commas": lambda rows: as_r(rows, ",", False),
    "write.table, unquoted": lambda rows: as_r(rows, "\t", False, ""),
    "row names read back": lambda rows: joined([[i or "X", *row] for i, row in enumerate(rows)]),
    "quoted numbers": lambda rows: joined(rows, quoting=csv.QUOTE_ALL),
    "numbers as text": lambda rows: joined(each(lambda cell: f"'{cell}" if NUMBER.fullmatch(cell) else cell, rows)),
}


def as_text(rows, mark="."):
    return each(lambda cell: f" {cell!r} ".replace(".", mark) if isinstance(cell, int | float) else cell, rows)


def recased(name, rows):
    if name in ("control", "bioenergetics_control"):
        return [[f" {row[0].upper()} ", *row[1:]] for row in rows]
    # The names of covariates are the user's own.
    return [[cell if cell == "temperature" else f" {cell.upper()} " for cell in rows[0]], *rows[1:]]


BY_POSITION = ("fleet_control", "maturity", "sex_ratio")
SHEETS = {
    "upper case and spaces": recased,
    "blank rows": lambda _, rows: [line for row in rows for line in ([], row)],
    "margins": lambda _, rows: [[None, *row] for row in rows],
    "title": lambda _, rows: [["Species by year, in tonnes"], ["Year"], [], *rows],
    "row names": lambda _, rows: [[str(i) if i else None, *row] for i, row in enumerate(rows)],
    "NA": lambda _, rows: each(lambda cell: "NA" if cell is None else cell, rows),
    "numbers as text": lambda _, rows: as_text(rows),
    "decimal commas": lambda _, rows: as_text(rows, ","),
}
TOKENS = {
    "tabs and spaces": lambda text: text.replace(" ", "\t \xa0").replace("\n", " \n"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    "semicolons, decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text).replace(" ", ";"),
    "upper case": lambda text: text.replace("#Covars", "# COVARS").replace("#Models", " #models"),
    "blank rows": lambda text: text.replace("\n", "\n\n \n"),
    "title": lambda text: f"# Assessment of 2024, 3 species\n{text}",
    "quoted numbers": lambda text: re.sub(r"-?\d+\.\d+", r'"\g<0>"', text),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write_all(tmp_path_factory.mktemp("clean"))


@pytest.fixture(scope="module")
def expected(clean):
    return {name: kind.read(clean / name) for name, kind in KINDS.items()}


@pytest.fixture
def copy(clean, tmp_path):
    return lambda kind: shutil.copytree(clean / kind, tmp_path / kind)


@pytest.mark.parametrize("form", BYTES)
@pytest.mark.parametrize("kind", [*TABLES, "admb", "sms", "sam"])
def test_encodings_and_line_ends(copy, expected, kind, form):
    for path in (folder := copy(kind)).iterdir():
        path.write_bytes(BYTES[form](path.read_text(encoding="utf-8")))
    np.testing.assert_equal(KINDS[kind].read(folder), expected[kind])


@pytest.mark.parametrize("form", LAYOUTS)
@pytest.mark.parametrize("kind", TABLES)
def test_layouts_of_a_table(copy, expected, kind, form):
    for path in (folder := copy(kind)).glob("*.csv"):
        path.write_text(LAYOUTS[form](rows_of(path)), encoding="utf-8")
    np.testing.assert_equal(KINDS[kind].read(folder), expected[kind])


@pytest.mark.parametrize("kind", [*TABLES, "workbook"])
def test_rows_in_another_order_give_the_same_arrays(copy, kind):
    def arrays():
        loaded = KINDS[kind].load(folder)
        return flatten(Model(loaded, "multi").data) if isinstance(loaded, ct.Ecosystem) else KINDS[kind].values(loaded)

    folder = copy(kind)
    before = arrays()
    for path in folder.iterdir():
        if path.suffix == ".xlsx":
            save_sheets({k: rows if k in BY_POSITION else shuffled(rows) for k, rows in sheets_of(path).items()}, path)
        elif path.suffix == ".csv" and path.stem != "prerecruit_stages":
            path.write_text(joined(shuffled(rows_of(path))), encoding="utf-8")
    np.testing.assert_equal(arrays(), before)


@pytest.fixture(scope="module")
def sheets(clean):
    return sheets_of(clean / "workbook" / "model.xlsx")


@pytest.mark.parametrize("form", SHEETS)
def test_layouts_of_a_workbook(sheets, expected, tmp_path, form):
    save_sheets({name: SHEETS[form](name, rows) for name, rows in sheets.items()}, tmp_path / "model.xlsx")
    np.testing.assert_equal(KINDS["workbook"].read(tmp_path), expected["workbook"])


@pytest.mark.parametrize("form", TOKENS)
def test_layouts_of_admb_files(copy, expected, form):
    for path in (folder := copy("admb")).iterdir():
        path.write_text(TOKENS[form](path.read_text(encoding="utf-8")), encoding="utf-8")
    np.testing.assert_equal(KINDS["admb"].read(folder), expected["admb"])


def table(tmp_path, content, name="covariates"):
    (path := tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return conform(read_table(path, SCHEMAS[name]), SCHEMAS[name])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("year,x\n1,1.234\n2,5\n", [1.234, 5]),
        ("year;x\n1;1,234\n2;0,5\n", [1.234, 0.5]),
        ("year;x\n1;1.234\n2;0.5\n", [1.234, 0.5]),
        ("year;x;y\n1;1,234;0,5\n", [1.234]),
        ("year;x\n1;1.234\n2;5.678,5\n", [1234, 5678.5]),
        ('year,x\n1,"1,234"\n2,"1,234,567"\n', [1234, 1234567]),
        ("year;x\n1;1\u202f234,5\n2;\u22121,5E-02\n", [1234.5, -0.015]),
        ('year,x\n1,"=""2.5"""\nNA,NA\n', [2.5]),
    ],
)
def test_numbers_with_one_reading(tmp_path, text, values):
    assert table(tmp_path, text)["x"].tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;x\n1;1.234\n2;5\n", r"row 2, column x: '1.234' .* thousands separator. Write 1.2340 or 1234"),
        ("year\tx\n1\t1,234\n", "thousands separator"),
        ('year,x\n1,"1,234"\n2,0.5\n', "thousands separator"),
        ("year;x;y\n1;1.234;0,5\n", "thousands separator"),
        ("year,x\n2000,3,5\n2001,4,2\n", "Decimal commas need semicolons"),
        ("year,x\n1,3,5\n2,4,2\n", "Decimal commas need semicolons"),
        ("2000,1.5\nyear,x\n2001,2.5\n", "row 1: looks like values, but comes before the header"),
        ("2000,1.5\n2001,2.5\nyear,x\n", "row 1: looks like values"),
        ('year,x\n2000,"1.5\n2001,2.5\n', "row 2: has a quotation mark that is not closed"),
        ("year,,x\n2000,1,2\n", "column 2 has values but no name"),
        ("year,Year\n2000,2001\n", "two columns are named 'year'"),
        ("year,x\n2000,1_0\n", "'1_0' is not a number"),
        (b"PK\x03\x04year", "is a workbook"),
        ("year,x\n".encode("utf-16")[:-1], "starts as UTF-16"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ct.InputError, match=message):
        table(tmp_path, text)


def test_names_are_not_taken_for_numbers_or_silently_for_blanks(tmp_path):
    assert table(tmp_path, "scenario;year;x\n1,5;2000;2,5\n", "scenarios")["scenario"].tolist() == ["1,5"]
    with pytest.raises(ct.InputError, match="row 2, column scenario: 'NA' means a missing value"):
        table(tmp_path, "scenario,year,x\nNA,2000,2.5\n", "scenarios")


def test_a_name_that_depends_on_the_code_page_is_shown(copy, tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252, which gives 'Sør'"):
        assert table(tmp_path, "scenario,year\nSør,2000\n".encode("cp1252"), "scenarios")["scenario"] == "Sør"
    (tmp_path / "a.toml").write_bytes('name = "Sør"'.encode("cp1252"))
    with pytest.warns(InputWarning, match="gives 'Sør'"):
        read_toml(tmp_path / "a.toml")
    folder = copy("project")
    for path in folder.iterdir():
        text = path.read_text(encoding="utf-8")
        toml = path.suffix == ".toml"
        path.write_bytes(text.replace("seine", '"sieć"' if toml else "sieć").encode("utf-8" if toml else "cp1250"))
    with pytest.warns(InputWarning), pytest.raises(ct.InputError, match=r"'sieæ' is not a fleet.*code page"):
        ct.load(folder)


@pytest.mark.parametrize(
    ("value", "message"),
    [("1,234", "thousands separator"), ("#DIV/0!", "'#DIV/0!' is not a number"), ("=1+1", "never calculated")],
)
def test_a_doubtful_cell_of_a_workbook_is_not_read_as_a_blank(copy, value, message):
    book = openpyxl.load_workbook(path := copy("workbook") / "model.xlsx")
    sheet = book["catch_data"]
    sheet.cell(3, [cell.value for cell in sheet[1]].index("Catch") + 1, value)
    book.save(path)
    with pytest.raises(ct.InputError, match=f"sheet catch_data, row 3, column Catch: .*{message}"):
        ct.load(path)


@pytest.mark.parametrize("name", BY_POSITION)
def test_sheets_that_rceattle_reads_by_position_must_be_sorted(sheets, tmp_path, name):
    save_sheets(sheets | {name: [sheets[name][0], *sheets[name][:0:-1]]}, tmp_path / "model.xlsx")
    with pytest.raises(ct.InputError, match=f"sheet {name}, row 2.*Sort"):
        ct.load(tmp_path / "model.xlsx")


def test_a_row_that_a_later_one_replaces_is_noted(sheets, tmp_path):
    header, first, *rest = sheets["weight"]
    save_sheets(sheets | {"weight": [header, [*first[:-1], 9.0], first, *rest]}, tmp_path / "model.xlsx")
    assert any("sheet weight: rows 2 are not used" in note for note in ct.load(tmp_path / "model.xlsx").notes)


def test_crab_stages_keep_the_order_of_life(copy):
    header, *rows = rows_of(path := copy("crab") / "prerecruit_stages.csv")
    path.write_text(joined([header, *sorted(rows)]))
    with pytest.warns(InputWarning, match="alphabetical order"):
        ct.load_crab(path.parent)
    path.write_text(joined([header, *rows[::-1]]))
    with pytest.raises(ct.InputError, match="row 3, column stage: 'J4' comes after a later stage"):
        ct.load_crab(path.parent)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("1.234", "1,234", "thousands separator"), ("1.234", "NA", "'NA' is not a number"), ("# Sim", "Sim", "with #")],
)
def test_doubtful_values_of_admb_files_are_refused(copy, old, new, message):
    path = copy("admb") / "main.dat"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ct.InputError, match=rf"main.dat, line \d+.*{message}"):
        ct.load(path.with_name("model.ctl"))


def test_a_workbook_cannot_end_before_it_starts(sheets, tmp_path):
    control = [[row[0], 2030, *row[2:]] if row[0] == "styr" else row for row in sheets["control"]]
    save_sheets(sheets | {"control": control}, tmp_path / "model.xlsx")
    with pytest.raises(ct.InputError, match="row endyr: 1994 is not a whole number from 2030"):
        ct.load(tmp_path / "model.xlsx")
