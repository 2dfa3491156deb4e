"""The steps between two inputs, and the models on the way. Nothing here is fitted or compiled."""

import drawn_models
import numpy as np
import pandas as pd
import pytest
import seasonal
import toy
import xarray as xr

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.inference.trees import flatten
from ceattle_py.studies.bridge.route import Route
from ceattle_py.studies.bridge.steps import Pair
from ceattle_py.timeline.future import futures

STOCK, PAIR = toy.stock_template(), toy.predator_prey_template()
GROWTH = {"form": "von_bertalanffy", "assimilation": 2.0, "energy_loss": 0.3, "t0": 0.0, "d": 0.6}


def unfitted(ecosystem, mode=None):
    """As much of a Fit as a route reads."""
    axes = {"species": ecosystem.species, "year": ecosystem.years}
    dataset = xr.Dataset({"catch": xr.DataArray(1.0, axes, list(axes))})
    return ct.Fit(ecosystem, mode or ecosystem.default_mode, dataset, *[None] * 7)


def route(old, new):
    return Route(Pair(*(given if isinstance(given, ct.Fit) else unfitted(given) for given in (old, new))))


def names(old, new):
    return [step.name for step in route(old, new).steps]


def edited(ecosystem, **edits):
    return ecosystem.with_tables(**{name: edit(ecosystem.table(name)) for name, edit in edits.items()})


def assert_same_model(one, other):
    """In all that a fit or a projection in the reference scenario reads."""
    assert one.mode == other.mode and one.ecosystem.species == other.ecosystem.species
    assert one.plan.series == other.plan.series and one.plan.nodes == other.plan.nodes
    assert sorted(one.parameters.names) == sorted(other.parameters.names)
    ahead = [futures(model)[0].inputs(model, 0) for model in (one, other)]
    for first, second in ((one.data, other.data), ahead, (one.parameters.split(), other.parameters.split())):
        first, second = flatten(first), flatten(second)
        assert {key for key in first.keys() ^ second.keys() if "covariates" not in key} == set()
        for key in first.keys() & second.keys():
            np.testing.assert_allclose(first[key], second[key], rtol=1e-12, err_msg=key)


def assert_leads_across(old, new):
    way = route(old, new)
    assert_same_model(way.model([]), Model(way.pair.old.ecosystem, way.pair.old.mode))
    assert_same_model(way.model(way.steps), Model(way.pair.new.ecosystem, way.pair.new.mode))
    return way


def assert_each_step_stands_alone(old, new, expected):
    way = assert_leads_across(old, new)
    assert [step.name for step in way.steps] == expected
    assert not any(way.needed(way.steps[: count + 1], way.steps[count + 1 :]) for count in range(len(expected)))
    return way


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 8))])
def test_the_steps_lead_from_any_model_to_any_other(seed):
    old, new = drawn_models.draw(seed), drawn_models.draw(seed + 100)
    assert len(assert_leads_across(old, new).steps) > 3
    assert names(old, old) == []


@pytest.mark.long
def test_every_table_has_a_step_of_its_own():
    ages = np.arange(1, toy.AGES + 1)
    tables = {
        "weight_samples": toy.grid(species="cod", year=2000, age=ages, weight=1.0),
        "foraging": toy.grid(species="cod", age=ages, foraging=300.0),
        "numbers": toy.grid(species="cod", age=ages, numbers=10.0),
        "selectivity": toy.grid(fleet="trawl", age=ages, selectivity=1.0),
        "ageing_error": pd.DataFrame({"species": "cod", "age": ages, "read_age": ages, "probability": 1.0}),
        "age_length": toy.grid(species="cod", age=ages, length=10.0, probability=1.0),
        "landed": toy.grid(fleet="trawl", age=ages, landed=0.9),
        "overlap": toy.grid(predator="cod", prey="herring", overlap=0.8),
        "scenarios": toy.grid(scenario="warm", year=np.arange(2021, 2081), temperature=4.0),
    }
    settings = PAIR.set({"species.cod.growth": GROWTH, "species.cod.length_bins": [10, 20]}).given
    annual = ct.Ecosystem(settings, {**PAIR.tables, **tables}).set({"projection.scenario": "warm"})
    columns = {"compositions": "value", "biology": "maturity", "diet": "proportion", "weight_samples": "weight"}
    columns |= dict.fromkeys(["ageing_error", "age_length"], "probability")
    columns |= dict.fromkeys(["covariates", "scenarios"], "temperature")
    columns |= {"stomachs": "proportion", "stomach_keys": "probability", "season_shares": "share"}
    with_seasons = seasonal.template().with_tables(effort=toy.grid(fleet="trawl", season=seasonal.SEASONS, effort=2.0))
    for name in SCHEMAS:
        column, old = columns.get(name, name), annual if len(annual.tables[name]) else with_seasons
        (step,) = route(old, old.with_tables(**{name: old.table(name).eval(f"{column} = {column} * 0.999")})).steps
        words = {"biology": "revised maturity", "scenarios": "scenario", "stomach_keys": "revised stomachs"}
        assert step.name == words.get(name, f"revised {name.replace('_', ' ')}") and "changed" in step.changed
        assert step.refits == (name != "scenarios")


