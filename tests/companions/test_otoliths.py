"""The otolith growth model. Data are simulated, except in the tests marked `needs_shared`."""

import hashlib
import json
import sys
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
import random_effects
import toy
from reference import SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.cli import main
from ceattle_py.companions.otoliths import marginal, variants
from ceattle_py.companions.otoliths.derivatives import Derivatives, fish_nll, working
from ceattle_py.companions.otoliths.growth import Growth, expected_increments
from ceattle_py.companions.otoliths.increments import Increments
from ceattle_py.companions.otoliths.sample_sizes import recovery
from ceattle_py.companions.otoliths.simulate import Population, simulate_increments, year_effects
from ceattle_py.inference.densities import HALF_LOG_TWO_PI
from ceattle_py.inference.parameters import Block
from ceattle_py.inference.verdict import Verdict

CASE = SHARED / "cases/otoliths"
SOLE, PERCH = "yellowfin_sole", "pacific_ocean_perch"
# Records of up to 31 years share their compilation with the sole. Growth is slow, so that no increment is floored.
SETTINGS = {"max_age": 32, "years": 36, "k_base": 0.04, "sigma_k": 0.15, "sigma_w": 0.1}
POPULATION = Population.of("medium", "final", SETTINGS)
TABLE, TRUTH = simulate_increments(POPULATION, 16, np.random.default_rng(1))
ALL = np.ones(7, dtype=bool)


def run(*words):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
        patch.setattr(sys, "argv", ["ceattle", *map(str, words)])
        main()
    return stopped.value.code


def marginal_at(table, growth=POPULATION.growth):
    return marginal.Marginal(Derivatives(Increments.of(table)), ALL)(working(growth))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("otoliths")
    table = TABLE.assign(year=TABLE["year"] + 1985, fish_id="=" + TABLE["fish_id"], reader="A. N. Other")
    table.iloc[::-1, ::-1].to_csv(folder / "in.csv", index=False)
    assert run("otoliths", folder / "in.csv", "--out", folder) == 0
    return folder


@pytest.fixture(scope="module")
def fitted():
    return ct.fit_otoliths(TABLE, ["constant_k", "full"])


def test_increments_add_up_to_the_von_bertalanffy_curve():
    growth = Growth(0.2, 1.5, 0.3, 0.1, 0.2, 0.1, 0.01)
    steps = expected_increments(growth, np.zeros(2), np.zeros(6), np.array([4.0, 1, 1, 1, 1, 1]))
    assert steps.cumsum() == pytest.approx(1.5 * (1 - np.exp(-0.2 * np.arange(4, 10))))


@pytest.mark.long
def test_the_marginal_agrees_with_the_general_laplace_approximation():
    data = Increments.of(TABLE.drop(index=[3, 4]))
    derivatives, own = Derivatives(data), 2 * data.fish_id.size
    places = np.hstack([np.arange(own).reshape(-1, 2), own + derivatives.year_index])

    def nll(values):
        by_fish = jax.vmap(fish_nll, (None, 0, 0))(values["fixed"], values["effects"][places], derivatives.data)[0]
        return by_fish.sum() + (values["effects"] ** 2 / 2 + HALF_LOG_TWO_PI).sum()

    fixed = working(POPULATION.growth)
    mode = marginal.Marginal(derivatives, ALL).mode(fixed)
    blocks = [Block.of("fixed", fixed), Block.of("effects", mode.effects, role="random")]
    general = random_effects.marginal(nll, blocks)(fixed)
    assert mode.marginal.value == pytest.approx(general.value, abs=1e-6)
    assert mode.marginal.gradient == pytest.approx(general.gradient, rel=1e-5, abs=1e-5)


def test_known_growth_and_year_effects_are_recovered_within_their_errors(fitted):
    full, truth = fitted.variants["full"], TRUTH[fitted.increments.years]
    assert fitted.converged and not fitted.warnings
    assert np.abs((np.array(full.growth) - POPULATION.growth) / full.se).max() < 3.5
    assert np.corrcoef(full.year_effect, truth)[0, 1] > 0.9
    assert 0.4 < np.sqrt((((full.year_effect - truth) / full.year_effect_se) ** 2).mean()) < 2


@pytest.mark.slow
def test_the_unit_of_width_changes_only_the_widths(fitted):
    microns = ct.fit_otoliths(TABLE.assign(increment_mm=1000 * TABLE["increment_mm"]), "full").variants["full"]
    full = fitted.variants["full"]
    assert microns.growth == pytest.approx(np.array(full.growth) * [1, 1000, 1, 1, 1, 1, 1000], rel=1e-3, abs=1e-5)
    assert microns.year_effect == pytest.approx(full.year_effect, abs=1e-3)


def test_a_blank_width_is_a_gap_and_a_cohort_stands_for_age():
    gap = TABLE.index == 3
    blank = TABLE.assign(increment_mm=TABLE["increment_mm"].mask(gap), cohort=TABLE["year"] - TABLE["age"] + 1)
    assert marginal_at(blank.drop(columns="age")).value == pytest.approx(marginal_at(TABLE[~gap]).value)
    # A ring that was not measured leaves the later ones at their own ages.
    assert abs(marginal_at(TABLE[~gap]).value - marginal_at(TABLE).value) < 8
    assert "left out: 1" in Increments.of(blank).notes[0]


