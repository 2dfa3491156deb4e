"""Each state-space key is refused, or named as unused, wherever it could not act or would mislead."""

import numpy as np
import pandas as pd
import pytest
import state_space
import toy

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.inference.curvature import Evaluation
from ceattle_py.inference.estimate import NO_MODE, _without_mode
from ceattle_py.inference.parameters import Block, ParameterSet

COD, FISHERY, SURVEY, EGGS = "species.cod", "fleets.fishery", "fleets.survey", "fleets.eggs"
CURVE = f"{FISHERY}.selectivity"
WALK = f"{CURVE}.coefficients.deviations"
FREE_START = {"form": "random_walk", "start": "free"}
REFUSED = [
    ({f"{SURVEY}.selectivity": {"form": "f_at_age"}}, f"{SURVEY}.selectivity.form: 'f_at_age' is for a fishery"),
    ({f"{FISHERY}.fishing_mortality": 0.2}, f"{FISHERY}.fishing_mortality: does not go with"),
    ({f"{FISHERY}.assumed_f": "last"}, f"{FISHERY}.assumed_f: does not go with"),
    ({f"{CURVE}.normalise": "maximum"}, f"{CURVE}.normalise: does not go with"),
    ({f"{CURVE}.dimension": "length"}, f"{CURVE}.dimension"),
    ({f"{CURVE}.coefficients.scale": "linear"}, "Remove 'same_as' and 'scale'"),
    ({f"{CURVE}.coefficients.upper": 2.0}, f"{CURVE}.coefficients.upper: does not act"),
    ({WALK: {"by": ["year"], "across_ages": "independent"}}, f"{WALK}.by: must have 'year' and 'age'"),
    ({f"{CURVE}.flat_from": 4}, f"{WALK}.age_states: needs 4 numbers, for ages 1 to 4, which is flat_from"),
    ({f"{CURVE}.first_selected": 2}, f"{WALK}.age_states: must be -1 at ages 1"),
    ({f"{WALK}.age_states": [-1, -1, -1, -1, 0]}, "takes none of the ages 2-4 behind Fbar"),
    ({f"{WALK}.age_states": [-1, 0, 1, 2, 2]}, "row 2, column age: '1' is not fished"),
    ({f"{WALK}.fixed_years": [2000]}, f"{WALK}: set the level, so nothing estimates it"),
    ({f"{WALK}.age_states": [0] * 5, f"{WALK}.across_ages": "ar1"}, "does not act on a single series"),
    ({f"{WALK}.across_ages": "compound", f"{WALK}.age_correlation": -0.4}, "It must be above -0.333"),
    ({f"{FISHERY}.fit": False}, "fishery has no fitted catch at ages 1-5"),
    ({f"{FISHERY}.measure": "ssb"}, f"{FISHERY}.measure: 'ssb' is for a survey"),
    ({f"{EGGS}.selectivity": {}}, f"{EGGS}.selectivity: does not act on an index of spawning biomass"),
    ({f"{EGGS}.catchability_power": 1.1}, f"{EGGS}.catchability_power: does not act"),
    ({SURVEY: {"species": "cod", "kind": "survey", "measure": "ssb", "index_sd": {}}}, "column age: '1' must be blank"),
    ({f"{SURVEY}.plus_age": 9}, f"{SURVEY}.plus_age: 9 is not an age of cod"),
    ({f"{SURVEY}.plus_age": 3}, f"column age: '4' is above {SURVEY}.plus_age"),
    ({f"{FISHERY}.index_correlation": {}}, "fishery has no rows by age"),
    ({f"{SURVEY}.index_correlation.scale": "linear"}, "must be 'logit'"),
    ({f"{SURVEY}.index_correlation": {"same_as": f"{EGGS}.index_sd"}}, "must name the catch_correlation or"),
    ({f"{SURVEY}.index_sd": "analytical"}, "cannot be 'analytical' with index_correlation"),
    ({f"{FISHERY}.catch_correlation": {}, "likelihood.catch_sd": "centred"}, "a centred sd ignores it"),
    ({f"{FISHERY}.catch_sd.shared_as": ["a"], "likelihood.catch_sd": "centred"}, "Use age_groups"),
    ({f"{SURVEY}.catch_correlation": {}}, f"{SURVEY}.catch_correlation: does not act on a survey"),
    ({f"{SURVEY}.catch_scales": {"a": {"years": [2000]}}}, f"{SURVEY}.catch_scales: does not act on a survey"),
    ({f"{FISHERY}.catch_scales": {"a.b": {"years": [2000]}}}, "Give one that has no dot"),
    ({f"{FISHERY}.catch_scales.unreported.years": [1950]}, "unreported.years: none is within 1991-2020"),
    ({f"{FISHERY}.catch_scales.unreported.ages": [7]}, "unreported.ages: 7 is not an age of cod"),
    ({f"{COD}.initial": {"random_effects": True}}, "initial.random_effects: acts only with form = 'free'"),
    ({f"{COD}.initial.numbers": 100.0}, "initial.numbers are fixed"),
    ({f"{COD}.initial.numbers.lower": 1.0}, "random effects can have no bounds"),
    ({f"{COD}.initial.recruitment": {}}, "initial.recruitment: does not go with"),
    ({f"{COD}.recruitment.form": "ricker"}, "they would take the place of the ricker curve"),
    ({f"{COD}.recruitment.mean.estimate": True}, f"{COD}.recruitment.mean: cannot be estimated"),
    ({f"{COD}.recruitment.deviations.across_ages": "ar1"}, "need a parameter's deviations by age"),
    ({f"{COD}.mortality.m1.deviations": FREE_START | {"by": ["cohort"]}}, "by cohort cannot have start"),
    ({"latent.cold": {"observed": "ice", "deviations": FREE_START}}, "because 'mean' sets the level"),
    (
        {f"{SURVEY}.selectivity.first_selected": 2}
        | {f"{SURVEY}.selectivity.coefficients.deviations": {"form": "random_walk", "across_ages": "ar1"}}
        | {f"{SURVEY}.selectivity.coefficients.deviations.random_effects": True},
        "some ages are held at 0",
    ),
    (
        {f"{FISHERY}.catch_sd.shared_as": ["sd"], f"{EGGS}.index_sd": {"value": 0.3, "shared_as": ["sd"]}},
        f"{EGGS}.index_sd: the label 'sd' has the value 0.3, and also 0.2 in {FISHERY}.catch_sd",
    ),
    (
        {f"{FISHERY}.catch_sd.shared_as": ["sd"], f"{EGGS}.index_sd": {"estimate": False, "shared_as": ["sd"]}},
        f"'sd' is estimated in {FISHERY}.catch_sd, but fixed here",
    ),
    ({f"{EGGS}.index_sd": {"same_as": f"{SURVEY}.index_sd", "shared_as": ["sd"]}}, "remove shared_as"),
    ({"seasons.count": 2}, "f_before_spawning of cod is for a model with one step a year"),
    ({f"{COD}.spawning_month": 3}, f"take the place of {COD}.spawning_month"),
    ({f"{COD}.last_age": 300, "first_year": 1900}, "121 years x 599 states = 72,479 is over the limit"),
]
CAUTIONED = [
    ({"predation.suitability_with_states": "joint"}, "predation.suitability_with_states is not used"),
    ({f"{SURVEY}.plus_age": 5}, f"{SURVEY}.plus_age is not used"),
    ({f"{FISHERY}.catch_scales.unreported.years": [2001, 2020]}, "unreported is not used in 2020"),
    ({f"{FISHERY}.catch_scales.unreported.multiplier": 140.0}, "140 looks like a percentage"),
    ({f"{COD}.process_error.sd": 15.0}, f"{COD}.process_error.sd: 15 is very large"),
]


