"""The options that came with seasons have no place in a workbook, and each is refused or named as a loss."""

import pandas as pd
import pytest
import seasonal
import toy

import ceattle_py as ct

LEGACY = {"preset": "rceattle-4"}
STOCK, PAIR = toy.stock_template().set(LEGACY), toy.predator_prey_template().set(LEGACY)
BY_SIZE = PAIR.set({"species.cod.suitability.form": "lognormal"})
AT_AGE = STOCK.with_tables(
    catch=toy.grid(fleet="fishery", year=toy.YEARS, age=3, catch=1e3, log_sd=0.1),
    index=toy.grid(fleet="survey", year=toy.YEARS, month=0.0, age=[2, 3, 4], index=1e3, log_sd=0.1),
)
RECRUITS, LIKING, FISHERY, SURVEY = (
    "species.fish.recruitment",
    "species.cod.suitability",
    "fleets.fishery",
    "fleets.survey",
)
CURVED = STOCK.set({f"{RECRUITS}.curve.form": "ricker"})


def lost(ecosystem, folder):
    lines = ct.save_workbook(ecosystem, folder / "model.xlsx")
    return [line.split(": ")[1] for line in lines if line.startswith("Not kept: ")]


@pytest.mark.parametrize(
    ("base", "key", "value"),
    [
        (STOCK, "seasons.fbar", "share_of_deaths"),
        (STOCK, "likelihood.two_pi", False),
        (STOCK, "likelihood.opening_survey", True),
        (STOCK.set({f"{FISHERY}.catch_sd": {}}), "likelihood.catch_sd", "centred"),
        (STOCK, "species.fish.plus_group", False),
        (STOCK.set({"species.fish.initial.form": "free"}), "species.fish.initial.numbers", {"value": 1e4}),
        (STOCK, RECRUITS, {"form": "hockey_stick", "beta": 1e4}),
        (STOCK, f"{RECRUITS}.curve", {"form": "constant"}),
        (CURVED, f"{RECRUITS}.curve_sd", 0.3),
        (CURVED, f"{RECRUITS}.curve_weight", 0.1),
        (CURVED, f"{RECRUITS}.skipped_years", [2000]),
        (STOCK, f"{FISHERY}.likelihood_weight", 0.5),
        (STOCK, f"{FISHERY}.fishing_mortality", {"value": 1.0, "deviations": {"form": "free", "upper": 2.0}}),
        (STOCK, f"{SURVEY}.catchability", {"year_blocks": [1991, 2005]}),
        (STOCK, f"{SURVEY}.catchability_power", 1.2),
        (STOCK, f"{SURVEY}.index_sd", {"year_blocks": [1991, 2005]}),
        (AT_AGE, f"{FISHERY}.catch_sd", {"age_groups": [1, 3]}),
        (AT_AGE, f"{SURVEY}.index_sd", [0.1, 0.1, *[0.3] * 6]),
        (
            STOCK,
            f"{SURVEY}.index_sd",
            {"value": 0.2, "estimate": False, "links": [{"covariate": "temperature", "coefficient": 0.1}]},
        ),
        (PAIR, "predation.abundance", "start"),
        (PAIR, "species.herring.m2_acts", False),
        (PAIR, "species.cod.other_food_exponent", 0.1),
        (PAIR, "species.cod.ration", {"form": "power", "factor": 2.0, "exponent": 0.8}),
        (PAIR, LIKING, {"form": "flat"}),
        (BY_SIZE, f"{LIKING}.normalise", False),
        (BY_SIZE, f"{LIKING}.largest_prey", 0.5),
        (BY_SIZE, f"{LIKING}.window", {"herring": {"low": 2.0, "high": 500.0}}),
        (BY_SIZE, f"{LIKING}.overlap", {"herring": {"1": 0.5}}),
        (BY_SIZE, f"{LIKING}.other_food_overlap", {"1": 0.5}),
    ],
)
def test_a_setting_is_named_as_a_loss(base, key, value, tmp_path):
    changes = {"predation.scheme": "whole_series"} if key == "predation.abundance" else {}
    assert any(f"{name}.".startswith(f"{key}.") for name in lost(base.set(changes | {key: value}), tmp_path))


@pytest.mark.parametrize(
    ("base", "table", "rows"),
    [
        (STOCK, "effort", toy.grid(fleet="fishery", year=toy.YEARS, effort=2.0)),
        (STOCK, "season_shares", toy.grid(fleet="fishery", season=1, share=0.5)),
        (STOCK, "index", STOCK.table("index").assign(duration=2.0)),
        (STOCK, "index", STOCK.table("index").assign(month=None, season=1)),
        (STOCK, "compositions", STOCK.table("compositions").assign(month=None, season=1)),
        (PAIR, "biology", PAIR.table("biology").assign(inside=0.5)),
    ],
)
def test_a_table_is_named_as_a_loss(base, table, rows, tmp_path):
    assert f"{table} table" in lost(base.with_tables(**{table: pd.DataFrame(rows)}), tmp_path)


def test_seasons_catch_at_age_and_stomachs_by_length_are_refused_and_leave_no_file(tmp_path):
    with pytest.raises(ct.InputError, match=r"(?s)seasons.count: is 4.*catch table.*stomachs table"):
        ct.save_workbook(seasonal.template(), tmp_path / "model.xlsx")
    assert not list(tmp_path.iterdir())
