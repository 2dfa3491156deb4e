"""Remarks, letter case and placeholders in a project leave its model as it is."""

import pandas as pd
import pytest
import toy
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.advice.rules import read_rules
from ceattle_py.cli.commands import app

pytestmark = pytest.mark.portable


@pytest.fixture(scope="module")
def pair():
    return toy.predator_prey_template()


@pytest.fixture
def folder(pair, tmp_path):
    return ct.save_project(pair, tmp_path / "project")


def add_column(path, name, cell):
    rows = pd.read_csv(path, dtype=str)
    rows.loc[0, name] = cell
    rows.to_csv(path, index=False)


def assert_same_tables(ours, theirs):
    assert all(ours.table(name).equals(theirs.table(name)) for name in ours.tables)


@pytest.mark.parametrize("table", ["catch", "index", "compositions", "biology", "diet", "covariates"])
@pytest.mark.parametrize("name", ["Remarks", "notes", "Comment", "data source"])
def test_a_column_of_remarks_is_noted_and_not_read(folder, table, name):
    expected = ct.load(folder)
    add_column(folder / f"{table}.csv", name, "revised, see 1,234")
    assert_same_tables(found := ct.load(folder), expected)
    assert any(f"{table}.csv: the column '{name}'" in note for note in found.notes)


@pytest.mark.parametrize("name", ["log_sdd", "logsd", "fitted", "Ages", "age_years", "sex"])
def test_a_column_that_may_be_meant_to_act_is_refused(folder, name):
    add_column(folder / "catch.csv", name, "1")
    with pytest.raises(ct.InputError, match=f"unknown column '{name}'"):
        ct.load(folder)


def test_choices_in_any_letter_case(pair):
    changes = {
        "preset": "standard",
        "mode": "single",
        "predation.passes": "converged",
        "fleets.seine.kind": "fishery",
        "fleets.seine.selectivity": {"form": "double_logistic"},
        "fleets.acoustic.catchability": "analytical",
        "fleets.trawl.selectivity.slope.deviations.form": "random_walk",
        "species.cod.ration.form": "dome",
        "harvest.rule.form": "tier3",
    }
    shouted = {key: {"form": x["form"].upper()} if isinstance(x, dict) else x.upper() for key, x in changes.items()}
    assert pair.set(shouted).settings == pair.set(changes).settings
    assert read_rules(pair.settings, "Tier3") == read_rules(pair.settings, "tier3")


def test_names_keep_their_letter_case():
    settings = toy.predator_prey_template(prey="Survey", predator="MEAN").set({"name": "STANDARD"}).settings
    assert (settings.name, settings.fleets["seine"].species) == ("STANDARD", "Survey")


def test_units_in_any_letter_case_but_the_megatonne(folder):
    changes = {"units.catch": "KG", "units.numbers": "Millions", "fleets.seine.measure": "NUMBERS"}
    lower = {key: value.lower() for key, value in changes.items()}
    assert_same_tables(ct.load(folder, changes), ct.load(folder, lower))
    with pytest.raises(ct.InputError, match="unknown unit 'MT'"):
        ct.load(folder, {"units.catch": "MT"})


def test_suffixes_in_any_letter_case(folder):
    expected = ct.load(folder)
    for path in list(folder.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))
    assert_same_tables(found := ct.load(folder), expected)
    assert found.notes == expected.notes
    assert CliRunner().invoke(app, ["convert", str(folder), str(folder / "model.XLSX")]).exit_code == 0
    assert ct.load(folder / "model.XLSX").species == expected.species


def test_the_mode_flag_in_any_case_decides_which_tables_count(folder, tmp_path):
    (folder / "diet.csv").write_text("predator,prey,proportion\ncod,herring,lots\n")
    (folder / "catch.csv").write_text("fleet,year,catch\nseine,1990,-5\n")
    for mode, count in (("SINGLE", 1), ("Multi", 2)):
        result = CliRunner().invoke(app, ["fit", str(folder), "--mode", mode, "--out", str(tmp_path / "out")])
        assert len(result.exception.problems) == count


@pytest.mark.parametrize("table", ["catch", "index"])
def test_a_placeholder_in_an_unfitted_row_draws_no_caution(pair, table):
    pair = pair.set({"fleets.seine.fishing_mortality": {"deviations": {"sd": 1.0}}})
    rows = pair.table(table)
    rows.loc[3, table] *= 1e-6
    assert any("Check its unit" in line for line in pair.with_tables(**{table: rows}).cautions)
    rows.loc[3, "fit"] = False
    assert pair.with_tables(**{table: rows}).cautions == pair.cautions
