"""The 2023 Bering Sea assessment, from its own files, against published and independent results."""

import numpy as np
import pandas as pd
import pytest
from reference import CONTROL, SHARED, admb_assessment, needs_shared, read_json

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.studies.alternatives import convention_shifts

pytestmark = [pytest.mark.long, needs_shared]
SPECIES = ["pollock", "cod", "arrowtooth"]
LABELS = {"single": "ssm", "multi": "msm"}
# The published row, our quantity, and the relative and absolute tolerance.
ROWS = [
    ("M_age1", "m_age1", 0, 0.001),
    ("M_age3plus", "m_age3plus", 0, 0.001),
    ("B3plus_next", "b3plus_next", 2e-4, 0),
    ("SSB", "ssb", 2e-4, 0),
    ("SSB_pct_change", "ssb_change", 0, 0.1),
    ("SSB_next", "ssb_next", 2e-4, 0),
    ("SSB_next2", "ssb_next2", 2e-3, 0),
    ("B0", "b0", 2e-3, 0),
    ("Btarget", "b_target", 2e-3, 0),
    ("target_ratio", "target_ratio", 0, 0.001),
    ("Ftarget", "f_target", 0, 0.001),
    ("FABC", "f_abc", 0, 0.001),
    ("ABC_next", "abc_next", 2e-3, 0),
    ("ABC_next2", "abc_next2", 2e-3, 0),
]
both_modes = pytest.mark.parametrize("mode", LABELS)


def independent(mode):
    return read_json("admb/independent-check.json")["assessment_2023"][LABELS[mode]]


def published(name):
    return pd.read_csv(SHARED / f"admb/2023/published/{name}.csv", index_col=0)


@both_modes
def test_each_term_matches_at_the_given_parameters(mode):
    model, check = Model(ct.load(CONTROL[mode]), mode), independent(mode)
    given, values = check["parameters"], {"fleets.pollock_acoustic.catchability": check["parameters"]["log_acoustic_q"]}
    for i, name in enumerate(SPECIES):
        values |= {
            f"species.{name}.recruitment.mean": given["log_mean_recruitment"][i],
            f"species.{name}.recruitment.deviations": given["recruitment_dev"][name],
            f"species.{name}.initial.deviations": given["initial_dev"][name],
            f"fleets.{name}_fishery.fishing_mortality": given["log_mean_F"][i],
            f"fleets.{name}_fishery.fishing_mortality.deviations": given["F_dev"][name],
            f"fleets.{name}_fishery.selectivity.coefficients": given["fishery_selectivity_coef"][name],
            f"fleets.{name}_survey.selectivity.inflection": given["survey_inflection"][i],
            f"fleets.{name}_survey.selectivity.slope": np.log(given["survey_slope"][i]),
        }
    report = model.report(model.parameters.with_values(values).full)
    terms = {
        "F_dev": ("deviations", "fleets.{}_fishery.fishing_mortality"),
        "acoustic_comp": ("compositions", "{}_acoustic"),
        "acoustic_biomass": ("index", "{}_acoustic"),
        "fishery_comp": ("compositions", "{}_fishery"),
        "catch": ("catch", "{}_fishery"),
        "fishery_selectivity_shape": ("selectivity_shape", "{}_fishery"),
        "initial_dev": ("deviations", "species.{}.initial"),
        "recruitment_dev": ("deviations", "species.{}.recruitment"),
        "survey_comp": ("compositions", "{}_survey"),
        "survey_biomass": ("index", "{}_survey"),
    }
    for label, (component, owner) in terms.items():
        for name, expected in zip(SPECIES, check["objective_terms"][label], strict=False):
            assert report.terms[component, owner.format(name)] == pytest.approx(expected, abs=1e-5), (label, name)
    assert model.parameters.size == 349
    assert report.objective == pytest.approx(check["objective"], abs=1e-5)


@both_modes
def test_cold_start_gives_the_published_table(mode):
    advice, table = admb_assessment().advice[mode], published("summary")
    columns = [f"{name}_{LABELS[mode]}" for name in SPECIES]
    assert advice.converged
    assert advice.fit.objective == pytest.approx(independent(mode)["objective"], abs=1e-3)
    for row, quantity, rtol, atol in ROWS:
        np.testing.assert_allclose(getattr(advice, quantity), table.loc[row, columns], rtol, atol, err_msg=row)
    terms = advice.fit.terms.set_index(["component", "owner"])["value"]
    survey = [terms["compositions", f"{name}_survey"] for name in SPECIES]
    np.testing.assert_allclose(survey, table.loc["survey_comp_nll", columns], atol=0.02)


@both_modes
def test_series_match_the_independent_implementation(mode):
    fit = admb_assessment().fits[mode]
    for name in ("ssb", "biomass", "recruitment", "catch"):
        np.testing.assert_allclose(fit.dataset[name], list(independent(mode)["series"][name].values()), rtol=2e-4)


