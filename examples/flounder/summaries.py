"""The quantities that the paper reports, from draws of the whole series and of its peels."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import ceattle_py as ct
from ceattle_py import stats
from flounder.models import AGES, EFFECTS, F_AT_AGE, M1, RECRUITMENT, Form, polynomials, slope_key

DRAWS = 2000
"""The most draws at which the arrays by age are worked out."""
PEEL_R_HAT = 1.05
"""A peel gives only three posterior means, so its chains are short, and are judged on those three alone."""


class Sampled(NamedTuple):
    """A posterior, and its `states`: the model's arrays on (draw, year, age)."""

    form: Form
    posterior: ct.Posterior
    states: xr.Dataset

    @classmethod
    def of(cls, form: Form, posterior: ct.Posterior) -> "Sampled":
        fit, rows = posterior.fit, []
        model, seen = fit.model, fit.fitted["index"]
        years = fit.dataset["year"].values
        cells = np.searchsorted(years, seen["year"]), seen["age"].to_numpy(int)
        for free in posterior.parameter_draws(DRAWS):
            full = fit.estimates.expand(free)
            report, index = model.report(full), np.full((years.size, AGES.size), np.nan)
            index[cells] = np.concatenate([report.index[fleet].predicted for fleet in seen["fleet"].unique()])
            rows.append([report.numbers, report.f, model.values(fit.estimates.split(full))[M1][:, 0], index])
        arrays = zip(("numbers", "f", "m", "index"), np.swapaxes(rows, 0, 1), strict=True)
        states = xr.Dataset({key: (("draw", "year", "age"), x) for key, x in arrays}, {"year": years, "age": AGES})
        return cls(form, posterior, states)

    def parameter(self, key: str) -> np.ndarray:
        """(draw, element) values of one estimated parameter, on its natural scale."""
        columns = [block.name == key for block in self.posterior.fit.estimates.owners]
        return self.posterior.draws["parameters"].values[..., columns].reshape(-1, sum(columns))

    def series(self, name: str) -> np.ndarray:
        """(draw, year) values of one of the fit's series."""
        return self.posterior.draws[name].values.reshape(-1, self.states.sizes["year"])

    def coefficients(self) -> dict[str, np.ndarray]:
        """(draw, element) values of beta_0, the slopes of ln M and the effect on recruitment, in the paper's terms."""
        draws = {"beta0": np.log(self.parameter(M1))}
        draws |= {f"beta{i + 1}": self.parameter(slope_key(term)) for i, term in enumerate(self.form.terms)}
        for key, sign in (EFFECTS[name] for name in self.form.effects):
            draws["c"] = sign * self.parameter(key)
        return draws

    def median_m(self, gsi: np.ndarray, at: np.ndarray, age: int) -> np.ndarray:
        """(draw, point) exp(V) of Eqs. 6 and 7 `at` values of the index, whose fitted years' values are `gsi`."""
        first, second = polynomials(gsi, at).T
        terms = {"index": at, "first": first, "second": second, "second_squared": second**2}
        column = [age if "age" in self.form.by else 0]
        v = np.log(self.parameter(M1))[:, column]
        return np.exp(v + sum(self.parameter(slope_key(term))[:, column] * terms[term] for term in self.form.terms))


def quantities(sampled: Sampled) -> dict[str, float]:
    """The figures of the paper's Results, and the checks of the chains. `sd_m` and `sd_f` are over ages and years."""
    posterior, means = sampled.posterior, sampled.states.mean("draw")
    values = {}
    for name, draws in sampled.coefficients().items():
        if draws.shape[1] == 1:
            values |= {name: draws.mean(), f"{name}_sd": draws.std()}
    for rate in ("m", "f"):
        values |= {f"mean_{rate}": means[rate].mean(), f"sd_{rate}": means[rate].std()}
    for first, last in ((1982, 1994), (2002, 2015)):
        values[f"f_age4_{first}_{last}"] = means["f"].sel(age=4, year=slice(first, last)).mean()
    twice = pd.Series(2 * sampled.series("ssb").mean(axis=0), means["year"].values)
    values |= {"twice_ssb_low": twice.min(), "twice_ssb_low_year": twice.idxmin()}
    values |= {f"twice_ssb_{year}": twice[year] for year in (2000, 2015)}
    values["ln_alpha"] = np.log(sampled.parameter(f"{RECRUITMENT}.alpha")).mean()
    values |= ct.criteria(posterior).set_index("quantity")["value"].to_dict()
    values |= {
        "kept_draws": posterior.statistics["diverging"].size,
        "max_r_hat": posterior.summary["r_hat"].max(),
        "min_effective_draws": posterior.summary["ess_bulk"].min(),
        "divergent_share": posterior.statistics["diverging"].mean(),
        "cpu_seconds": posterior.seconds,
        "effective_draws_per_cpu_second": posterior.effective_per_second,
        "chains_converged": posterior.converged,
    }
    return {key: float(value) for key, value in values.items()}


def paper_ranking(published: pd.Series) -> pd.DataFrame:
    """The paper's Table 3, with its ranks worked out again from its scores."""
    scores = published.unstack()[["delta_ppl", "delta_dic"]].set_axis(["ppl", "dic"], axis=1)
    return stats.ranked(scores.rename_axis("model").reset_index()).drop(columns=["ppl", "dic"])


def peel_series(posterior: ct.Posterior, last_year: int) -> pd.DataFrame:
    """Posterior means up to `last_year`. The fleet's own F is fixed at 1, so `f` is that at age 4."""
    years = np.arange(posterior.fit.ecosystem.settings.first_year, last_year + 1)
    draws = posterior.draws[["ssb", "biomass", "recruitment"]].sel(species="flounder", year=years, drop=True)
    f = posterior.draws["parameters"].sel(parameter=[f"{F_AT_AGE}[{year}, 4]" for year in years])
    draws["f"] = f.rename(parameter="year").assign_coords(year=years)
    ends = draws[["ssb", "recruitment", "f"]].sel(year=last_year).to_dataarray("parameter").transpose(..., "parameter")
    divergent = posterior.statistics["diverging"].mean()
    mixed = (stats.summarise(ends)["r_hat"] < PEEL_R_HAT).all() and divergent < stats.MAX_DIVERGENT
    means = draws.mean(("chain", "draw")).to_dataframe().reset_index()
    return means.assign(species="flounder", last_year=last_year, converged=bool(mixed))


def peel_ends(series: pd.DataFrame) -> pd.DataFrame:
    """Each converged peel's last value, with its difference from the full series over the one and over the other."""
    whole = series["last_year"] == series["last_year"].max()
    ends = stats.mohns_rho(series[whole], series[~whole])[1][["quantity", "last_year", "peel", "full"]]
    difference = ends["peel"] - ends["full"]
    return ends.assign(over_full=difference / ends["full"], over_peel=difference / ends["peel"])


def rho(series: pd.DataFrame) -> pd.DataFrame:
    """Mohn's rho over the `full` series and over the `peel`, and the number of `peels` behind it, by quantity."""
    whole = series["last_year"] == series["last_year"].max()
    full, peel = (
        stats.mohns_rho(series[whole], series[~whole], key)[0].set_index("quantity") for key in ("full", "peel")
    )
    return pd.DataFrame({"full": full["mohns_rho"], "peel": peel["mohns_rho"], "peels": full["peels"]})