@pytest.mark.parametrize(
    ("change", "step"),
    [
        ({"fleets.survey.catchability": 0.9}, "model settings"),
        ({"advice.target": 0.45}, "reference points"),
        ({"species.fish.floor": 0.2}, "reference points"),
        ({"advice.abc": "long_run_yield"}, "harvest rule"),
        ({"projection.reference_years": [2016, 2020]}, "projection settings"),
    ],
)
def test_a_setting_has_the_step_of_its_kind(change, step):
    (found,) = route(STOCK, STOCK.set(change)).steps
    assert found.name == step and next(iter(change)) in found.changed


def test_what_moves_nothing_is_no_step():
    spelt = {"name": "Other", "advice.target": 0.4, "fitting.standard_errors": False, "harvest.catch.fish.2021": 5.0}
    shuffled = edited(STOCK.set(spelt), index=lambda rows: rows.iloc[::-1])
    assert names(STOCK, shuffled.with_tables(scenarios=toy.grid(scenario="warm", year=2021, temperature=4.0))) == []
    other_diet = edited(PAIR, diet=lambda rows: rows.eval("proportion = proportion / 2"))
    assert names(unfitted(PAIR, "single"), unfitted(other_diet, "single")) == []


def test_a_preset_is_the_options_that_it_sets():
    way = assert_each_step_stands_alone(
        PAIR,
        PAIR.set({"preset": "admb"}),
        ["model settings", "future rows", "projection settings", "reference points", "harvest rule"],
    )
    between = way.model(way.steps[:1]).plan.settings
    assert (between.predation.passes, between.advice.abc) == (3, "target_yield")


def test_years_come_after_revisions_and_go_before_them():
    def dated(rows):
        return pd.concat([rows.assign(year=year, weight=rows["weight"] * (1 + year % 2 / 9)) for year in toy.YEARS])

    whole = edited(STOCK, weight=dated)
    cut = edited(
        whole.set({"last_year": 2019}),
        weight=lambda rows: rows.query("year < 2020"),
        catch=lambda rows: rows.eval("catch = catch + (year == 2019)"),
    )
    kinds = ["index", "compositions", "weight"]
    added = ["revised catch", "catch taken", "new year", *(f"new {kind}" for kind in kinds)]
    way = assert_each_step_stands_alone(cut, whole, added)
    assert way.model(way.steps[:2]).plan.settings.harvest.catch == {"fish": {2020: 1e4}}
    with_catch_only = way.model(way.steps[:3])
    (weight,) = (grid for series, grid in with_catch_only.inputs.tables.items() if series.quantity == "weight")
    assert np.array_equal(weight[-1], weight[-2]) and not with_catch_only.data.index["survey"].scored[-1]
    dropped = [*(f"dropped {kind}" for kind in kinds), "dropped year", "catch assumed", "revised catch"]
    assert_each_step_stands_alone(whole, cut, dropped)

    # A weight that the old projection has read is not new.
    assert "new weight" not in names(whole.set({"last_year": 2019}), whole)
    for passed_over in ({"preset": "admb"}, {"species.fish.projected_growth": GROWTH}):
        assert "new weight" in names(whole.set({"last_year": 2019, **passed_over}), whole.set(passed_over))