def refusal(build):
    with pytest.raises(ct.InputError) as raised:
        Model(build(), "single")
    return str(raised.value)


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[message[-40:] for _, message in REFUSED])
def test_a_setting_is_refused(changes, message):
    assert message in refusal(lambda: state_space.stock().set(changes))


@pytest.mark.parametrize(("changes", "message"), CAUTIONED, ids=[message[-40:] for _, message in CAUTIONED])
def test_a_setting_draws_a_caution(changes, message):
    assert any(message in caution for caution in state_space.stock().set(changes).cautions)


def test_a_survey_past_the_last_catch_is_only_a_note():
    (caution,) = state_space.stock().cautions
    assert "no catch in 2020, so its F there follows its walk" in caution
    assert all(finding.grade == "note" for finding in state_space.stock().findings)


def test_rows_that_do_not_suit_their_fleet_are_named():
    stock = state_space.stock()
    catch, index, biology = (stock.table(name) for name in ("catch", "index", "biology"))
    unaged = pd.concat([index, index[:1].assign(age=None)])
    for tables, message in [
        ({"catch": catch.query("age > 1")}, "no fitted catch at ages 1,"),
        ({"index": unaged}, f"needs a value, as {SURVEY}.index_correlation is across ages"),
        ({"compositions": toy.grid(fleet="eggs", year=2000, age=[1, 2], value=1, sample_size=9)}, "no compositions"),
        ({"biology": biology.assign(m_before_spawning=[0.1, 0.1, None, 0.1, 0.1])}, "of cod is missing for ages 3"),
    ]:
        assert message in refusal(lambda tables=tables: stock.with_tables(**tables))
    timed = stock.with_tables(index=index.assign(month=3.0))
    assert any("the month, season and duration of eggs are not used" in caution for caution in timed.cautions)