@pytest.mark.slow
def test_years_between_collections_are_left_out_of_the_index():
    late = TABLE["fish_id"].isin(TABLE["fish_id"].unique()[::2])
    found = ct.fit_otoliths(TABLE.assign(year=TABLE["year"] + 100 * late), "no_year_on_k")
    assert found.converged and not found.index["year"].between(40, 99).any()
    assert any("has no value in" in line for line in found.warnings)


def test_a_failed_laplace_step_is_never_the_better_fit(fitted):
    sound = fitted.variants["full"]
    failed = replace(sound, nll=sound.nll - 50, verdict=Verdict(5e10, ("The gradient is large.",)))
    assert variants.best_of([failed, sound]) is sound
    spoilt = ct.OtolithFit(fitted.increments, dict(fitted.variants) | {"full": failed})
    last = spoilt.models.iloc[-1]
    assert last["model"] == "full" and np.isnan(last["aicc"])
    assert spoilt.index_model == "constant_k" and not spoilt.converged


def test_signs_are_chosen_without_changing_the_likelihood():
    given = POPULATION.growth._replace(beta_k=0.02, beta_w=-0.09, sigma_k=-0.15)
    chosen, sign = variants.identified(given)
    assert (chosen.beta_k, chosen.beta_w, chosen.sigma_k, sign) == (-0.02, 0.09, 0.15, -1)
    assert marginal_at(TABLE, chosen).value == pytest.approx(marginal_at(TABLE, given).value)


def test_the_command_writes_tables_figures_and_their_origin(written):
    models, about = pd.read_csv(written / "models.csv"), json.loads((written / "otoliths.json").read_text())
    assert list(models.columns[:5]) == ["model", "nll", "aicc", "k_base", "w_inf_mm"]
    assert set(models["model"]) == set(variants.VARIANTS) and models["aicc"].is_monotonic_increasing
    k = models["n_fixed"]
    assert models["aicc"].values == pytest.approx((2 * models["nll"] + 2 * k + 2 * k * (k + 1) / (16 - k - 1)).values)
    assert about["input_checksums"]["in.csv"] == hashlib.sha256((written / "in.csv").read_bytes()).hexdigest()
    assert (about["format_version"], about["package_version"]) == (1, ct.__version__)
    assert pd.read_csv(written / "fitted.csv")["fish_id"].str.startswith("'=").all()
    assert len(list(written.glob("*.png"))) == 3


def test_a_project_reads_the_index_as_a_covariate(written, tmp_path):
    from ceattle_py.assessment.model import Model

    stock = toy.stock_template()
    link = {"value": 0.3, "links": [{"covariate": "growth_index", "coefficient": 0.5}]}
    settings = {"tables.covariates": str(written / "growth_index.csv"), "covariates.fill": "mean"}
    project = ct.save_project(stock, tmp_path / "project")
    linked = ct.load(project, settings | {f"species.{stock.species[0]}.mortality.m1": link})
    index = pd.read_csv(written / "growth_index.csv").set_index("year")["growth_index"]
    wanted = index.reindex(linked.settings.years).values
    assert np.isfinite(wanted).sum() > 10
    covariate = Model(linked, "single").inputs.covariates["growth_index"][-wanted.size :]
    assert covariate[np.isfinite(wanted)] == pytest.approx(wanted[np.isfinite(wanted)])


def test_a_fit_that_fails_is_written_and_flagged(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(marginal, "NEWTON_STEPS", 0)
    TABLE.to_csv(tmp_path / "in.csv", index=False)
    assert run("otoliths", tmp_path / "in.csv", "--out", tmp_path, "--model", "full") == 3
    assert not pd.read_csv(tmp_path / "models.csv")["converged"].any()
    assert pd.read_csv(tmp_path / "growth_index.csv").empty
    assert "there is no index" in capsys.readouterr().out


def changed(column, value):
    table = TABLE.astype({column: object})
    table.loc[1, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed("increment_mm", -0.1), "row 3, column increment_mm: '-0.1' must be at least 0"),
        (changed("increment_mm", "wide"), "row 3, column increment_mm: 'wide' is not a number"),
        (changed("age", 0), "row 3, column age: '0' must be from 1"),
        (changed("age", 50), "row 3, column age: '50' disagrees"),
        (changed("age", ""), "row 3, column age: a blank cell needs a value"),
        (changed("year", TABLE["year"][0]), "row 3, column fish_id: 'simulated_1' repeats"),
        (TABLE.drop(columns="age"), "the column 'age' or 'cohort' is missing"),
        (TABLE.assign(increment_mm=0), "never varies"),
        (TABLE.head(3), "has 3 increments from 1 fish"),
        (TABLE.head(0), "has 0 increments"),
    ],
)
def test_bad_increments_are_refused(table, message, tmp_path, capsys):
    table.to_csv(tmp_path / "in.csv", index=False)
    assert run("otoliths", tmp_path / "in.csv", "--out", tmp_path / "out") == 2
    said = capsys.readouterr().err
    assert "in.csv" in said and message in said and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--life-history", "lng"], "Did you mean 'long'"),
        (["--set", "sigma=1"], "no setting 'sigma'"),
        (["--set", "sigma_inc=-1"], "sigma_inc: must be a number from"),
        (["--fish", "1"], "fish: must be from 4 to 10,000"),
    ],
)
def test_bad_designs_are_refused(flags, message, tmp_path, capsys):
    assert run("otolith-samples", "--out", tmp_path, *flags) == 2
    assert message in capsys.readouterr().err


