"""`check` lists every problem in one run, and notices slips of unit and meaning."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import toy
from reference import CONTROL, SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.advice.readiness import check
from ceattle_py.ecosystem.checks.units import slips
from ceattle_py.io.draft import Draft

WAVE = 1 + 0.6 * np.sin(np.arange(56))
GROWTH = {"form": "von_bertalanffy", "assimilation": 9.0, "energy_loss": 0.5, "t0": -0.2, "d": 0.68}


@pytest.fixture(scope="module")
def pair():
    return toy.predator_prey_template()


@pytest.fixture
def folder(pair, tmp_path):
    return ct.save_project(pair, tmp_path / "project")


def problems(source, settings=None):
    with pytest.raises(ct.InputError) as caught:
        check(ct.load(source, settings))
    return caught.value.problems


def assert_exactly(found, *expected):
    text = "\n".join(found)
    assert len(found) == len(expected) and all(part in text for part in expected), text


def put(path, row, **cells):
    """Change cells of a CSV file, in the row that a spreadsheet shows with this number."""
    rows = pd.read_csv(path, dtype=str)
    rows.loc[row - 2, list(cells)] = list(cells.values())
    rows.to_csv(path, index=False)


def test_faults_of_every_stage_are_listed_in_one_run(folder):
    put(folder / "catch.csv", 4, catch="lots")
    put(folder / "catch.csv", 9, fleet="sein")
    put(folder / "weight.csv", 3, age="1")
    put(folder / "index.csv", 5, fleet="sonar")
    put(folder / "compositions.csv", 3, sample_size="7")
    (folder / "overlap.csv").write_text("")
    changes = {"advice.target": 40, "units.catch": "stone", "species.cod.ration.q10": -2, "advice.flor": None}
    assert_exactly(
        problems(folder, changes | {"fleets.trawl.selectivity.slop": 1}),
        "advice.target: should be less than 1",
        "'flor' is not set",
        "unknown unit 'stone'",
        "fleets.trawl.selectivity.slop: unknown key",
        "species.cod.ration.q10: must be above 0",
        "overlap.csv: is empty",
        "catch.csv, row 4, column catch: 'lots' is not a number",
        "catch.csv, row 9, column fleet: 'sein' is not a fleet",
        "weight.csv, row 3, column species: 'herring' repeats",
        "index.csv, row 5, column fleet: 'sonar' is not a fleet",
        "compositions.csv, row 3, column sample_size: '7' differs",
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"first_year": "soon"},
        {"last_year": None},
        {"last_year": 1900},
        {"preset": "tmb"},
        {"species.cod": 3},
        {"species.cod.last_age": "old"},
        {"species.cod.last_age": None},
        {"species.cod.first_age": 20},
        {"species.cod.ration": None},
        {"species.cod.ration.form": "dom"},
        {"species.cod.other_food": None, "species.cod.other_fod": 2e6},
        {"fleets.acoustic.kind": "research"},
        {"fleets.seine.species": "sprat"},
        {"predation.passes": "three", "predation.scheme": "year_by_year"},
        {"advice.target": 45, "species.cod.floor": 0.42},
    ],
    ids=str,
)
def test_one_bad_setting_is_one_message_and_hides_no_bad_row(folder, changes):
    put(folder / "index.csv", 5, fleet="sonar")
    assert_exactly(problems(folder, changes), "project.toml: ", "row 5, column fleet: 'sonar'")


def test_a_bad_setting_of_a_species_leaves_its_tables_checked(folder):
    put(folder / "biology.csv", 12, m1="")
    found = problems(folder, {"species.cod.spawning_month": 13})
    assert_exactly(found, "species.cod.spawning_month", "m1 of cod is missing for ages 3")


def test_a_declared_unit_does_not_stop_the_list(folder):
    put(folder / "catch.csv", 4, catch="lots")
    assert_exactly(problems(folder, {"units.catch": "kg", "mode": "both"}), "'lots'", "mode: should be")


@pytest.mark.parametrize("version", ["2", "2.0", "'2'"])
def test_a_newer_format_is_the_only_message(folder, version):
    text = (folder / "project.toml").read_text()
    (folder / "project.toml").write_text(text.replace("format_version = 1", f"format_version = {version}\nsource = 3"))
    assert_exactly(problems(folder), "format_version 2 is newer than this release reads. Upgrade")


def test_a_workbook_is_reported_by_sheet_and_its_own_row(pair, tmp_path):
    ct.save_workbook(pair.set({"preset": "rceattle-4"}), path := tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(path)
    book["catch_data"].insert_rows(3, 2)
    for sheet, row, name, value in (("catch_data", 7, "Catch", -5), ("index_data", 4, "Log_sd", 9e4)):
        book[sheet].cell(row, [cell.value for cell in book[sheet][1]].index(name) + 1, value)
    book.save(path)
    found = problems(path, {"advice.target": 40})
    assert_exactly(found, "advice.target", "sheet catch_data, row 7, column", "sheet index_data, row 4, column")


def test_a_table_from_two_sheets_names_the_right_one():
    draft = Draft("book.xlsx")
    for sheet in ("comp_data", "caal_data"):
        draft.add("compositions", f"book.xlsx, sheet {sheet}", 4, value=-1.0)
    found = draft.tables()["compositions"].faults(np.ones(2, bool), "value", "")
    assert_exactly(found, "book.xlsx, row 4 of sheet comp_data,", "book.xlsx, row 4 of sheet caal_data,")


def scaled(ecosystem, table, column, factor, rows=slice(None)):
    frame = ecosystem.table(table)
    frame.loc[rows, column] *= factor
    return ecosystem.with_tables(**{table: frame})


@pytest.mark.parametrize(
    ("table", "column", "factor", "rows", "expected"),
    [
        ("catch", "catch", 1e3, slice(0, 29), "the catch of herring is about 1e+07 t a year, but acoustic"),
        ("catch", "catch", 1e4, slice(0, 29), "more than any fishery takes"),
        ("catch", "catch", 1e-3, slice(0, 29), "the catch of herring is about 10 t a year"),
        ("catch", "catch", 1e3, [5], "row 7, column catch: '10000000' differs from the rest"),
        ("catch", "catch", 1e-3, [0], "row 2, column catch: '10' differs from the rest"),
        ("catch", "catch", 1e3, slice(25, 29), "row 27, column catch: '10000000' differs"),
        ("index", "index", 1e3, slice(0, 27), "puts the stock at about 1e+08 t"),
        ("index", "index", 1e4, slice(0, 27), "more than any stock weighs"),
        ("index", "index", 1e-3, slice(0, 27), "puts the stock at about 1e+02 t"),
        ("index", "index", 1e3, [27], "row 29, column index"),
        ("weight", "weight", 1e3, slice(0, 7), "of herring reaches 331 kg a fish. Is it in grams?"),
        ("weight", "weight", 1e-3, slice(8, 15), "of cod reaches only 0.0066 kg a fish. Is it in tonnes?"),
        ("weight", "weight", 1e3, [12], "row 14, column weight"),
        ("index", "log_sd", 100, slice(0, 27), "'12' is very large for acoustic"),
        ("catch", "log_sd", 100, [3], "row 5, column log_sd: '3' is very large"),
        ("biology", "m1", 100, slice(0, 7), "m1 of herring at ages 1-8: 25 a year"),
    ],
)
def test_p2_a_slip_of_unit_in_a_table_draws_one_caution(pair, table, column, factor, rows, expected):
    slipped = scaled(pair, table, column, factor, rows)
    assert_exactly(slipped.cautions, expected)
    assert slipped.cautions[0] in slipped.remarks()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"species.cod.other_food": 2e9}, "other_food: 2e+09 t is more than a sea holds. Is it in kg?"),
        ({"species.cod.other_food": 2e3}, "other_food: 2e+03 t is little"),
        ({"species.cod.mortality.m1": 20}, "not a percentage"),
        ({"species.cod.recruitment.deviations.sd": 60}, "deviations.sd: 60 is very large"),
        ({"fleets.acoustic.index_sd": 20}, "index_sd: 20 is very large"),
    ],
)
def test_p2_a_slip_of_unit_in_a_setting_draws_one_caution(pair, changes, expected):
    assert_exactly([line for line in pair.set(changes).cautions if "m1 of cod are not used" not in line], expected)


def test_a_relative_index_may_have_any_unit(pair):
    relative = pair.set({"fleets.acoustic.catchability": None})
    assert not scaled(relative, "index", "index", 1e-6, slice(0, 27)).cautions


def test_p2_fish_for_thousands(pair):
    counted = scaled(pair.set({"fleets.seine.measure": "numbers"}), "catch", "catch", 5, slice(0, 29))
    assert not counted.cautions
    assert_exactly(scaled(counted, "catch", "catch", 1e3, slice(0, 29)).cautions, "thousands of fish")
    given = pair.given
    given["species"]["cod"] = given["species"]["cod"] | {"numbers": "given", "recruitment": None}
    numbers = toy.grid(species="cod", age=np.arange(1, 9), numbers=3e3)
    known = ct.Ecosystem(given, {**pair.tables, "numbers": numbers})
    assert not known.cautions
    assert_exactly(scaled(known, "numbers", "numbers", 1e3).cautions, "numbers table puts the stock at")


def test_a_standard_error_in_place_of_a_cv(pair):
    rows = pair.table("index")
    with pytest.raises(ct.InputError, match="row 2, column log_sd: '12000' is far too large"):
        pair.with_tables(index=rows.assign(log_sd=0.12 * rows["index"]))
    # In millions of tonnes a standard error is as small as a CV, but it follows the index.
    small = pair.with_tables(index=rows.assign(index=1e5 * WAVE, log_sd=0.12 * WAVE))
    assert_exactly(small.cautions, "log_sd of acoustic rises with its index", "log_sd of bottom_trawl rises")


@pytest.mark.parametrize(("table", "column"), [("diet", "proportion"), ("biology", "maturity")])
def test_percentages_are_named_as_such(pair, table, column):
    with pytest.raises(ct.InputError, match=f"column {column}: looks like percentages"):
        scaled(pair, table, column, 100)


def test_selectivity_in_percent(pair):
    rows = toy.grid(fleet="seine", age=np.arange(1, 9), selectivity=100.0)
    given = pair.with_tables(selectivity=rows).set({"fleets.seine.selectivity.form": "given"})
    assert_exactly(given.cautions, "looks like a percentage")


@pytest.mark.parametrize(("table", "rows"), [("index", 1), ("compositions", 8)])
def test_a_year_pasted_twice_under_another_sample_number(pair, table, rows):
    frame = pair.table(table)
    assert_exactly(pair.with_tables(**{table: pd.concat([frame, frame[:rows].assign(sample=2)])}).cautions, "twice")


def test_p3_missing_years_that_the_model_would_fill(pair):
    smooth = pair.set({"fleets.seine.fishing_mortality": {"deviations": {"sd": 0.7}}})
    assert_exactly(smooth.with_tables(catch=pair.table("catch").drop(9)).cautions, "seine has no catch in 2000")
    weight = pair.table("weight")
    dated = pd.concat([weight, *(weight[:8].assign(year=year) for year in toy.YEARS if year != 2000)])
    assert_exactly(pair.with_tables(weight=dated).cautions, "of herring skips 2000")


@pytest.mark.parametrize("table", ["covariates", "scenarios"])
def test_temperatures_in_another_unit(pair, table):
    def at(ecosystem, temperature):
        rows = pair.table("covariates") if table == "covariates" else toy.grid(scenario="warm", year=[2021, 2022])
        return ecosystem.with_tables(**{table: rows.assign(temperature=temperature)})

    for maximum in (21.0, [25.0] * 7 + [21.0]):
        with pytest.raises(ct.InputError, match="'38' deg C is not below the 21 at which cod stops feeding"):
            at(pair.set({"species.cod.ration.maximum": maximum}), 38.0)
    growing = toy.stock_template().set({"species.fish.growth": GROWTH})
    growing = growing.with_tables(weight=growing.table("weight")[:0])
    assert_exactly(at(growing, 38.0).cautions, "Fahrenheit")
    for temperature, remedy in ((276.0, "subtract 273.15"), (-999.0, "Leave a missing value blank")):
        with pytest.raises(ct.InputError, match=remedy):
            at(growing, temperature)


def test_a_code_for_a_missing_covariate(pair):
    rows = pair.table("covariates")
    coded = pair.with_tables(covariates=rows.assign(wind=np.where(rows["year"] == 1990, -999, 1.0)))
    assert_exactly(coded.cautions, "row 4, column wind: '-999' is read as a value")


@needs_shared
@pytest.mark.parametrize(
    "path", [CONTROL["multi"], *(SHARED / f"rceattle/{n}_ms/data.xlsx" for n in ("bs2017", "goa2018"))]
)
def test_real_inputs_raise_no_false_alarm(path):
    real = ct.load(path)
    assert not list(slips(real.settings, real.tables))