def test_an_index_of_spawning_biomass_is_in_tonnes_when_units_are_checked():
    stock = state_space.stock().set({f"{EGGS}.catchability": 0.5})
    index = stock.table("index")
    in_kt = stock.with_tables(index=index.assign(index=index["index"] / np.where(index["fleet"] == "eggs", 1e3, 1)))
    slips = [[caution for caution in either.cautions if "puts the stock" in caution] for either in (stock, in_kt)]
    assert [len(found) for found in slips] == [0, 1]


def test_random_effects_that_nothing_reaches_are_named():
    parameters = ParameterSet(
        [Block.of("effects", np.zeros((3, 1, 1)), labels=(("a", "b", "c"), (), ()), role="random")]
    )

    def verdict(precision):
        def objective(x):
            return Evaluation(precision @ x**2 / 2, precision * x, np.zeros(0))

        return _without_mode(objective, parameters, parameters.free)

    assert f"random effects {parameters.names[1]}. " in verdict(np.array([1.0, 0.0, 1.0])).failures[0]
    assert verdict(np.ones(3)) is NO_MODE


def test_a_workbook_refuses_states_and_an_index_of_spawning_biomass(tmp_path):
    with pytest.raises(ct.InputError) as raised:
        ct.save_workbook(state_space.stock(), tmp_path / "model.xlsx")
    assert all(f"{key}: a workbook" in str(raised.value) for key in (f"{COD}.process_error", CURVE, f"{EGGS}.measure"))


def test_a_workbook_lists_the_other_options_as_lost(tmp_path):
    template = toy.stock_template()
    walk = {"form": "random_walk", "across_ages": "compound", "sd": 0.1, "age_correlation": 0.5}
    index = template.table("index").assign(age=3)
    biology = template.table("biology").assign(f_before_spawning=0.2)
    changes = {
        f"{FISHERY}.catch_scales.early": {"years": [1995]},
        f"{FISHERY}.catch_sd": {"shared_as": ["sd"]},
        f"{SURVEY}.index_sd": {"shared_as": ["sd"]},
        f"{SURVEY}.plus_age": 3,
        f"{SURVEY}.index_correlation": 0.4,
        CURVE: {"form": "logit", "coefficients": {"deviations": walk | {"by": ["year", "age"]}}},
        "species.fish.initial": {"form": "free", "random_effects": True},
        "species.fish.recruitment.deviations": FREE_START,
    }
    lines = ct.save_workbook(template.with_tables(index=index, biology=biology).set(changes), tmp_path / "model.xlsx")
    lost = "\n".join(line for line in lines if line.startswith("Not kept"))
    for words in (
        *("catch_scales.early: a scale", "index_sd: its sharing by label", "plus_age: 3", "index_correlation"),
        *("correlation across ages", "initial.deviations: its status", "recruitment.deviations", "f before spawning"),
    ):
        assert words in lost