def test_published_predation_and_derived_mortality():
    fits = admb_assessment().fits
    m2 = fits["multi"].m2.sel(species="pollock", sex="both", age=slice(1, 12)).T
    np.testing.assert_allclose(m2, published("pollock-m2"), rtol=2e-4)
    eaten = 1000 * (fits["multi"].mean_numbers * fits["multi"].ration).sum(["species", "sex", "age"])
    np.testing.assert_allclose(eaten, published("total-ration")["ration_kg"], rtol=2e-4)
    in_file = ct.load(CONTROL["single"]).table("biology")["m_single"]
    np.testing.assert_allclose(fits["single"].by_group("m1")[0], in_file, atol=2e-4)
    in_set_catch = np.array((SHARED / "admb/2023/dat_input_files/set_catch.dat").read_text().split("\n"))
    rates = [float(word) for line in in_set_catch for word in line.partition("#")[0].split()][3:6]
    np.testing.assert_allclose(admb_assessment().advice["multi"].f_abc, rates, rtol=2e-3)


@both_modes
def test_constraints_and_warnings_are_reported(mode):
    advice = admb_assessment().advice[mode]
    assert advice.floor_binds.values.tolist() == [1, 1, 0]
    assert [w.split(" (")[0] for w in advice.warnings if "exceeds Ftarget" in w] == ["F at the ABC of cod"]
    assert any(w.startswith("cod has not reached equilibrium") for w in advice.warnings)
    np.testing.assert_allclose(advice.target_yield, independent(mode)["summary"]["catch_next_at_Ftarget"], rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "table"),
    [({"projection.food": "recomputed"}, "summary_with_dynamic_food"), ({"advice.floor": 0}, "summary_without_floor")],
)
def test_other_conventions_match_the_independent_implementation(change, table):
    advice, expected = (
        ct.advise(admb_assessment().fits["multi"].set(change | {"advice.standard_errors": False})),
        independent("multi")[table],
    )
    compared = [(row, quantity) for row, quantity, *_ in ROWS if row in expected]
    assert len(compared) >= 3
    for row, quantity in compared:
        np.testing.assert_allclose(getattr(advice, quantity), expected[row], rtol=5e-3, err_msg=row)


def test_the_report_can_tell_how_far_the_conventions_move_the_advice():
    table = convention_shifts(admb_assessment().advice["multi"]).set_index(["change", "species", "quantity"])
    assert table.loc[("recomputed food", "pollock", "b0"), "shift_pct"] == pytest.approx(-42, abs=1)
    assert (table.xs("converged predation")["shift_pct"].abs() > 0).all()
    assert convention_shifts(admb_assessment().advice["single"]).empty


def test_the_standard_preset_runs_to_the_end():
    result = ct.assess(ct.load(CONTROL["multi"], preset="standard"))
    assert result.converged
    assert result.fits["multi"].dataset.attrs["predation_residual"] < 1e-9
    assert result.table["value"].notna().all()
    np.testing.assert_array_equal(result.advice["multi"].f_abc, result.advice["multi"].f_target)


def test_a_converted_project_gives_the_same_advice(tmp_path):
    converted = ct.load(ct.save_project(ct.load(CONTROL["multi"]), tmp_path / "project"))
    pd.testing.assert_frame_equal(ct.assess(converted).table, admb_assessment().table, rtol=1e-9)


def test_the_wrong_mode_for_a_file_draws_a_warning():
    fit = ct.fit(ct.load(CONTROL["multi"]), "single")
    assert any("leaves predation out" in warning for warning in fit.warnings)


def published_models(mode):
    table = published("recruitment-models").loc[LABELS[mode]]
    return table.assign(covariates=table["covariates"].str.split("+"))


@both_modes
def test_published_recruitment_models(mode):
    table = published_models(mode)
    fit = admb_assessment().fits[mode].set({"recruitment_search.forms": ["linear", "ricker"]})
    ranked = ct.rank_recruitment(fit, list(dict.fromkeys(map(tuple, table["covariates"]))))
    r2 = {(row.species, row.form, row.covariates): row.r2 for row in ranked.itertuples()}
    np.testing.assert_allclose(
        [r2[row.species, row.form, tuple(row.covariates)] for row in table.itertuples()], table["r2"], atol=0.006
    )


@both_modes
def test_published_outlook_and_second_year_biomass(mode):
    best = published_models(mode).drop_duplicates("species")
    curves = {
        f"species.{row.species}.climate_recruitment": {"form": row.form, "covariates": row.covariates}
        for row in best.itertuples()
    }
    advice = ct.advise(admb_assessment().fits[mode].set(curves | {"advice.standard_errors": False}))
    limits = ["lower_pct", "upper_pct"]
    np.testing.assert_allclose(advice.outlook[limits], published("outlook").loc[LABELS[mode], limits], atol=1)
    expected = independent(mode)["outlook_pct_of_last_ssb"]
    np.testing.assert_allclose(advice.outlook["mean_pct"], np.ravel(list(expected["mean"].values())), atol=0.01)
    np.testing.assert_allclose(
        advice.ssb_next2, published("summary").loc["SSB_next2", [f"{n}_{LABELS[mode]}" for n in SPECIES]], rtol=2e-4
    )


def test_every_reference_point_has_a_standard_error():
    for advice in admb_assessment().advice.values():
        rows = advice.table[advice.table["quantity"].isin(["b0", "f_target", "abc_next"])]
        assert (rows["se"] / rows["value"]).between(0.01, 1).all() and (rows["lower"] < rows["value"]).all()
