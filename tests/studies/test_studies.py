"""Diagnostics and comparisons, on simulated data whose faults are known."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import toy
from command import ceattle

import ceattle_py as ct
from ceattle_py.inference.compiled import compilations
from ceattle_py.studies.refit import refit, variant
from ceattle_py.studies.residuals import _tests
from ceattle_py.studies.runner import Runner
from ceattle_py.studies.sensitivity import fixed_inputs
from ceattle_py.studies.weighting import composition_weights

pytestmark = pytest.mark.long


def test_p16_mohns_rho_equals_a_hand_calculation_from_shorter_models(single):
    found = ct.diagnose(single, "retrospective", peels=2)
    ends = [
        ct.fit(single.ecosystem.set({"last_year": year})).ssb[0, -1] / single.ssb[0].sel(year=year) - 1
        for year in (2019, 2018)
    ]
    row = found.retrospective.set_index("quantity").loc["ssb"]
    assert list(found.retrospective.columns) == ["species", "quantity", "mohns_rho", "peels"]
    assert (row["mohns_rho"], row["peels"]) == (pytest.approx(np.mean(ends), abs=1e-6), 2)
    assert set(found.retrospective_peels["last_year"]) == {2018, 2019}
    printed = found.retrospective_over_peel.set_index("quantity").loc["ssb", "mohns_rho"]
    assert printed == pytest.approx(np.mean([end / (1 + end) for end in ends]), abs=1e-6)


def test_a_peel_sees_nothing_after_its_last_year(multi):
    changed = {}
    for name, column in {
        "catch": "catch",
        "index": "index",
        "compositions": "value",
        "covariates": "temperature",
    }.items():
        table = multi.ecosystem.table(name)
        changed[name] = table.assign(**{column: table[column] * np.where(table["year"] > 2015, 1 + table.index % 3, 1)})
    peels = [
        refit(multi, variant(multi, own, 2015)).summary()
        for own in (multi.ecosystem, multi.ecosystem.with_tables(**changed))
    ]
    assert peels[0].objective == pytest.approx(peels[1].objective, abs=1e-8)
    pd.testing.assert_frame_equal(peels[0].series, peels[1].series, rtol=1e-6)


@pytest.fixture(scope="module")
def two_surveys():
    """A fixed q, a shared slope, a prior and a link, in a model with a second survey."""
    template = toy.stock_template()
    more = {
        name: pd.concat([rows := template.table(name), rows.query("fleet == 'survey'").assign(fleet="sonar")])
        for name in ("index", "compositions")
    }
    sonar = {
        "species": "fish",
        "kind": "survey",
        "selectivity": {"slope": {"same_as": "fleets.survey.selectivity.slope"}},
    }
    sonar["catchability"] = {
        "prior": {"form": "lognormal", "median": 0.5, "sd": 0.1},
        "links": [{"covariate": "temperature", "centre": 3}],
    }
    template = (
        template.set({"fleets.sonar": sonar | {"catchability": 1.0}}).with_tables(**more).set({"fleets.sonar": sonar})
    )
    return ct.fit(toy.simulated(template, {"fleets.sonar.catchability": 0.5}).ecosystem)


def test_p15_every_refit_is_the_same_model_on_one_compilation(two_surveys):
    fit, before = two_surveys, compilations()
    found = ct.diagnose(fit, jitters=3, replicates=3, workers=1)
    assert found.converged and compilations() == before
    assert (found.jitter["difference"].abs() < 1e-6).all() and set(found.leave_out["left_out"]) == {"survey", "sonar"}
    total = found.profile.query("component == 'total'")["change"].to_numpy()
    np.testing.assert_allclose(total, np.linspace(-2.5, 2.5, 7) ** 2 / 2, atol=0.1)
    by_source = found.profile.query("component != 'total'").groupby("value")["change"].sum()
    np.testing.assert_allclose(by_source, total, atol=1e-8)
    assert found.forecast_skill["mase"].mean() < 1 and found.forecast["horizon"].max() == 3
    for model in (variant(fit, last_year=2015), variant(fit, ct.simulate(fit))):
        run = refit(fit, model)
        values = model.values(run.parameters.split(run.full))
        assert (
            values["fleets.survey.catchability"] == 1
            and values["fleets.sonar.selectivity.slope"] == values["fleets.survey.selectivity.slope"]
        )
        assert ("prior", "fleets.sonar.catchability") in run.summary().terms


def test_a_profile_of_a_fixed_array_finds_the_truth(single):
    found = ct.diagnose(single, "profile", profiles={"species.fish.mortality.m1": [0.5, 1.0, 1.6]})
    assert found.profile.query("component == 'total'")["change"].round(6).tolist()[1] == 0
    assert (found.profile.query("component == 'total' and value != 1")["change"] > 5).all()
    with pytest.raises(ct.InputError, match="Did you mean"):
        ct.diagnose(single, profiles=["species.fish.recruitment.men"])


def test_workers_do_not_change_a_study(single):
    serial, parallel = (ct.diagnose(single, "self_test", replicates=4, workers=workers).self_test for workers in (1, 2))
    pd.testing.assert_frame_equal(serial, parallel, rtol=1e-9)


def test_the_runner_hands_back_every_warning_error_and_dead_worker():
    def task(parent, kind):
        if kind == "die" and os.getpid() != parent:
            os._exit(1)
        if kind == "warn":
            warnings.warn("careful", RuntimeWarning, stacklevel=1)
        return 1 / (kind != "fail")

    stages = []
    outcomes = Runner(2, stages.append).map(
        "test", task, os.getpid(), {kind: kind for kind in ("fine", "warn", "fail")}
    )
    assert [(o.result, o.warnings, o.error[:17]) for o in outcomes] == [
        (1, (), ""),
        (1, ("careful",), ""),
        (None, (), "ZeroDivisionError"),
    ]
    assert stages[-1] == "test: 3 of 3"
    assert "worker process died" in Runner(2).map("test", task, os.getpid(), {"fine": "fine", "die": "die"})[1].error
    unsendable = Runner(2).map("test", lambda *_: (x for x in ()), None, {"here": 1, "there": 2})[1]
    assert "pickle" in unsendable.error and "died" not in unsendable.error


def test_failed_runs_are_listed_and_left_out(single):
    strict = ct.fit(single.ecosystem.set({"fitting.max_gradient": 1e-30}))
    found = ct.diagnose(strict, "retrospective", peels=1)
    assert (
        not found.converged
        and "1 of 1 runs failed" in found.warnings[0]
        and "gradient exceeds" in found.runs["message"][0]
    )
    assert found.retrospective["mohns_rho"].isna().all() and not found.retrospective["peels"].any()


def test_residuals_of_a_correct_model_are_standard_normal(multi):
    found = ct.diagnose(multi, "residuals")
    z = found.residuals["residual"]
    assert scipy.stats.shapiro(z).pvalue > 0.01 and 0.85 < z.std() < 1.05 and abs(z.mean()) < 0.1
    assert found.residual_tests["normality_p"].min() > 0.05 / len(found.residual_tests)


def test_ages_at_length_are_correlated_with_the_year_before_and_not_with_the_next_length():
    rng, cells = np.random.default_rng(1), [(year, length) for year in range(40) for length in range(6)]
    rows = pd.DataFrame(cells, columns=["year", "at_length"]).assign(sex="both", bin=1)
    by_year, by_length = np.where(rows["year"] % 4 < 2, 1, -1), rows["at_length"] - 2.5
    series = ["sex", "at_length", "bin"]
    assert _tests(rows.assign(residual=by_length + rng.normal(size=len(rows))), series)[3] < 1e-3
    assert _tests(rows.assign(residual=by_year + rng.normal(size=len(rows))), series)[3] > 1e-3


def test_index_residuals_allow_for_random_effects():
    walk = {"fleets.survey.catchability.deviations": {"form": "random_walk", "sd": 0.25, "random_effects": True}}
    walk |= {"fleets.survey.compositions.likelihood": "dirichlet_multinomial"}
    fit = ct.fit(
        toy.simulated(toy.stock_template().set(walk), {"fleets.survey.compositions.dispersion": 0.3}).ecosystem
    )
    tests, rows = ct.diagnose(fit, "residuals").residual_tests.set_index(["fleet", "kind"]), fit.fitted["index"]
    assert np.std(np.log(rows["observed"] / rows["predicted"]) / rows["log_sd"]) < 0.75
    assert tests["sdnr"].between(0.75, 1.25).all() and tests.loc[("survey", "index"), "autocorrelation_p"] > 0.01


@pytest.mark.parametrize(("key", "factor"), [("species.fish.mortality.m1", 3.5), ("fleets.survey.catchability", 2.2)])
def test_a_planted_change_shows_in_the_retrospective_and_the_residuals(single, key, factor):
    template = toy.stock_template()
    step = template.set({f"{key}.deviations": {"form": "blocks", "block_starts": [2017]}})
    tables = toy.simulated(step, {f"{key}.deviations": np.log(factor) * (toy.YEARS >= 2017)}).ecosystem.tables
    wrong, right = (
        ct.diagnose(fit, ["retrospective", "residuals"]) for fit in (ct.fit(template.with_tables(**tables)), single)
    )
    assert abs(right.retrospective["mohns_rho"][0]) < 0.1 < abs(wrong.retrospective["mohns_rho"][0]) / 1.5
    assert wrong.residual_tests["sdnr"][0] > 1.5 and right.residual_tests["sdnr"][0] < 1.25


@pytest.mark.parametrize("mode", ["single", pytest.param("multi", marks=pytest.mark.slow)])
def test_intervals_for_terminal_ssb_cover_the_truth(request, mode):
    summary = ct.diagnose(request.getfixturevalue(mode), "self_test", replicates=200).self_test_summary.query(
        "quantity == 'ssb'"
    )
    print(summary)
    assert (summary["replicates"] == 200).all() and summary["coverage"].between(0.88, 0.99).all()


def test_reweighting_finds_overstated_sample_sizes(single):
    rows = single.ecosystem.table("compositions")
    fit = ct.fit(single.ecosystem.with_tables(compositions=rows.assign(sample_size=rows["sample_size"] * 10)))
    for method in ("francis", "mcallister_ianelli"):
        table = composition_weights(ct.reweight(fit, method, rounds=5))
        assert table["current"].between(0.05, 0.25).all()
        np.testing.assert_allclose(table[method], table["current"], rtol=0.1)


def test_reweighting_that_cannot_act_is_refused(single, monkeypatch):
    with pytest.raises(ct.InputError, match="rounds: must be"):
        ct.reweight(single, rounds=0)
    with pytest.raises(ct.InputError, match="needs a fit that has converged"):
        ct.reweight(ct.fit(single.ecosystem.set({"fitting.max_gradient": 1e-30}), start=single))
    monkeypatch.setattr("ceattle_py.studies.weighting.scored_samples", lambda _: [])
    with pytest.raises(ct.InputError, match="nothing to reweight"):
        ct.reweight(single)


def test_correlations_by_hand(single):
    table, index = ct.diagnose(single, "weights").correlations.set_index(["fleet", "kind"]), single.fitted["index"]
    yearly = [
        rows["observed"].corr(rows["predicted"])
        for _, rows in single.fitted["compositions"].query("fleet == 'survey'").groupby("year")
    ]
    assert table.loc["survey", "correlation"].tolist() == pytest.approx(
        [index["observed"].corr(index["predicted"]), np.mean(yearly)]
    )


def test_simulated_data_keep_their_gaps_and_diets_can_be_resampled(multi):
    drawn = ct.simulate(multi, 3, exact_diets=True)
    for name, column in {"catch": "catch", "index": "index", "compositions": "value", "diet": "proportion"}.items():
        new, old = drawn.table(name), multi.ecosystem.table(name)
        pd.testing.assert_frame_equal(new.drop(columns=column), old.drop(columns=column))
        assert (new[column] != old[column]).mean() > 0.8 and new[column].sum() == pytest.approx(
            old[column].sum(), rel=0.3
        )


@pytest.mark.parametrize("source", ["toy", pytest.param("bering", marks=pytest.mark.slow)])
def test_sensitivities_agree_with_refits(multi, source):
    fit = multi if source == "toy" else ct.fit(ct.load(ct.example(), {"advice.standard_errors": False}))
    table = ct.diagnose(fit, "sensitivity").sensitivity.set_index(["input", "quantity", "species"]).sort_index()
    base, inputs = ct.advise(fit), list(fixed_inputs(fit))
    assert len(inputs) >= 5 and (table["direct_pct"] - table["total_pct"]).abs().max() > 1
    for own in inputs:
        ends = []
        for amount in (0.1, -0.1):
            value = own.parameter and fit.model.values(fit.blocks)[own.parameter].ravel() * (1 + 0.1 * amount)
            ecosystem = own.ecosystem(fit, amount).set({own.parameter: value.squeeze()} if own.parameter else {})
            ends.append(ct.advise(ct.fit(ecosystem, start=fit)))
        for key in ("b0", "f_target", "abc_next"):
            slope = 100 * (getattr(ends[0], key) - getattr(ends[1], key)) / getattr(base, key) / 0.2
            ours = table.loc[(own.label, key), "total_pct"][fit.ecosystem.species]
            np.testing.assert_allclose(ours, slope, rtol=0.02, atol=0.002, err_msg=f"{own.label}, {key}")


def test_mortality_is_exported_by_age_and_year(multi):
    table = multi.mortality_table().set_index(["species", "age", "year"])
    assert len(table) == 16 * 30 and table.loc[("herring", 1, 2000), "m"] == pytest.approx(
        0.25 + multi.m2[0, 0, 0].sel(year=2000).item()
    )


def test_comparing_and_averaging(assessment):
    found = ct.compare(assessment.advice)
    models = found.models.set_index("model")
    data = assessment.fits["single"].terms.query("component != 'deviations'")["value"].sum()
    assert models.loc["single", "aic"] == pytest.approx(2 * data + 2 * models.loc["single", "parameters"])
    assert models.loc["multi", "weight"] == pytest.approx(
        1 / (1 + np.exp((models["aic"]["multi"] - models["aic"]["single"]) / 2))
    )
    halves = ct.compare(assessment.advice, {"single": 1, "multi": 1}).advice.query(
        "quantity == 'ssb' and species == 'herring'"
    )
    value, se = halves["value"].to_numpy(), halves["se"].to_numpy()
    assert (value[2], se[2]) == pytest.approx((value[:2].mean(), np.hypot(se[:2], value[:2] - value[2]).mean()))


def test_fits_with_other_sample_sizes_get_no_aic(single):
    halved = single.ecosystem.table("compositions").eval("sample_size = sample_size / 2")
    found = ct.compare({"a": single, "b": ct.fit(single.ecosystem.with_tables(compositions=halved))})
    assert found.models["aic"].isna().all() and found.models["weight"].tolist() == [0.5, 0.5]


def test_profiles_that_would_not_run_are_refused(single):
    with pytest.raises(ct.InputError, match="the profile study is not chosen"):
        ct.diagnose(single, "residuals", profiles=["species.fish.recruitment.mean"])


def test_fits_to_different_data_get_no_aic(single):
    found = ct.compare({"a": single, "b": ct.fit(ct.simulate(single, 2))})
    assert (
        found.models["aic"].isna().all()
        and found.models["weight"].tolist() == [0.5, 0.5]
        and "no AIC" in found.notes[0]
    )


def test_the_commands(assessment, tmp_path):
    ct.save_assessment(assessment, tmp_path / "run")
    done = ceattle(
        "diagnose",
        tmp_path / "run/single/fit.nc",
        "--out",
        tmp_path,
        "--jitters",
        2,
        "--replicates",
        2,
        "--reweight",
        "francis",
    )
    assert (
        "mohns_rho" in done.stdout
        and (tmp_path / "diagnostics.html").is_file()
        and (tmp_path / "reweighted/fit.nc").is_file()
    )
    assert pd.read_csv(tmp_path / "retrospective.csv")["peels"].eq(5).all()
    ceattle("compare", tmp_path / "run", "--out", tmp_path)
    assert (
        pd.read_csv(tmp_path / "models.csv")["model"].tolist() == ["single", "multi"]
        and (tmp_path / "comparison.html").is_file()
    )
    assert (
        "Did you mean"
        in ceattle("diagnose", tmp_path / "run/single/fit.nc", "--out", tmp_path, "--only", "jiter", status=2).stderr
    )
