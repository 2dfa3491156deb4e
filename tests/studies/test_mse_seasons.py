"""The closed loop with seasons: its data are those that the fit would predict, and its assessments follow the truth."""

import key_run_like
import numpy as np
import pandas as pd
import pytest
import seasonal
import toy
from known_truth import fit_at, without_gradient

import ceattle_py as ct
from ceattle_py.assessment.data import fleet_rows
from ceattle_py.studies.mse import loop
from ceattle_py.studies.mse.design import opening
from ceattle_py.studies.mse.plan import Sampling, read_plan
from ceattle_py.timeline.continuation import monitored

pytestmark = pytest.mark.long
YEARS, SEEN, FITTED = 7, 5, toy.YEARS.size
"""Every study here runs this long, so that they share their compilations."""
F = np.array([0.3, 0.1, 0.45, 0.0, 0.25, 0.2, 0.15])


@pytest.fixture(scope="module")
def plain():
    return ct.fit(seasonal.truth().ecosystem)


@pytest.fixture(scope="module")
def key_run():
    return ct.fit(key_run_like.ecosystem())


class Run:
    """A truth under varied F and recruitment, and its own model with the data of the first SEEN years."""

    def __init__(self, fit, seed=1, years=YEARS, **sampling):
        plan = read_plan(strategies={"a": {}}, years=years, replicates=1, sampling={}, recruitment_noise=1, seed=1)
        plan = plan.model_copy(update={"sampling": Sampling.model_construct(**sampling)})
        self.fit, self.setting = fit, loop.Study(fit, plan, {"a": fit}, None, 0).setting("hindcast_mean")
        self.truth = loop.Projector(loop.Hindcast.of(fit), self.setting.future)
        recruits = np.exp(np.random.default_rng(2).normal(0, 0.4, (1, years, len(fit.ecosystem.species))))
        self.paths = self.truth.run(loop.Harvest(np.resize(F, years)[:, None]), recruits, at_age=True)
        self.monitor = loop.Monitor(fit, self.setting.design, self.truth, plan.sampling, seed)

    def informed(self, *seen):
        for years in seen:
            records = self.monitor.observe(self.paths, years)
        known = monitored(self.fit.model, self.truth.timelines[0])
        return self.setting.assessors["a"].informed(self.fit.last_year + seen[-1], known, records)

    def report_at_the_truth(self, model):
        whole = self.truth.timelines[0].whole
        blocks = {name: whole.blocks[name].copy() for name in model.parameters.blocks}
        for place, name in enumerate(self.fit.ecosystem.species):
            if (key := f"species.{name}.recruitment.deviations") in blocks:
                mean = whole.scalar(f"species.{name}.recruitment.mean")
                blocks[key][FITTED:, 0, 0] = np.log(self.paths.recruitment[0, :, place] / mean)
            for fleet in model.plan.settings.fleets_of(name, "fishery"):
                if (key := f"fleets.{fleet}.fishing_mortality.deviations") in blocks:
                    blocks[key][FITTED:, 0, 0] = np.log(self.paths.f[0, :, place] + 1e-9)
        return model.report(model.parameters.with_values(blocks).full)


def future_residuals(model, report, table, name):
    """The future rows that are scored, and the log residual of each."""
    rows, totals = fleet_rows(model.ecosystem, table, name), model.data.totals(table)[name]
    chosen = (totals.scored > 0) & (totals.year >= FITTED)
    if table == "index":
        chosen &= ~opening(model.plan.settings, rows, toy.YEARS[-1])  # Those are real data.
    return rows.take(chosen), totals.log_observed[chosen] - np.log(report.totals(table)[name].predicted[chosen])


