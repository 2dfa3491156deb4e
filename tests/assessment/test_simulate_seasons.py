"""Simulated data with seasons, groups of sds and stomachs by length scatter as their likelihoods say."""

import key_run_like
import numpy as np
import pandas as pd
import pytest
from known_truth import fit_at

import ceattle_py as ct
from ceattle_py.assessment import simulate
from ceattle_py.assessment.data import fleet_rows
from ceattle_py.assessment.length_stomachs import all_cells, categories_of
from ceattle_py.assessment.model import Model

pytestmark = pytest.mark.long
SEEDS = range(12)


@pytest.fixture(scope="module")
def fit():
    return ct.fit(key_run_like.ecosystem())


@pytest.fixture(scope="module")
def draws(fit):
    return [ct.simulate(fit, seed) for seed in SEEDS]


def residuals(fit, draws, table, name):
    """The fitted rows, and their (draw, row) log residuals in units of their sd."""
    rows = fit.fitted[table].query(f"fleet == '{name}'")
    drawn = np.array([fleet_rows(ecosystem, table, name)[table] for ecosystem in draws])[:, rows["fit"]]
    rows = rows[rows["fit"]]
    return rows, np.log(drawn / rows["predicted"].to_numpy()) / rows["log_sd"].to_numpy()


@pytest.mark.parametrize(
    ("table", "name", "sds"), [("catch", "seine", 6), ("catch", "trawl", 1), ("index", "acoustic", 2)]
)
def test_each_group_scatters_by_its_own_sd(fit, draws, table, name, sds):
    rows, z = residuals(fit, draws, table, name)
    assert rows["log_sd"].nunique() == sds
    for sd in rows["log_sd"].unique():
        group = z[:, rows["log_sd"] == sd]
        assert abs(group.mean()) < 4 / group.size**0.5 and abs(group.std() - 1) < 3 / group.size**0.5


def test_seasons_and_ages_have_errors_of_their_own_and_the_opening_survey_is_drawn(fit, draws):
    rows, z = residuals(fit, draws, "catch", "seine")
    assert np.unique(z[0].round(10)).size == len(rows)
    rows, z = residuals(fit, draws, "index", "bottom_trawl")
    assert (rows["year"] == 2021).sum() == 7 and z[:, rows["year"] == 2021].std(axis=0).min() > 0.3


def test_stomachs_have_the_mean_and_variance_of_their_dirichlet(fit, draws):
    rows, shares = fit.fitted["stomachs"], []
    for cells in map(all_cells, draws):
        shares.append(np.bincount(categories_of(cells)[1], cells["proportion"]))
    expected, variance = rows["predicted"], rows["predicted"] * (1 - rows["predicted"]) / (rows["concentration"] + 1)
    for predator in ("cod", "seal"):
        z = ((shares - expected.to_numpy()) / np.sqrt(variance.to_numpy()))[
            :, (rows["predator"] == predator) & (rows["prey"] != "")
        ]
        assert abs(z.mean()) < 4 / z.size**0.5 and abs(z.std() - 1) < 4 / z.size**0.5


def test_stomachs_outside_the_fitted_years_stay_as_they_are(fit):
    rows = fit.ecosystem.table("stomachs")
    earlier = rows.query("year == 1991").assign(year=1985)
    model = Model(fit.ecosystem.with_tables(stomachs=pd.concat([rows, earlier])), "multi")
    drawn = ct.simulate(fit_at(model, fit.blocks)).table("stomachs")
    np.testing.assert_array_equal(drawn.query("year == 1985")["proportion"], earlier["proportion"])


def test_free_recruits_are_drawn_about_their_curve_and_the_centred_sd_stays_that_of_the_fit(fit):
    z, noise = [], []
    for seed in SEEDS[:4]:
        parameters = simulate._with_errors(fit.model, fit.estimates, seed)
        report, values = fit.model.report(parameters.full), fit.model.values(parameters.split())
        ssb, recruits = report.series[0, :, 0], report.series[2, :, 0]
        alpha, beta, sd = (
            values.scalar(f"species.herring.recruitment.curve{key}") for key in (".alpha", ".beta", "_sd")
        )
        z.append(np.log(recruits / (alpha * np.minimum(ssb, beta)))[1:] / sd)
        assert recruits[0] == pytest.approx(fit.recruitment[0, 0])  # It is not among the curve's years.
        drawn = fleet_rows(ct.simulate(fit, seed, deviations=True), "catch", "trawl")["catch"]
        noise.append(np.log(drawn / report.catch["trawl"].predicted))
    assert abs(np.mean(z)) < 0.3 and abs(np.std(z) - 1) < 0.2 and np.std(z, axis=0).min() > 0
    assert np.std(noise) == pytest.approx(fit.fitted["catch"].query("fleet == 'trawl'")["log_sd"].iloc[0], rel=0.1)
