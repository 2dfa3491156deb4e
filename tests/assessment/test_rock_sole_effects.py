"""Why the rock sole's climate effects are larger than those of Punt and others (2021). `-s` prints the figures."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from reference import SHARED, needs_shared
from sole import data, models

import ceattle_py as ct
from ceattle_py import engine

pytestmark = [pytest.mark.slow, needs_shared]
FOLDER = SHARED / "cases" / "rock-sole"
PAPER = {
    8: {"gamma1": -0.594, "sigma_r": 0.914, "eta": 0.010, "sigma_kappa": 0.219, "sigma_weight": 1.590},
    9: {"gamma1": -0.601, "sigma_r": 0.917, "eta": 0.006, "sigma_linf": 0.162, "sigma_weight": 1.605},
}
"""Its Tables 1 and 3."""
REPLICATES = 5


@cache
def study():
    return models.Study(data.read_tables(FOLDER), data.read_length_weight(FOLDER))


@cache
def fit(number):
    return ct.fit(models.ecosystem(study(), number))


def effects(fitted, symbols):
    return fitted.parameters.loc[[models.SYMBOLS[symbol] for symbol in symbols], ["value", "se"]].set_axis(symbols)


def least_squares_eta(temperature):
    """Eta of Eqs. 7 and 8, and the sd of weights, from the weights alone and without the engine."""
    rows, ages = study().tables["weight_samples"], data.AGES
    male = (rows["sex"] == "male").to_numpy(int)
    alpha, beta = (rows["sex"].map(by_sex).to_numpy()[:, None] for by_sex in study().length_weight.values())
    years = (rows["year"] - rows["age"]).to_numpy()[:, None] + ages
    anomaly = temperature - temperature.loc[1974:2019].mean()
    warmth = anomaly.reindex(years.ravel(), fill_value=0.0).to_numpy().reshape(years.shape) * (ages > 1)
    lived = ages <= rows["age"].to_numpy()[:, None]

    def residuals(x):
        asymptote, rate, first_share = np.exp(x[:6]).reshape(3, 2)[:, male, None]
        length = asymptote * (1 + (first_share - 1) * np.exp(-rate * (ages - 1)))
        gains = np.diff(alpha * length**beta, prepend=0) * np.exp(x[6] * warmth)
        return np.sqrt(rows["sample_size"]) * np.log(rows["weight"] / (gains * lived).sum(axis=1))

    best = scipy.optimize.least_squares(residuals, [*np.log([40, 34, 0.15, 0.2, 0.15, 0.15]), 0.0])
    return best.x[6], np.sqrt(np.mean(best.fun**2))


def test_the_weights_alone_give_the_same_effect_and_no_public_temperature_gives_the_papers():
    ocean = pd.read_csv(FOLDER / "environment_roms.csv", index_col="year").query("scenario == 'hindcast'")
    survey = pd.read_csv(FOLDER / "environment_survey.csv", index_col="year")
    series = {"surface": ocean["surface_temp_c"], "bottom": ocean["bottom_temp_c"], "survey": survey["surface_temp_c"]}
    series["surface, a year earlier"] = series["surface"].shift(1).dropna()
    alone = pd.DataFrame({name: least_squares_eta(x) for name, x in series.items()}, ["eta", "sigma_weight"]).T
    ours = effects(fit(6), ["eta", "sigma_weight", "gamma1"])
    print(f"\nModel 6\n{ours.round(3)}\nLeast squares\n{alone.round(3)}")
    print(study().tables["covariates"].query("1974 <= year <= 2019")[["temperature", "cold_pool"]].agg(["std"]))
    # The whole model also learns a little about growth from the catch and the survey's biomass.
    assert abs((alone.loc["surface"] - ours["value"]) / ours["se"]).max() < 1
    assert (alone["eta"] > 0.153).all()  # The top of the paper's interval for model 6.


@pytest.mark.parametrize("number", PAPER)
def test_the_papers_estimates_come_back_from_data_simulated_with_them(number):
    """The other parameters, the covariates and the sample sizes are those of the fit to the real data."""
    real, truth = fit(number), pd.Series(PAPER[number])
    keys = {models.SYMBOLS[symbol]: value for symbol, value in truth.items()}
    blocks = real.estimates.blocks
    planted = real.estimates.with_values({key: engine.to_working(x, blocks[key].scale) for key, x in keys.items()})
    # A few cells stand for a tenth of a fish, so their log sd is 5, and a draw can be below any valid weight.
    weights = study().tables["weight_samples"].query("sample_size >= 1")
    model, refits = engine.Model(real.ecosystem.with_tables(weight_samples=weights), "single"), []
    for seed in range(1, REPLICATES + 1):
        drawn = engine.draw_data(model, engine.draw_deviations(model, planted, seed).full, seed)
        refit = ct.fit(drawn, start=real)
        assert refit.converged
        refits.append(effects(refit, truth.index))
    mean = sum(refits) / REPLICATES
    error = mean["se"] / REPLICATES**0.5
    table = effects(real, truth.index).assign(paper=truth, refitted=mean["value"], refitted_se=error)
    print(f"\nModel {number}\n{table.round(3)}")
    assert (abs(mean["value"] - truth) < 3 * error)[["gamma1", "eta"]].all()
    # A joint mode shrinks the deviations that the data barely see, and their sd with them.
    assert (mean["value"] / truth).filter(like="sigma").between(0.7, 1.05).all()
    assert table.loc["eta", "value"] - truth["eta"] > 5 * mean.loc["eta", "se"]
