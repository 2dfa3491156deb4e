"""Saved advice opens as it was, and makes its report with no refit."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from command import ceattle
from known_truth import fit_at

import ceattle_py as ct
from ceattle_py.storage.spreadsheet import write_workbook
from ceattle_py.studies.diagnostics_file import load_by_mode, save_by_mode

TABLES = ("table", "outlook", "reference_points", "status", "catch_options", "council_table", "by_scenario")


@pytest.fixture(scope="module")
def saved(assessment, tmp_path_factory):
    ct.save_assessment(assessment, folder := tmp_path_factory.mktemp("saved"))
    return folder


def assert_same(loaded, advice):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(advice, name), check_dtype=False)
    xr.testing.assert_equal(loaded.projection, advice.projection)
    assert loaded.findings == advice.findings


def test_an_assessment_opens_as_it_was_saved(assessment, saved):
    loaded = ct.load_assessment(saved)
    assert loaded.notes == assessment.notes and list(loaded.advice) == ["single", "multi"]
    for mode, advice in assessment.advice.items():
        assert_same(loaded.advice[mode], advice)
        assert_same(pickle.loads(pickle.dumps(advice)), advice)


def test_the_files_have_the_promised_columns_and_the_fits_numbers(assessment, saved):
    headers = {
        "series": "mode,species,year,quantity,value,se,unit",
        "parameters": "mode,parameter,value,se,status",
        "catch_options": "mode,species,option,year,catch,f,ssb_after,ssb_over_b0",
        "at_age": "mode,species,sex,year,age,numbers,f",
    }
    for name, header in headers.items():
        assert (saved / f"{name}.csv").read_text().partition("\n")[0] == header
    series, fit = pd.read_csv(saved / "series.csv").query("mode == 'multi'"), assessment.fits["multi"]
    for quantity, name in {"ssb": "ssb", "f": "fishing_rate", "catch": "catch"}.items():
        np.testing.assert_allclose(series[series["quantity"] == quantity]["value"], fit.dataset[name].values.ravel())
    np.testing.assert_allclose(series.query("quantity == 'ssb'")["se"], fit.ssb_se.values.ravel())
    grades = [line.split()[0].rstrip(":") for line in (saved / "notes.txt").read_text().splitlines()]
    assert grades == sorted(grades, key=["Failure", "Warning", "Note"].index)


def test_advice_alone_keeps_its_changed_settings_and_last_years_columns(single, tmp_path):
    earlier = ct.advise(fit_at(ct.engine.Model(single.ecosystem, "single", 2019), single.blocks))
    changes = {"advice.target": 0.5, "recruitment_search.covariates": ["temperature"]}
    advice = ct.advise(single.set(changes)).with_previous(earlier)
    ct.save_advice(advice, tmp_path)
    loaded = ct.load_assessment(tmp_path).advice["single"]
    assert_same(loaded, advice)
    pd.testing.assert_frame_equal(loaded.recruitment_models, advice.recruitment_models, check_dtype=False)
    abcs = loaded.council_table.query("quantity == 'abc'")
    assert list(zip(abcs["assessed"], abcs["year"], strict=True)) == [
        (2019, 2020),
        (2019, 2021),
        (2020, 2021),
        (2020, 2022),
    ]
    with pytest.raises(ct.InputError, match="ends in 2020, and this one in 2019"):
        earlier.with_previous(advice)


def test_results_that_are_only_tables_keep_their_numbers(assessment, saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "old", ignore=shutil.ignore_patterns("advice.nc"))
    table = pd.read_csv(folder / "advice.csv").query("quantity not in ('ofl_next', 'ssb_over_b0')")
    table.to_csv(folder / "advice.csv", index=False)
    loaded = ct.load_assessment(folder)
    np.testing.assert_allclose(loaded.table["value"], assessment.table["value"])
    assert loaded.findings == assessment.findings
    table.assign(value=table["value"].mask(table["quantity"] == "b0", 1e6)).to_csv(folder / "advice.csv", index=False)
    moved = ct.load_assessment(folder)
    assert (moved.advice["multi"].b0 == 1e6).all() and "does not repeat the saved advice" in moved.findings[0].text


def test_a_folder_that_is_not_whole_is_refused(assessment, saved, tmp_path):
    with pytest.raises(ct.InputError, match="holds no advice"):
        ct.load_assessment(tmp_path)
    folder = shutil.copytree(saved, tmp_path / "mixed")
    shutil.copy(folder / "single" / "fit.nc", folder / "multi")
    with pytest.raises(ct.InputError, match="not the fit behind the advice"):
        ct.load_assessment(folder)
    (folder / "single" / "advice.nc").write_bytes(b"cut")
    with pytest.raises(ct.InputError, match=r"advice\.nc: is not a whole"):
        ct.load_assessment(folder)


def test_diagnostics_open_as_they_were_saved_and_only_for_their_fit(single, multi, tmp_path):
    studies = replace(ct.diagnose(single, ["residuals", "weights"]), warnings=("One.",))
    save_by_mode({"single": studies}, tmp_path)
    loaded = load_by_mode({"single": single}, tmp_path)["single"]
    assert loaded.warnings == ("One.",) and loaded.tables.keys() == studies.tables.keys()
    for name, table in studies.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table.reset_index(drop=True), check_dtype=False)
    assert not load_by_mode({"single": multi}, tmp_path)


def test_a_workbook_keeps_text_as_text_and_every_table(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "http://a.b", "007"], "value": [1.5, np.nan, np.inf], "fit": True})
    write_workbook(tmp_path / "a.xlsx", {"a/b" * 20: table, "a/b" * 21: table[:0]})
    first, second = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(first.values) == [
        ("=name", "value", "fit"),
        ("=1+1", 1.5, True),
        ("http://a.b", None, True),
        ("007", None, True),
    ]
    assert {cell.data_type for cell in first["A"]} == {"s"} and second.max_row == 1


@pytest.mark.long
def test_the_report_command_repeats_the_page(saved, tmp_path):
    ct.write_report(ct.load_assessment(saved), tmp_path / "first" / "report.html")
    done = ceattle("report", saved, "--out", tmp_path / "again")
    assert "fitting" not in done.stderr
    for name in ("report.html", "tables.xlsx"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()
