"""What a risk analysis of a growth index found."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from ceattle_py.companions.growth_index.indices import Autoregression
from ceattle_py.companions.growth_index.scenarios import NO_INDEX
from ceattle_py.studies.refit import UNMOVED

SCENARIO = ["state", "observation"]
MOST_DROPPED = 0.1
"""With more of a state's replicates dropped than this share, those left may be the easy ones."""
SIGNIFICANCE, LEAST_CHANGE = 0.05, 0.01
DECIDING = ("msy", "last_ssb")


def interquartile_range(values: pd.Series) -> float:
    return float(values.quantile(0.75) - values.quantile(0.25))


def effect(without: np.ndarray, using: np.ndarray) -> str:
    """What the index does to (replicate,) absolute errors: by a sign test, and only if their median moves too."""
    change, wins = np.median(using) - np.median(without), int((using < without).sum())
    if abs(change) < LEAST_CHANGE:
        return "unclear"
    side = "greater" if change < 0 else "less"
    chance = scipy.stats.binomtest(wins, using.size, alternative=side).pvalue
    return "unclear" if 2 * chance > SIGNIFICANCE else "better" if change < 0 else "worse"


@dataclass(frozen=True, eq=False, repr=False)
class GrowthIndexRisk:
    """The outcome of `growth_index_risk`. Only `fits` includes the replicates that were dropped.

    Attributes
    ----------
    autoregression : the AR(1) fit to the standardised index
    states : each state of nature's links, and the correlation and variance of its index
    estimates : the `truth` and `estimate` of each `quantity`, by state, observation and replicate
    series : relative errors of `ssb` and `recruitment` on (state, observation, replicate, year), NaN where not run
    fits : every assessment, with any `failure`, and whether its replicate was `kept`
    overfished : the share of B0 below which the stock counts as overfished
    """

    autoregression: Autoregression
    states: pd.DataFrame
    estimates: pd.DataFrame
    series: xr.Dataset
    fits: pd.DataFrame
    overfished: float
    warnings: tuple[str, ...]

    @property
    def failures(self) -> list[str]:
        dropped = 1 - self.fits.groupby("state", sort=False)["kept"].mean()
        return [
            f"{share:.0%} of the replicates of '{state}' were dropped, because a fit failed."
            for state, share in dropped.items()
            if share > MOST_DROPPED + 1e-9
        ] + ["The index changed no estimate in any replicate, so the study tests nothing."] * self._idle()

    def _idle(self) -> bool:
        deciding = self.estimates[self.estimates["quantity"].isin(DECIDING)]
        estimates = deciding.groupby(["state", "replicate", "quantity"])["estimate"]
        return len(deciding) > 0 and bool(np.allclose(estimates.max(), estimates.min(), rtol=UNMOVED, atol=0))

    @property
    def converged(self) -> bool:
        return not self.failures

    def _errors(self) -> pd.DataFrame:
        """Errors are relative, except where the truth is 0."""
        truth = self.estimates["truth"]
        error = (self.estimates["estimate"] - truth) / truth.where(truth != 0, 1.0)
        return self.estimates.assign(error=error, absolute=error.abs())

    def errors(self) -> pd.DataFrame:
        """The `median_error` and the `median_absolute_error` of each quantity (Lee 2017, Tables S2.2 and 2.4)."""
        by_quantity = self._errors().query("quantity != 'final_ssb'").groupby([*SCENARIO, "quantity"], sort=False)
        return by_quantity.agg(
            median_error=("error", "median"), median_absolute_error=("absolute", "median")
        ).reset_index()

    def risks(self) -> pd.DataFrame:
        """Lost yield, final status and the share overfished when the catch is the estimated MSY (Table 2.5)."""
        rows = self._errors().set_index([*SCENARIO, "replicate"])
        msy, final, b0 = (rows[rows["quantity"] == key] for key in ("msy", "final_ssb", "b0"))
        columns = {"lost": msy["error"], "status": 1 + final["error"]}
        columns["overfished"] = final["estimate"] < self.overfished * b0["truth"]
        by_scenario = pd.DataFrame(columns).groupby(SCENARIO, sort=False)
        return by_scenario.agg(
            lost_yield_median=("lost", "median"),
            lost_yield_iqr=("lost", interquartile_range),
            final_status_median=("status", "median"),
            final_status_iqr=("status", interquartile_range),
            proportion_overfished=("overfished", "mean"),
            replicates=("lost", "size"),
        ).reset_index()

    def decision_table(self) -> pd.DataFrame:
        """The median absolute error `without` and `using` the index, on the same data, and its `effect`."""
        rows, errors = [], self._errors()
        deciding = errors[errors["quantity"].isin(DECIDING)]
        for (state, quantity), quantity_errors in deciding.groupby(["state", "quantity"], sort=False):
            by_observation = quantity_errors.groupby("observation", sort=False)
            paired = {name: scenario_errors["absolute"].to_numpy() for name, scenario_errors in by_observation}
            without = paired.pop(NO_INDEX)
            rows += [
                (state, name, quantity, np.median(without), np.median(using), effect(without, using))
                for name, using in paired.items()
            ]
        return pd.DataFrame(rows, columns=[*SCENARIO, "quantity", "without", "using", "effect"])

    @property
    def answer(self) -> str:
        """Should the index go in? This weighs every scenario that was run, however likely."""
        if self._idle():
            return "There is no answer, because the index changed no estimate."
        doubt = " This is in doubt, because many replicates were dropped."
        return self._weighed() + doubt * bool(self.failures and len(self.estimates))

    def _weighed(self) -> str:
        table = self.decision_table()
        better, worse = (
            ", ".join(
                dict.fromkeys(f"{row.state}/{row.observation}" for row in table.itertuples() if row.effect == kind)
            )
            for kind in ("better", "worse")
        )
        if table.empty:
            return "There is no answer, because every replicate was dropped."
        if better and worse:
            return f"It depends. The index helps in {better}. It harms in {worse}."
        if better:
            return f"Yes. The index helps in {better}, and clearly harms in no scenario."
        if worse:
            return f"No. The index harms in {worse}, and clearly helps in no scenario."
        return "No clear gain or harm. More replicates may show one."

    def __repr__(self) -> str:
        failed = (self.fits["failure"] != "").sum()
        table = self.risks().to_string(index=False, float_format="{:.3f}".format)
        head = f"{failed} of {len(self.fits)} fits failed."
        return "\n".join([head, table, self.answer, *self.failures, *self.warnings])
