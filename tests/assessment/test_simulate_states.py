"""Data and states that are drawn from a state-space model."""

import numpy as np
import pytest
import state_space
import toy
from known_truth import fit_at, without_gradient

import ceattle_py as ct
from ceattle_py import engine
from ceattle_py.inference.streams import stream

pytestmark = pytest.mark.long
WALK, RECRUITS = "fleets.fishery.selectivity.coefficients.deviations", "species.cod.recruitment.deviations"


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted()


def estimate(fit, name):
    return fit.parameters.loc[name, "value"]


def test_errors_have_their_sd_and_age_correlation_about_scaled_and_plus_predictions(fit):
    errors = {"catch": [], "index": []}
    for seed in range(40):
        drawn = ct.simulate(fit, seed)
        for table, parts in errors.items():
            rows = fit.fitted[table].merge(drawn.table(table)[["fleet", "year", "age", table]])
            parts.append(rows.assign(z=np.log(rows[table] / rows["predicted"]) / rows["log_sd"]))
    scaled = np.concatenate([rows.query("2001 <= year <= 2003")["z"] for rows in errors["catch"]])
    eggs = np.concatenate([rows.query("fleet == 'eggs'")["z"] for rows in errors["index"]])
    by_age = [
        rows.query("fleet == 'survey'").pivot(index="year", columns="age", values="z") for rows in errors["index"]
    ]
    survey = np.concatenate([part.dropna() for part in by_age])
    for z in (scaled, eggs, *survey.T):
        assert abs(z.mean()) < 0.13 and z.std() == pytest.approx(1, abs=0.1)
    gaps = np.abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(
        np.corrcoef(survey.T), estimate(fit, "fleets.survey.index_correlation") ** gaps, atol=0.09
    )


def test_a_missing_age_changes_no_other_correlated_draw(fit):
    index = fit.ecosystem.table("index")
    fewer = index.assign(fit=index["age"] != 2)
    model = engine.Model(fit.ecosystem.with_tables(index=fewer), "single", like=fit.model)
    drawn = engine.draw_data(model, fit.estimates.full, 3).table("index")
    np.testing.assert_allclose(drawn["index"], ct.simulate(fit, 3).table("index")["index"])


def test_drawn_states_have_the_process_errors_and_keep_their_first_year_and_f(fit):
    draws = [engine.draw_deviations(fit.model, fit.estimates, seed) for seed in range(15)]
    reports, before = [fit.model.report(draw.full) for draw in draws], fit.model.report(fit.estimates.full)
    errors = []
    for report in reports:
        np.testing.assert_allclose(report.numbers[0], before.numbers[0])
        np.testing.assert_allclose(report.f, before.f)
        alive = report.numbers[:-1] * np.exp(-report.f[:-1] - state_space.M)
        errors.append(np.log(report.numbers[1:, 1:] / np.column_stack([alive[:, :3], alive[:, 3:].sum(axis=1)])))
    z = np.array(errors) / estimate(fit, "species.cod.process_error.sd")
    assert abs(z.mean()) < 0.08 and z.std() == pytest.approx(1, abs=0.06)
    steps = np.diff([np.log(report.numbers[:, 0]) for report in reports])
    assert steps.std() == pytest.approx(estimate(fit, f"{RECRUITS}.sd"), rel=0.12)


def test_f_at_age_is_drawn_only_on_request_with_its_correlation(fit):
    walks = np.array(
        [engine.draw_deviations(fit.model, fit.estimates, seed, fishing=True).blocks[WALK].values for seed in range(15)]
    )
    np.testing.assert_allclose(walks[:, 0] - fit.blocks[WALK][0], 0, atol=1e-12)
    steps = np.diff(walks, axis=1).reshape(-1, 4)
    np.testing.assert_allclose(steps.std(axis=0), estimate(fit, f"{WALK}.sd"), rtol=0.12)
    np.testing.assert_allclose(
        np.corrcoef(steps.T)[0], estimate(fit, f"{WALK}.age_correlation") ** np.arange(4), atol=0.12
    )
    with pytest.raises(ct.InputError, match="Set deviations=True too"):
        ct.simulate(fit, fishing=True)


def test_recruits_about_a_curve_and_process_errors_settle_together_under_predation():
    curve = {"form": "beverton_holt", "alpha": {"value": 20.0}, "beta": {"value": 2e-6}}
    recruitment = {"form": "mean", "deviations": {"form": "free", "random_effects": True}, "curve": curve}
    recruitment |= {"curve_sd": {"value": 0.3}, "early_spawners": "first_year"}
    settings, tables = (template := toy.predator_prey_template(first_ages=(2, 1))).given, template.tables
    settings["species"]["herring"] |= {"recruitment": recruitment, "process_error": {"sd": {"value": 0.1}}}
    model = without_gradient(ct.Ecosystem(settings | {"recruitment": {"bias_correction": "none"}}, tables))
    levels = {"species.herring.recruitment.mean": np.log(1e7), "species.cod.recruitment.mean": np.log(5e4)}
    drawn = engine.draw_deviations(model, model.parameters.with_values(levels), 5)
    truth = fit_at(model, drawn.split()).dataset.sel(species="herring", sex="both").dropna("age", subset=["numbers"])

    assert truth["m2"].max() > 0.01
    numbers = truth["numbers"].values.T
    alive = (numbers * np.exp(-(truth["f"] + truth["m1"] + truth["m2"]).values.T))[:-1]
    errors = np.log(numbers[1:, 1:] / np.column_stack([alive[:, :-2], alive[:, -2:].sum(axis=1)]))
    z = stream(5, "species.herring.process_error.numbers").standard_normal((30, 7))
    np.testing.assert_allclose(errors, 0.1 * z[1:], atol=1e-7)
    parents = truth["ssb"].values[np.maximum(np.arange(30) - 2, 0)]
    z = stream(5, "species.herring.recruitment.deviations").standard_normal(30)
    np.testing.assert_allclose(
        np.log(numbers[:, 0] * (1 + 2e-6 * parents) / (20 * parents))[1:], 0.3 * z[1:], atol=1e-7
    )