def test_a_later_start_comes_first_and_an_earlier_one_after_the_revisions():
    later = edited(STOCK.set({"first_year": 1995}), index=lambda rows: rows.eval("index = index * 2"))
    assert_each_step_stands_alone(STOCK, later, ["first year", "revised index"])
    assert_each_step_stands_alone(later, STOCK, ["revised index", "first year"])


def test_windows_that_roll_with_the_last_year_go_with_it():
    def to(year):
        blocks = {"form": "blocks", "blocks": [list(range(2010, year + 1))]}
        rolling = {
            "projection.reference_years": [year - 4, year],
            "fleets.fishery.selectivity.slope.deviations": blocks,
        }
        return STOCK.set({"last_year": year, **rolling})

    way = assert_each_step_stands_alone(
        to(2019), to(2020), ["catch taken", "new year", "new index", "new compositions"]
    )
    assert "projection.reference_years from [2015, 2019] to [2016, 2020]" in way.steps[1].changed


def test_a_step_takes_along_just_the_later_ones_that_it_needs():
    whole = STOCK.set({"projection.reference_years": [2011, 2020], "advice.target": 0.5})
    way = route(whole, STOCK.set({"last_year": 2019, "fleets.survey.catchability": 0.9}))
    assert way.steps[2].name == "dropped year"
    assert [step.name for step in way.needed(way.steps[:3], way.steps[3:])] == ["projection settings"]


def test_fleets_species_and_ages_come_and_go_with_their_rows():
    settings, tables = STOCK.given, {name: STOCK.table(name) for name in STOCK.tables}
    toy.add_stock(settings, tables, "other", fishery="pots", survey="dives")
    two = ct.Ecosystem(settings, tables)
    assert_each_step_stands_alone(STOCK, two, ["species"])
    assert_each_step_stands_alone(two, STOCK, ["species"])

    index = STOCK.table("index")
    settings = STOCK.set({"fleets.second": {"species": "fish", "kind": "survey"}}).given
    surveyed = ct.Ecosystem(settings, {**STOCK.tables, "index": pd.concat([index, index.assign(fleet="second")])})
    years = ["new index", "new compositions"]
    assert_each_step_stands_alone(
        STOCK.set({"last_year": 2019}), surveyed, ["fleets", "catch taken", "new year", *years]
    )
    assert_each_step_stands_alone(surveyed, STOCK, ["fleets"])

    younger = {name: STOCK.table(name).query("age < 7") for name in ("biology", "weight", "compositions")}
    settings = STOCK.given
    settings["species"]["fish"]["last_age"] = 6
    fewer = ct.Ecosystem(settings, {**STOCK.tables, **younger, "index": index.eval("index = index * 2")})
    assert_each_step_stands_alone(STOCK, fewer, ["revised index", "ages and bins"])


def test_between_modes_m_and_diet_wait_for_predation_and_the_refits_have_none():
    own_m = edited(PAIR.set({"last_year": 2019}), biology=lambda rows: rows.assign(m_single=0.4))
    single = own_m.with_tables(diet={}).set({"species.cod.ration": None, "species.*.mortality": {"estimate": "fixed"}})
    years = ["catch taken", "new year", "new index", "new compositions"]
    way = assert_each_step_stands_alone(single, PAIR, [*years, "predation"])
    assert way.model(way.steps[:-1]).mode == "single"
    years = ["dropped index", "dropped compositions", "dropped year", "catch assumed"]
    way = assert_each_step_stands_alone(PAIR, single, ["predation", *years])
    assert np.exp(way.model(way.steps[:1]).parameters.split()["species.cod.mortality.m1"]) == pytest.approx(0.4)


def test_unrelated_fits_are_refused():
    with pytest.raises(ct.InputError, match="share no species: the old has fish, and the new has herring, cod"):
        route(STOCK, PAIR)
    with pytest.raises(ct.InputError, match="share no year: the old has 1991-2000, and the new has 2005-2020"):
        route(STOCK.set({"last_year": 2000}), STOCK.set({"first_year": 2005}))
    with pytest.raises(ct.InputError, match="new: must be a Fit or an Advice, not a Ecosystem"):
        ct.bridge(unfitted(STOCK), STOCK)
