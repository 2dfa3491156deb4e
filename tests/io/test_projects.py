"""Project folders, settings and input checks."""

import numpy as np
import pandas as pd
import pytest
import toy

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.keys import parse_assignments


@pytest.fixture
def ecosystem():
    return toy.predator_prey_template()


@pytest.fixture
def folder(ecosystem, tmp_path):
    return ct.save_project(ecosystem, tmp_path / "project")


def problems(build):
    with pytest.raises(ct.InputError) as caught:
        build()
    return str(caught.value)


def edit(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


@pytest.mark.parametrize("names", [{}, {"prey": "=1+1", "predator": 'P. "cod", é'}])
def test_a_project_reads_back_whole(tmp_path, names):
    ecosystem = toy.predator_prey_template(**names)
    again = ct.load(ct.save_project(ecosystem, tmp_path / "project"))
    assert again.settings == ecosystem.settings
    for name in ecosystem.tables:
        pd.testing.assert_frame_equal(again.table(name), ecosystem.table(name), check_exact=True)
    assert "\n=" not in (tmp_path / "project/biology.csv").read_text()


def test_nothing_is_overwritten(ecosystem, folder):
    assert "is not empty" in problems(lambda: ct.save_project(ecosystem, folder))


def test_p2_declared_units_are_converted(ecosystem, folder):
    edit(folder / "catch.csv", lambda rows: rows.assign(catch=rows["catch"] * 1000))
    edit(folder / "weight.csv", lambda rows: rows.assign(weight=rows["weight"] * 1000))
    changes = {"units.catch": "kg", "units.weight": "g", "units.other_food": "kt", "species.cod.other_food": 2000}
    converted = ct.load(folder, changes)
    assert converted.settings == ecosystem.settings
    for name in ("catch", "weight", "index"):
        pd.testing.assert_frame_equal(converted.table(name), ecosystem.table(name))
    assert "unknown unit 'stone'" in problems(lambda: ct.load(folder, {"units.catch": "stone"}))


def test_p4_every_bad_row_is_named_at_once(folder):
    edit(
        folder / "diet.csv",
        lambda rows: rows.assign(prey=["hering", *rows["prey"][1:]], predator_age=[2, 30, *rows["predator_age"][2:]]),
    )
    edit(folder / "index.csv", lambda rows: rows.assign(fleet=[*rows["fleet"][:-1], "sonar"]))
    text = problems(lambda: ct.load(folder))
    assert "diet.csv, row 2, column prey: 'hering' is not a species of this model. Did you mean 'herring'?" in text
    assert "diet.csv, row 3, column predator_age: '30' is not an age of cod. Choose from 1-8." in text
    assert "index.csv, row 57, column fleet: 'sonar'" in text


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("catch", lambda t: t[t["year"] != 2000], "seine has no fitted catch in 2000"),
        ("catch", lambda t: pd.concat([t, t[:1]]), "repeats the year, fleet of an earlier row"),
        ("catch", lambda t: t.assign(catch=-1), "must be at least 0"),
        ("catch", lambda t: t.assign(catch="1,000"), "'1,000' is not a number"),
        ("catch", lambda t: t.rename(columns={"log_sd": "logsd"}), "Did you mean 'log_sd'"),
        ("index", lambda t: t.assign(month=np.nan), "needs a value for a survey"),
        ("index", lambda t: t.assign(log_sd=0), "must be above 0"),
        ("weight", lambda t: t[t["age"] != 3], "is missing for ages 3 in 1991-2020"),
        ("biology", lambda t: t.assign(sex="male"), "is not a sex that herring is modelled with"),
        ("diet", lambda t: t.assign(proportion=0.4), "sums to more than 1"),
        ("covariates", lambda t: t[t["year"] != 1999], "'temperature' has no value for 1999"),
        ("covariates", lambda t: t.assign(temperature=280.0), "at which cod stops feeding"),
        ("compositions", lambda t: t.assign(sample_size=np.arange(len(t))), "differs within one sample"),
    ],
)
def test_bad_tables_are_refused(ecosystem, table, change, message):
    assert message in problems(lambda: ecosystem.with_tables(**{table: change(ecosystem.table(table))}))


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("advice.targett=0.5", "Did you mean 'target'"),
        ("advice.target=40", "advice.target: should be less than 1"),
        ("predation.passes=many", "predation.passes: should be 'converged'"),
        ("preset=tmb", "there is no preset 'tmb'"),
        ("species.cod.ration.form=dom", "Did you mean 'dome'"),
        ("species.cod.ration.q10=unset", "species.cod.ration.q10: needs a value"),
        ("species.cod.ration.q10=-2", "must be above 0"),
        ("species.cod.other_food=unset", "other_food: is needed"),
        ("fleets.seine.species=sprat", "there is no species 'sprat'"),
        ("fleets.seine.selectivity.slop=2", "Did you mean 'slope'"),
        ("format_version=99", "newer than this release"),
        ("projection.scenario=rcp85", "there is no 'rcp85'"),
        ("advice.flor=unset", "'flor' is not set"),
        ("fleets.seine.fishing_mortality.upper=2", "needs 'deviations'"),
        ("advice", "expected KEY=VALUE"),
    ],
)
def test_bad_settings_are_refused(ecosystem, assignment, message):
    assert message in problems(lambda: Model(ecosystem.set(parse_assignments([assignment])), "multi"))


def test_a_preset_fills_in_only_what_is_left_open(ecosystem):
    settings = ecosystem.set({"preset": "admb", "projection.food": "recomputed"}).settings
    assert (settings.predation.passes, settings.projection.food) == (3, "recomputed")
    assert "predation.passes" in settings.legacy_options() and "projection.food" not in settings.legacy_options()


def test_wildcards_and_bare_values(ecosystem):
    changed = ecosystem.set(
        parse_assignments(["species.*.spawning_month=3", "fleets.acoustic.catchability.estimate=true"])
    )
    assert [species.spawning_month for species in changed.settings.species.values()] == [3, 3]
    assert changed.settings.fleets["acoustic"].catchability == ct.Parameter(value=1.0, estimate=True)
    assert ecosystem.settings.species["cod"].spawning_month == 0


def test_a_process_of_your_own_is_tried_before_fitting(ecosystem):
    def with_growth(function):
        return lambda: Model(ecosystem.set({"species.cod.growth": ct.Custom(function=function)}), "multi")

    assert "nothing supplies the argument 'k'" in problems(with_growth(lambda age, k: age * k))
    assert "does not broadcast" in problems(with_growth(lambda age: np.ones(3)))
    assert "weight of cod is negative or undefined at ages 1-2" in problems(with_growth(lambda age: age - 3))
