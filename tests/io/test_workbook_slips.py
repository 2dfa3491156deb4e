"""Workbooks as people really keep them: odd headings, stray cells, rounding and formulas."""

import re
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from workbooks import ACOUSTIC, SEINE, YEARS, assert_same, at_ages

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.inference.trees import flatten


def noted(ecosystem, words):
    return any(words in note for note in ecosystem.notes)


def reheaded(rows, heading):
    return [{heading(key): cell for key, cell in row.items()} for row in rows]


def test_numbered_headings_are_positions(book):
    book["emp_sel"].append({"Fleet_code": 2, "Species": 1, "Sex": 0, "Year": 0} | at_ages("Comp_", np.arange(8) / 8))
    expected = book.fleet(ACOUSTIC, Selectivity=0).load()
    for sheet, word in (("emp_sel", "Comp_"), ("comp_data", "Comp_"), ("maturity", "Age"), ("weight", "Age")):
        from_zero = {f"{word}{n}": f"{word}{n - 1}" for n in range(1, 30)}
        book.sheets[sheet] = reheaded(book[sheet], lambda key, new=from_zero: new.get(key, key))
    assert_same(book.load(), expected)
    assert noted(book.load(), "'Comp_0' is the first bin")


@pytest.mark.parametrize(
    ("sheet", "before", "column"),
    [
        ("maturity", "Age1", "Sex"),
        ("sex_ratio", "Age1", "Source"),
        ("comp_data", "Comp_1", "Hauls"),
        ("comp_data", "Comp_3", "Checked"),
        ("weight", "Age1", "Species_name"),
    ],
)
def test_another_column_does_not_shift_the_values(book, sheet, before, column):
    expected = book.load()
    for row in book[sheet]:
        later = list(row)[list(row).index(before) :]
        row |= {column: 1} | {key: row.pop(key) for key in later}
    assert_same(book.load(), expected)


def test_a_misspelt_heading_among_the_bins_is_refused(book):
    book.sheets["comp_data"] = reheaded(book["comp_data"], lambda key: key.replace("Comp_3", "Cmop_3"))
    book.refused("after 'Comp_2' is headed 'Cmop_3'")


def test_a_covariate_without_a_heading_keeps_its_number(book):
    book.sheets["env_data"] = [{"Year": row["Year"], None: 1.5} | row | {"wind": 2.0} for row in book["env_data"]]
    book["bioenergetics_control"][1]["Cindex"] = 2
    assert book.load().settings.species["cod"].ration.temperature == "temperature"


@pytest.mark.parametrize("sheet", ["maturity", "sex_ratio", "M1_base", "weight", "comp_data"])
def test_columns_headed_na_past_the_last_age(book, sheet):
    expected = book.load()
    book[sheet][0] |= {"NA": 0.5, "NA ": 7, "NA.1": "x"}
    assert_same(book.load(), expected)


@pytest.mark.parametrize(
    ("sheet", "column", "table"),
    [
        ("age_trans_matrix", "Length_8", "age_length"),
        ("age_error", "Obs_age8", "ageing_error"),
        ("comp_data", "Comp_8", "compositions"),
        ("maturity", "Age1", "biology"),
        ("diet_data", "Stomach_proportion_by_weight", "diet"),
    ],
)
def test_a_share_just_below_zero_is_zero(book, sheet, column, table):
    book[sheet][0][column] = 0
    expected = book.load()
    book[sheet][0][column] = -0.0002
    assert (rounded := book.load()).table(table).equals(expected.table(table))
    assert noted(rounded, f"{sheet}: rows 2 have shares just below 0")
    book[sheet][0][column] = -0.05
    book.refused("must be")


@pytest.mark.parametrize(
    ("sheet", "column"),
    [
        *(("comp_data", "Species"), ("catch_data", "Catch"), ("weight", "Age2"), ("maturity", "Age3")),
        *(("fleet_control", "Fleet_name"), ("diet_data", "Year"), ("env_data", "temperature")),
    ],
)
def test_a_stray_cell_on_an_empty_row(book, sheet, column):
    expected = book.load()
    book[sheet].append({column: 7})
    assert_same(found := book.load(), expected)
    assert noted(found, f"{sheet}: stray cells")


@pytest.mark.parametrize(("sheet", "column"), [("catch_data", "Fleet_code"), ("env_data", "Year")])
def test_a_row_that_lacks_one_cell_is_no_stray(book, sheet, column):
    book[sheet][1][column] = None
    book.refused(f"{sheet}, row 3, column {column}: needs a value")


@pytest.mark.parametrize(
    "cells",
    [
        {"Comp_accum_old": 0},
        {"Sel_shape_dir": "Decreasing", "Sel_shape_mode": "Directional"},
        {"Sel_start_year": YEARS[3]},
        {"Comp_weights_mcallister": 0.5},
    ],
)
def test_the_defaults_and_outputs_of_version_5(book, cells):
    expected = book.newer().load()
    assert_same(found := book.fleet(ACOUSTIC, **cells).load(), expected)
    assert noted(found, next(iter(cells)))


