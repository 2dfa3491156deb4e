"""What model.cfg may ask for, and what is refused by name."""

import pytest
from sam_files import NOTHING, Folder

import ceattle_py as ct

BELOW = [NOTHING] * 3
UNSUPPORTED = [
    ("corFlag", "3", "a separable"),
    ("corFlag", "2 2", "several catch fleets"),
    ("keyLogFsta", ["0 1 2 3 3", "4 5 6 7 7", NOTHING, NOTHING], "several catch fleets"),
    ("stockRecruitmentModelCode", "61", "another model of recruitment"),
    ("obsCorStruct", '"ID" "US" "ID" "ID"', "an unstructured covariance"),
    ("obsLikelihoodFlag", '"ALN" "LN" "LN" "LN"', "logistic-normal"),
    ("keyQpow", [NOTHING, "-1 0 -1 -1 -1", NOTHING, NOTHING], "density-dependent"),
    ("keyBiomassTreat", "-1 -1 -1 5", "an index of a total other than SSB"),
    *((key, "0.05", "a heavy-tailed") for key in ("fracMixF", "fracMixN", "fracMixObs")),
    ("predVarObsLink", ["0 0 NA NA NA", *BELOW], "a variance tied"),
    ("keyXtraSd", "1 2004 2 0", "extra variance"),
    *((f"{key}Model", "1", ".* as a random process") for key in ("stockWeight", "catchWeight", "mature", "mortality")),
    ("keyVarLogP", "0", "spawning components"),
    ("logNMeanAssumption", "0 1", "a process centred"),
    ("initState", "1", "a density for the first year"),
]
UNFIT = [
    ("keyLogFmu", "0", "keyLogFmu is not a known key"),
    ("keyVarN", "0", "Did you mean 'keyVarF'|Did you mean 'keyVarLogN'"),
    ("keyVarObs", None, r"lacks \$keyVarObs"),
    ("minAge", "system('ls')", "is not a number"),
    ("maxAge", "1e9", "maxAge: 1e.09 is not a whole number"),
    ("keyVarF", ["0 1 1 1 1", NOTHING], "keyVarF: has 2 rows but needs 4: one for the catch and each of the 3 surveys"),
    ("keyVarF", ["0 1 1 1", *BELOW], "keyVarF: has 4 values but needs 5"),
    ("keyVarF", ["0 1 1 1 2", *BELOW], "keyVarF: no F state .* has the number 2"),
    ("keyVarF", ["0 -1 1 1 1", *BELOW], "keyVarF: the catch has no parameter for age 1"),
    ("keyLogFsta", ["0 1 2 4 4", *BELOW], "keyLogFsta: no age of the catch has the number 3"),
    ("keyLogFsta", ["0 1 -1 2 2", *BELOW], "fbarRange: includes age 2, unfished"),
    ("keyLogFsta", ["0 1 2 3 -1", *BELOW], "the last two ages must be fished"),
    ("keyLogFpar", [NOTHING, "-1 0 1 1 2", NOTHING, NOTHING], "no observed age of a survey has the number 2"),
    ("keyVarLogN", "0 1 1 1 -1", "the stock has no parameter for age 4"),
    ("keyVarObs", ["0 0 0 0 0", "-1 0 -1 0 -1", *["0 0 0 0 0"] * 2], "'Spring trawl' has no parameter for age 2"),
    ("keyCorObs", ["NA NA NA NA", "-1 0 NA -1", *["-1 -1 -1 -1"] * 2], "no parameter for the gap after age 2"),
    ("obsCorStruct", '"ID" "ID" "ID" "ID"', "keyCorObs: no gap"),
    ("keyScaledYears", "2004 2012", "keyParScaledYA: no observed catch has the number 1"),
    ("keyScaledYears", "2004 2004", "has 2004 more than once"),
    ("keyScaledYears", "2004", "has 1 values but needs 2"),
    ("fbarRange", "2 7", "fbarRange: cannot be 2 7"),
    ("keyBiomassTreat", "-1 -1 -1 -1", "'Eggs' is an index of biomass"),
]


@pytest.mark.parametrize(("key", "rows", "option"), UNSUPPORTED)
def test_an_option_that_changes_the_likelihood_is_refused_by_name(tmp_path, key, rows, option):
    with pytest.raises(ct.InputError, match=rf"model\.cfg, line \d+, {key}: asks for {option}"):
        ct.load(Folder({key: rows}).write(tmp_path))


@pytest.mark.parametrize(("key", "rows", "message"), UNFIT)
def test_a_configuration_that_cannot_be_fitted_is_refused(tmp_path, key, rows, message):
    with pytest.raises(ct.InputError, match=message):
        ct.load(Folder({key: rows}).write(tmp_path))


def test_a_survey_of_the_last_age_must_agree_with_the_catch_on_the_plus_group(tmp_path):
    given = Folder({"maxAgePlusGroup": "1 0 0 0"})
    name, years, times, ages, *rest = given.surveys[0]
    given.surveys[0] = (name, years, times, ages + 1, *rest)
    with pytest.raises(ct.InputError, match="'Spring trawl' reaches the model's last age"):
        ct.load(given.write(tmp_path))


def test_one_number_for_the_plus_group_is_not_that_of_a_younger_survey(tmp_path):
    new, old = (
        ct.load(Folder({"maxAgePlusGroup": flags}).write(tmp_path / "cod")).settings for flags in ("1 1 0 0", "1")
    )
    assert (new.fleets["Spring_trawl"].plus_age, old.fleets["Spring_trawl"].plus_age) == (3, None)
    assert old.species["cod"].plus_group


def test_keys_that_do_not_act_change_nothing(tmp_path):
    idle = {"hockeyStickCurve": "20", "keyMatureMean": "NA NA", "keyXtraSd": [], "initState": "0", "keyQpow": None}
    idle |= {"keyLogFpar": ["0 0 0 0 0", "3 0 1 1 2", "2 2 2 2 2", "3 0 0 0 0"], "fixVarToWeight": "1"}
    plain, padded = (ct.load(Folder(keys).write(tmp_path)).settings for keys in ({}, idle))
    assert plain == padded


def test_only_what_is_shared_has_labels(tmp_path):
    fleets = ct.load(Folder().write(tmp_path)).settings.fleets
    assert fleets["Spring_trawl"].index_sd.shared_as == ()
    assert fleets["Larvae"].index_sd.shared_as == fleets["Eggs"].index_sd.shared_as == ("Larvae_sd",)
    assert fleets["fishery"].catch_sd.shared_as == ("fishery_sd_age_0", *["fishery_sd_age_1"] * 4)