def test_simulated_year_effects_have_the_stated_variance_and_autocorrelation():
    series = year_effects(20_000, 0.5, np.random.default_rng(1))
    assert [series.var(), np.corrcoef(series[1:], series[:-1])[0, 1]] == pytest.approx([1, 0.5], abs=0.04)


def test_recovery_ignores_the_sign_and_gives_nothing_for_no_signal():
    assert recovery(-TRUTH, TRUTH) == pytest.approx({"r2": 1, "correlation": 1, "rmse": 0, "years_with_data": 37})
    assert recovery(0 * TRUTH, TRUTH)["r2"] <= 0


def test_the_sample_size_command(tmp_path):
    flags = [word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")]
    assert run("otolith-samples", "--out", tmp_path, "--fish", 24, "--replicates", 1, "--workers", 1, *flags) == 0
    summary, about = pd.read_csv(tmp_path / "sample_sizes.csv"), (tmp_path / "sample_sizes.json").read_text()
    assert summary["converged"].tolist() == [1] and summary["median_r2"][0] > 0.77
    assert json.loads(about)["arguments"].items() >= SETTINGS.items() and (tmp_path / "sample_sizes.png").exists()


@cache
def real_fit(species, *models):
    return ct.fit_otoliths(ct.load_increments(CASE / f"increments_{species}.csv"), models)


def reference(name, species):
    return pd.read_csv(CASE / f"reference_{name}.csv").query("species == @species")


def full_year_effects(fit):
    return fit.year_effects.query("model == 'full'").set_index("year")["year_effect"]


@needs_shared
def test_yellowfin_sole_full_model_and_its_link_to_temperature():
    fit = real_fit(SOLE, "full")
    row = fit.models.iloc[0]
    assert fit.converged and row["nll"] == pytest.approx(-6520.467, abs=0.05)
    found = row[["k_base", "w_inf_mm", "beta_k", "sigma_inc"]].tolist()
    assert found == pytest.approx([0.05170, 1.637, 0.1399, 0.009978], rel=0.02)
    assert row["beta_w"] == pytest.approx(0.0164, abs=0.002)
    temperature = pd.read_csv(CASE / "bering_sst.csv").set_index("year")["sst_c"]
    assert full_year_effects(fit).corr(temperature) == pytest.approx(0.61, abs=0.02)


@needs_shared
@pytest.mark.slow
def test_perch_with_no_year_effect_on_k():
    row = real_fit(PERCH).models.set_index("model").loc["no_year_on_k"]
    assert row["nll"] == pytest.approx(-5529.612, abs=0.05)
    found = row[["k_base", "w_inf_mm", "beta_w", "sigma_k", "sigma_w"]].tolist()
    assert found == pytest.approx([0.01911, 1.619, 0.1178, 0.553, 0.279], rel=0.02)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("species", "best"), [(SOLE, "full"), (PERCH, "no_year_on_k")])
def test_every_reference_fit_and_its_year_effects(species, best):
    fit, wanted = real_fit(species), reference("fits", species).set_index("model")
    found = fit.models.set_index("model")
    assert fit.converged and (found.index[0], found.index[-1]) == (best, "none")
    assert found["nll"].to_dict() == pytest.approx(wanted["nll"].to_dict(), abs=0.05)
    assert found["aicc"].to_dict() == pytest.approx(wanted["aicc"].to_dict(), abs=0.1)
    effects = reference("year_effects", species).set_index("year")["year_effect"]
    assert full_year_effects(fit).index.equals(effects.index) and full_year_effects(fit).corr(effects) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("life_history", "fish"), [("long", 20), ("medium", 50)])
@pytest.mark.parametrize("values", ["final", "table-3.1"])
def test_the_thesis_sample_sizes_recover_the_index(life_history, fish, values):
    study = ct.otolith_sample_sizes(life_history, [fish], values=values, replicates=8, workers=1)
    print(study)
    summary = study.summary.iloc[0]
    assert summary["converged"] >= 6 and summary["median_r2"] > 0.77


@pytest.mark.slow
@pytest.mark.parametrize(("life_history", "fish"), [("long", 20), ("medium", 50)])
def test_large_errors_hide_the_index(life_history, fish):
    study = ct.otolith_sample_sizes(life_history, [fish], settings={"sigma_inc": 0.1}, replicates=8, workers=1)
    print(study)
    assert study.replicates["r2"].median() < 0.2 and study.summary["share_r2_above"][0] == 0
