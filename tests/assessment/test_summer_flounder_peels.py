"""Where the summer flounder's retrospective pattern comes from. `-s` prints the figures."""

import numpy as np
import pandas as pd
import pytest
from flounder import data, models, summaries
from flounder.models import F_AT_AGE, M1
from reference import SHARED, needs_shared

import ceattle_py as ct
from ceattle_py import engine

QM = models.PAPER["QM"]
PAPER = {"beta0": -0.99, "beta1": 0.15, "beta2": -1.30}
EFFORT = {"chains": 2, "draws": 200, "warmup": 200, "advice_draws": 0}
LAST_YEARS, REPLICATES = 7, 2


def test_each_peel_is_given_over_both_divisors():
    ends = pd.DataFrame({"last_year": [2015, 2015, 2014], "year": [2014, 2015, 2014], "ssb": [100.0, 90.0, 44.0]})
    series = ends.assign(species="flounder", converged=True, biomass=1.0, recruitment=1.0, f=1.0)
    row = summaries.peel_ends(series).set_index("quantity").loc["ssb"]
    assert row[["last_year", "over_full", "over_peel"]].tolist() == pytest.approx([2014, -0.56, -56 / 44])


def test_the_flat_log_prior_changes_only_the_prior_of_f():
    usual, flat = (models.settings(QM._replace(flat_log_f=flag), data.YEARS) for flag in (False, True))
    f, log_f = (settings["fleets"]["fishery"]["selectivity"].pop("coefficients") for settings in (usual, flat))
    assert usual == flat and f["prior"] == {"form": "uniform", "of": "value"}
    assert "prior" not in log_f and 0 < log_f["lower"] < log_f["upper"] == f["upper"]


def refit(real, cells, truth, f, seed):
    """The errors of a posterior, on data drawn from `truth` with this (year, age) F and new deviations."""
    truth = engine.draw_deviations(real.model, truth.with_values({F_AT_AGE: np.log(f)}), seed)
    drawn = engine.draw_data(real.model, truth.full, seed)
    columns = [drawn.table(name)[["year", "age", name]] for name in ("catch", "index")]
    simulated = cells.drop(columns=["catch", "index"]).merge(columns[0]).merge(columns[1], how="left")
    simulated = simulated.fillna({"index": 0.0})
    simulated.attrs = cells.attrs
    run = summaries.Sampled.of(QM, ct.sample(models.fit(QM, simulated, start=real), seed=seed, **EFFORT))
    ssb = run.series("ssb").mean(axis=0) / engine.Hindcast.at(real.model, truth.full).ssb[:, 0] - 1
    values = {"ssb_error_2000": ssb[2000 - data.YEARS[0]], "ssb_error_2015": ssb[-1]}
    for name, draws in run.coefficients().items():
        values |= {name: draws.mean(), f"{name}_sd": draws.std()}
    return values


@pytest.mark.slow
@needs_shared
def test_the_last_biomass_comes_back_only_if_the_last_years_f_is_like_its_prior():
    """The truth has the paper's coefficients of ln M, and otherwise our posterior means."""
    cells = data.read(SHARED / "cases" / "summer-flounder")
    real = models.fit(QM, cells)
    means = real.estimates.at(ct.sample(real, **EFFORT).working.mean(("chain", "draw")).values)
    truth = means.with_values(dict(zip((M1, *map(models.slope_key, QM.terms)), PAPER.values(), strict=True)))
    earlier = np.exp(truth.split()[F_AT_AGE]).reshape(data.YEARS.size, -1)[:-LAST_YEARS]
    rows = {}
    for seed in range(1, REPLICATES + 1):
        steady = np.tile(earlier[-LAST_YEARS:].mean(axis=0), (LAST_YEARS, 1))
        from_prior = np.random.default_rng(seed).uniform(0, models.MAX_F, steady.shape)
        for name, last in {"steady": steady, "from the prior": from_prior}.items():
            rows[name, seed] = refit(real, cells, truth, np.vstack([earlier, last]), seed)
    table = pd.DataFrame(rows).T.sort_index()
    print(f"\n{table.round(2).to_string()}")
    assert (table.loc["steady", "ssb_error_2015"] < -0.35).all()
    assert abs(table.loc["from the prior", "ssb_error_2015"].mean()) < 0.25
    for name, value in PAPER.items():
        assert (abs(table[name] - value) < 3 * table[f"{name}_sd"]).all(), name