def test_deviations_that_start_late_are_refused(book):
    expected = book.fleet(SEINE, Time_varying_sel=1, Time_varying_sel_sd_prior=0.2).newer().load()
    assert_same(book.fleet(SEINE, Sel_start_year=YEARS[0]).load(), expected)
    book.fleet(SEINE, Sel_start_year=YEARS[2]).refused("Sel_start_year")


@pytest.mark.parametrize(
    ("sheet", "row", "cells"),
    [
        ("diet_data", 0, {"Prey": 9}),
        ("diet_data", 0, {"Stomach_proportion_by_weight": 40}),
        ("diet_data", 0, {"Prey_age": 60}),
        ("ration_data", 0, {"Age2": "=1+1"}),
        ("bioenergetics_control", 1, {"Ceq": 9}),
        ("bioenergetics_control", 1, {"Tcm": 1}),
        ("control", 1, {"other_food": None}),
    ],
)
def test_faults_in_predation_do_not_stop_single_mode(book, sheet, row, cells):
    expected = book.model("single")
    book[sheet][row] |= cells
    with pytest.raises(ct.InputError):
        book.load()
    for ecosystem in (book.load(mode="single"), ct.load(book.path, mode="single")):
        assert noted(ecosystem, "Single mode does not use")
        model = Model(ecosystem, "single")
        assert model.parameters.names == expected.parameters.names
        arrays = flatten(model.data)
        np.testing.assert_equal(arrays, {key: flatten(expected.data)[key] for key in arrays})
    with pytest.raises(ct.InputError):
        ct.load(book.path, {"mode": "single"}, mode="multi")
    book["catch_data"][0]["Catch"] = -5
    with pytest.raises(ct.InputError, match="catch_data, row 2"):
        book.load(mode="single")


PENDING, SAVED = '<calcPr calcId="124519" fullCalcOnLoad="1"/>', '<calcPr calcId="191029"/>'


def with_formula(book, sheet, column, cell, calculation):
    """Load the workbook with this XML for the attributes and content of a cell in row 2."""
    book[sheet][0][column] = 424242
    with suppress(ct.InputError):
        book.load()
    with zipfile.ZipFile(book.path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(book.path, "w") as archive:
        for name, xml in parts.items():
            xml = xml.replace(' t="n"><v>424242</v>', cell)
            archive.writestr(name, re.sub(r"<calcPr[^>]*>", calculation, xml))
    return ct.load(book.path)


@pytest.mark.parametrize(
    ("cell", "calculation"),
    [
        ("><f>A9*2</f><v>0</v>", PENDING),  # XlsxWriter
        ('><f t="array" ref="G2:G3">A9:A10*2</f><v>0</v>', PENDING),
        ("><f>1200*2</f><v>0</v>", SAVED),  # The same, saved again by LibreOffice
        ("><f>A9*2</f><v/>", PENDING),  # openpyxl
        (' t="str"><f>A9*2</f>', SAVED),  # openxlsx
        (' t="str"><f>IF(A9,A9,"")</f><v></v>', ""),
        (' t="str"><f>SUM(A8:A9)</f><v></v>', SAVED),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(book, cell, calculation):
    with pytest.raises(ct.InputError, match=r"row 2, column Catch: cell G2 holds .* never calculated\. Open"):
        with_formula(book, "catch_data", "Catch", cell, calculation)


@pytest.mark.parametrize("column", ["Fleet_name", "Selectivity_index", "Time_varying_sel"])
def test_a_formula_that_was_never_calculated_is_no_label(book, column):
    with pytest.raises(ct.InputError, match=f"column {column}: cell .* never calculated"):
        with_formula(book, "fleet_control", column, "><f>A9</f><v>0</v>", PENDING)


@pytest.mark.parametrize(
    ("cell", "calculation", "expected"),
    [
        ("><f>A9*2</f><v>0</v>", SAVED, 0),
        ("><f>5-5</f><v>0</v>", PENDING, 0),
        ("><f>A9*2</f><v>24</v>", PENDING, 24),
        (' t="str"><f>IF(A9,A9,"")</f><v></v>', SAVED, None),
    ],
)
def test_a_calculated_formula_is_read(book, cell, calculation, expected):
    rows = with_formula(book, "index_data", "Observation", cell, calculation).table("index")
    first = rows["index"][(rows["fleet"] == "acoustic") & (rows["year"] == YEARS[0])]
    assert first.tolist() == ([] if expected is None else [expected])


def test_a_formula_in_a_column_that_is_not_read_does_no_harm(book):
    expected = book.load()
    assert_same(with_formula(book, "catch_data", "Total", "><f>A9*2</f><v>0</v>", PENDING), expected)