@pytest.mark.parametrize("truth", ["plain", "key_run"])
def test_with_no_error_the_data_are_the_fits_own_predictions(truth, request):
    run = Run(request.getfixturevalue(truth), noise=1e-6)
    model = run.informed(2, SEEN)
    report = run.report_at_the_truth(model)
    np.testing.assert_allclose(report.series[0, FITTED:][:SEEN, :2], run.paths.ssb[0, :SEEN, :2], rtol=1e-8)
    for table in ("catch", "index"):
        for name in model.data.totals(table):
            rows, residuals = future_residuals(model, report, table, name)
            assert np.unique(rows["year"]).size >= SEEN - 1 and np.abs(residuals).max() < 1e-5, name
    for key, samples in model.data.compositions.items():
        new = (samples.scored > 0) & (samples.year >= FITTED)
        observed = samples.counts[new] / samples.size[new, None]
        assert new.sum() >= SEEN - 1
        np.testing.assert_allclose(observed, report.compositions[key].predicted[new], atol=1e-4)
    samples = model.data.length_stomachs
    new = ((samples.scored > 0) & (samples.step >= 4 * FITTED))[samples.sample]
    assert set(samples.step[samples.sample][new] // 4 + toy.YEARS[0]) == {2021, 2024}
    np.testing.assert_allclose(np.exp(samples.log_observed[new]), report.length_stomachs.predicted[new], atol=1e-5)


@pytest.mark.parametrize("truth", ["plain", "key_run"])
def test_with_little_error_the_assessments_recover_the_operating_model(truth, request):
    rule = {"form": "custom", "function": lambda year: F[(year - 2021) % YEARS] + 0.05}
    found = ct.mse(
        request.getfixturevalue(truth),
        {"a": {"interval": 2, "rule": rule}, "late": {"interval": 3, "data_lag": 1}},
        years=YEARS,
        replicates=1,
        sampling={"noise": 0.02},
        workers=1,
    )
    paths = found.paths.sel(species=["herring", "cod"])
    error = (paths["estimated_ssb"] / paths["ssb"] - 1).dropna("year", how="all")
    assert found.converged and not paths["failed"].any(), found.warnings
    assert error.count() == 10 and 0 < abs(error).max() < 0.02
    np.testing.assert_allclose(paths["catch"], paths["limit"])
    assert np.isfinite(found.decision_table().query("species == 'herring'")["worst"]).all()


def test_effort_gives_the_realised_f_and_a_season_is_sampled_only_while_it_is_open(key_run):
    run = Run(key_run)
    model = run.informed(SEEN)
    np.testing.assert_allclose(run.report_at_the_truth(model).series[3, FITTED:, 0][:SEEN], F[:SEEN])
    rows = fleet_rows(model.ecosystem, "catch", "seine").take(model.data.catch["seine"].scored > 0)
    seasons = {year: set(rows.where(year=year)["season"]) for year in range(2021, 2027)}
    assert seasons == {2021: {1, 3}, 2022: {1, 3}, 2023: {3, 4}, 2024: set(), 2025: {3, 4}, 2026: set()}


def test_a_survey_that_opens_the_year_is_known_a_year_early_and_never_changes(key_run):
    run, seen = Run(key_run), {}
    for years in (1, 2, SEEN):
        model = run.informed(years)
        rows, totals = fleet_rows(model.ecosystem, "index", "bottom_trawl"), model.data.index["bottom_trawl"]
        scored = rows.with_columns(index=np.exp(totals.log_observed)).take(totals.scored > 0)
        assert scored["year"].max() == 2021 + years and set(scored.where(year=2021 + years)["age"]) == set(range(2, 9))
        for year, age, value in zip(scored["year"], scored["age"], scored["index"], strict=True):
            assert seen.setdefault((year, age), value) == value
    real = key_run.ecosystem.table("index").query("year == 2021 and age > 1")
    np.testing.assert_allclose([seen[2021, age] for age in real["age"]], real["index"])


def test_future_rows_scatter_by_the_sd_of_their_group(key_run):
    exact, drawn = (Run(key_run, years=60, noise=noise) for noise in (1e-9, 0.5))
    exact_records, records = (run.monitor.observe(run.paths, 60) for run in (exact, drawn))
    for table, name in (("catch", "seine"), ("index", "acoustic")):
        rows = fleet_rows(drawn.setting.design.ecosystem, table, name)
        rows, fitted = rows.take(rows["year"] > 2020), key_run.fitted[table].query(f"fleet == '{name}'")
        expected = exact_records.totals(table)[name]
        for young in (True, False):
            chosen = (expected > 0) & ((rows["age"] == 0) == young) & ((rows["age"] == 0) | (rows["age"] > 1))
            chosen &= (rows["season"] == 3) | (table == "index")
            sd = fitted[(fitted["age"] == 2 * (not young)) & ((fitted["season"] == 3) | (table == "index"))]["log_sd"]
            scatter = np.log(records.totals(table)[name][chosen] / expected[chosen]).std()
            assert scatter == pytest.approx(0.5 * sd.iloc[-1], rel=3 / np.sqrt(2 * chosen.sum()))


def test_free_recruits_keep_their_curve(key_run):
    settings = Run(key_run).setting.design.plan.settings
    assert settings.species["herring"].recruitment.curve_years == (1992, 2020 + YEARS)


def by_age(form):
    """Cod whose diet is by age, in a model with seasons."""
    template = toy.predator_prey_template().set({"seasons.count": 4, "species.herring.recruit_season": 2})
    template = template.with_tables(weight=seasonal.by_season(template.table("weight"), "weight", [0.7, 0.9, 1.1, 1.3]))
    if form != "diet":
        diet = toy.grid(predator="cod", prey="herring", year=toy.YEARS, predator_age=[3, 6], prey_age=[1, 2])
        template = template.with_tables(diet=diet.assign(proportion=0.01, sample_size=200))
        preference = {"form": form, "vulnerability": {"herring": {"value": 0.3}}}
        template = template.set({"species.cod.suitability": preference, "predation.abundance": "start"})
    model = without_gradient(template)
    return fit_at(model, toy.true_parameters(model).split())


def test_with_no_error_stomachs_by_age_are_the_fits_own_predictions():
    run = Run(by_age("lognormal"), noise=1e-6)
    model = run.informed(SEEN)
    samples, predicted = model.data.stomachs["cod"], run.report_at_the_truth(model).stomachs["cod"].predicted
    new = (samples.scored > 0) & (samples.year >= FITTED)
    assert new.sum() == 2 * SEEN and predicted[new].max() > 0.01
    np.testing.assert_allclose(samples.counts[new, :-1] / samples.size[new, None], predicted[new], atol=1e-4)


def test_with_no_error_exact_diets_give_back_the_true_suitability():
    run = Run(by_age("diet"), noise=1e-6, stomach_interval=1)
    report = run.report_at_the_truth(run.informed(SEEN))
    np.testing.assert_allclose(report.predation.suitability, run.fit.suitability, rtol=1e-3, atol=1e-9)


def test_what_the_loop_cannot_follow_is_refused_by_name(single, key_run):
    ecosystem = key_run.ecosystem
    effort = ecosystem.table("effort")
    index, opened = single.ecosystem.table("index"), {"likelihood.opening_survey": True}
    opening_row = toy.grid(fleet="survey", year=2021, month=0.0, age=3, index=1e3, log_sd=0.2)
    for truth, strategy, message in (
        (single, {"set": {"seasons.count": 2}}, "seasons.count must be 1"),
        (single, {"model": single.ecosystem.with_tables(index=pd.concat([index, opening_row])).set(opened)}, "opening"),
        (key_run, {"model": ecosystem.with_tables(effort=effort.assign(effort=2 * effort["effort"]))}, "the effort"),
    ):
        with pytest.raises(ct.InputError, match=f"strategies.a: .*{message}"):
            ct.mse(truth, {"a": strategy}, years=YEARS, replicates=1, workers=1)
    with pytest.raises(ct.InputError, match=r"sampling\.noise: leaves the stomachs of"):
        Run(key_run, noise=10).informed(1)

    only_second = effort.assign(effort=np.where(effort["year"] == 2023, effort["season"] == 2, effort["effort"]))
    shares = toy.grid(fleet="seine", season=seasonal.SEASONS, share=0.25)
    unseen = without_gradient(ecosystem.with_tables(effort=only_second, season_shares=shares))
    with pytest.raises(ct.InputError, match="seine fishes in 2023-2027 only in seasons or at ages"):
        Run(fit_at(unseen, key_run.blocks))
