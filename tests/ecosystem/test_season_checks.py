"""What is refused, or named as unused, among seasons, effort and stomachs by length."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from plain_seasons import Options, ecosystem
from toy import grid

import ceattle_py as ct
from ceattle_py.assessment.model import Model


@cache
def sound():
    return ecosystem(Options(seasons=4, recruit_season=3, closed_season=2, seasonal_catch=True, stomachs=True))


def with_rows(table, rows, base=None):
    base = base or sound()
    return base.with_tables(**{table: pd.concat([base.table(table), rows])})


RICKER = {"form": "ricker", "alpha": 50.0, "beta": 1e-4}
SETTINGS = [
    ({"species.herring.recruit_season": 5}, "species.herring.recruit_season: is 5, but seasons.count is 4"),
    ({"species.cod.recruit_season": 2}, "recruit_season: does not act when numbers are given"),
    ({"species.herring.recruitment": RICKER, "species.herring.spawning_month": 10}, "comes before the spawning"),
    ({"species.cod.suitability.other_food_overlap": {"7": 1.0}}, "other_food_overlap: has the season 7"),
    ({"species.cod.suitability.overlap": {"sprat": {"1": 1.0}}}, "overlap: there is no species 'sprat'"),
    ({"species.cod.other_food_weight": 2.0}, "other_food_weight: does not act without other_food_exponent"),
    ({"species.herring.recruitment.curve_weight": 2.0}, "curve_weight: does not act without recruitment.curve"),
    ({"species.herring.length_stomachs.weight": 2.0}, "does not act, as herring has no stomachs by length"),
    ({"fleets.survey.season_effects": 1.0}, "season_effects: acts only on a fishery in a model with seasons"),
    ({"fleets.survey.index_sd": {"by": ["season"]}}, "needs a value, as fleets.survey.index_sd is by season"),
    ({"fleets.survey.index_sd": {"by": ["age"]}, "fleets.survey.catchability": "analytical"}, "index_sd by group"),
    ({"predation.passes": 3, "predation.scheme": "year_by_year"}, "'year_by_year' is for annual models"),
    ({"predation.response": "type_3"}, "'type_3' cannot be fitted to stomachs by length"),
    ({"fleets.seine.season_effects": {"by_season": [1, 2]}}, "by_season: needs 4 values, one for each season"),
    ({"fleets.seine.catch_sd": {"age_groups": [0, 9]}}, "catch_sd.age_groups: must be among its ages, 0 to 2"),
    ({"fleets.survey.catchability": {"by_season": [1, 1, 1, 1]}}, "catchability: cannot vary by season"),
    ({"species.cod.other_food": [1e4, 2e4]}, "cannot vary by sex or age, because stomachs by length have neither"),
    ({"species.cod.length_stomachs.dispersion": 0.01}, "must stay above 1 over the smallest sample_size"),
]
CATCH = {"fleet": "seine", "year": 2002, "catch": 5.0, "log_sd": 0.5}
INDEX = {"fleet": "survey", "year": 2002, "sample": 2, "age": 1, "index": 5.0, "log_sd": 0.5}
SAMPLE = {"predator": "cod", "year": 2003, "season": 1, "predator_length": 45.0, "predator_weight": 1.0}
CELL = SAMPLE | {"sample_size": 20, "prey": "herring", "prey_length": 30.0, "prey_weight": 0.2, "proportion": 0.01}
ROWS = [
    ("catch", CATCH | {"season": 5, "age": 1}, "is not a season of this model, which has 4"),
    ("catch", CATCH | {"season": 2, "age": 1}, "is taken where effort or the season's share is 0"),
    ("catch", CATCH | {"season": 1, "age": 0}, "or before recruitment"),
    ("index", INDEX | {"season": 1, "duration": 2.0}, "needs the month that it starts in"),
    ("index", INDEX | {"month": 11.0, "duration": 2.0}, "runs past the end of the year"),
    ("index", INDEX | {"month": 11.0, "season": 1}, "is not in this row's season"),
    ("index", INDEX | {"month": 5.0, "age": 0}, "has not recruited by then"),
    ("biology", {"species": "cod", "age": 1, "season": 2, "female_fraction": 0.5}, "cannot vary by season"),
    ("effort", {"fleet": "survey", "effort": 1.0}, "is a survey, and only a fishery has effort"),
    ("season_shares", {"fleet": "seine", "year": 2001, "season": 1, "share": 1.0}, "is missing in 2002-2004"),
    ("season_shares", {"fleet": "seine", "scenario": "warm", "season": 1, "share": 1.0}, "is missing in 2001-2004"),
    ("diet", {"predator": "cod", "prey": "herring", "proportion": 0.1, "sample_size": 9}, "in the diet table too"),
    ("overlap", {"predator": "cod", "prey": "herring", "overlap": 0.5}, "Give species.cod.suitability.overlap"),
    ("stomachs", CELL | {"season": np.nan}, "needs a value in a model with seasons"),
    ("stomachs", CELL | {"prey_weight": np.nan}, "needs a value, unless 'prey' is blank"),
    ("stomachs", CELL | {"proportion": 0.0}, "has no Dirichlet density"),
    ("stomachs", CELL | {"proportion": 0.5}, "names a sample that sums to over 1"),
    ("stomachs", CELL | {"sample_size": 3}, "differs within one sample"),
    ("stomachs", CELL | {"year": 2001}, "names a sample with no row for other food"),
    ("stomachs", CELL | {"prey": "cod"}, "has no rows in the stomach_keys table for this year and season"),
    ("stomach_keys", {"species": "herring", "age": 1, "prey_length": 30.0, "probability": 0.5}, "sum to more than 1"),
]


def test_the_sound_input_has_nothing_unused():
    assert not [remark for remark in sound().remarks() if "not used" in remark]


@pytest.mark.parametrize(("changes", "message"), SETTINGS, ids=[message for _, message in SETTINGS])
def test_a_setting_is_refused(changes, message):
    with pytest.raises(ct.InputError, match=re.escape(message)):
        Model(sound().set(changes), "multi")


@pytest.mark.parametrize(("table", "row", "message"), ROWS, ids=[message for *_, message in ROWS])
def test_a_row_is_refused(table, row, message):
    with pytest.raises(ct.InputError, match=re.escape(message)):
        with_rows(table, pd.DataFrame([row]))


def test_a_missing_season_is_named():
    with pytest.raises(ct.InputError, match="missing for ages 0-2 in 2001-2004, in season 4"):
        sound().with_tables(weight=sound().table("weight").query("season.isna() or season < 4"))


def test_numbers_cannot_be_by_season_only_after_the_fit():
    by_year = sound().with_tables(numbers=grid(species="cod", age=[1, 2], numbers=500.0))
    with pytest.raises(ct.InputError, match="Give these numbers by season in the fitted years too"):
        with_rows("numbers", grid(species="cod", year=2005, season=[1, 2, 3, 4], age=[1, 2], numbers=9.0), by_year)


def test_future_effort_with_no_seasons_is_named_as_unused():
    later = grid(fleet="seine", year=2005, effort=2.0)
    for base, named in ((ecosystem(Options(effort=True)), True), (sound(), False)):
        remarks = with_rows("effort", later, base).remarks()
        assert any("effort of seine after the fit are not used" in remark for remark in remarks) == named


def test_an_overlap_that_the_stomachs_already_reflect_is_named_as_unused():
    by_diet = ecosystem(Options()).set({"species.cod.suitability": {"form": "diet"}})
    steady = with_rows("overlap", grid(predator="cod", prey="herring", overlap=0.5), by_diet)
    changing = with_rows("overlap", grid(predator="cod", prey="herring", year=2006, overlap=0.4), steady)
    for model, named in ((steady, True), (changing, False), (steady.set({"predation.overlap": "absolute"}), False)):
        assert any("an overlap that never changes" in remark for remark in model.remarks()) == named


def test_a_log_sd_that_a_parameter_replaces_is_named_as_unused():
    remarks = "\n".join(sound().set({"fleets.survey.index_sd": {"age_groups": [0, 2]}}).remarks())
    assert "log_sd of survey is not used, because of fleets.survey.index_sd" in remarks
    assert "log_sd of seine" not in remarks
