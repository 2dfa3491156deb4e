"""Can the model recover itself from its own simulated data?"""

import numpy as np
import pandas as pd

from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.simulate import draw_data
from ceattle_py.io.result_tables import of_stocks
from ceattle_py.studies.diagnostics import Diagnostics, finished, stacked, without_unmoved
from ceattle_py.studies.refit import QUANTITIES, Run, as_fitted, refit, variant
from ceattle_py.studies.runner import Runner

COLUMNS = ["replicate", "species", "year", "quantity", "truth", "estimate", "se"]


def self_test(fit: Fit, runner: Runner, replicates: int = 20, seed: int = 1) -> Diagnostics:
    """Draw new data from the estimates, with the real gaps, and refit.

    The summary is for the last year: the median relative error, and how often the 95% interval covers the truth.
    """
    tasks = {str(number): (seed, number) for number in range(1, replicates + 1)}
    outcomes, truth = runner.map("self-test", _replicate, fit, tasks), as_fitted(fit)
    frames = (
        truth.assign(
            replicate=number, quantity=key, truth=truth[key], estimate=run.series[key], se=run.series[f"{key}_se"]
        )
        for (_, number), run in finished(outcomes, tasks)
        if run.converged
        for key in QUANTITIES
    )
    table = of_stocks(stacked(frames, COLUMNS), fit.stocks)
    last = table[table["year"] == fit.last_year]
    change = last["estimate"] / last["truth"].where(last["truth"] > 0) - 1
    summary, *messages = without_unmoved("self_test", _summary(last), ["median_error", "coverage"], last, change)
    return Diagnostics.of(fit, "self_test", {"self_test": table, "self_test_summary": summary}, outcomes, *messages)


def _replicate(fit: Fit, seed: tuple[int, int]) -> Run:
    model = variant(fit, draw_data(fit.model, fit.estimates.full, seed))
    return refit(fit, model, fit.estimates, errors=fit.covariance is not None).summary()


def _summary(last: pd.DataFrame) -> pd.DataFrame:
    last = last[last["truth"] > 0].astype({"truth": float, "estimate": float, "se": float})
    ratio, cv = last["estimate"] / last["truth"], last["se"] / last["estimate"]
    scores = last.assign(error=ratio - 1, covered=(np.abs(np.log(ratio)) <= 1.959964 * cv).astype(float).where(cv > 0))
    return (
        scores.groupby(["species", "quantity"], sort=False)
        .agg(median_error=("error", "median"), coverage=("covered", "mean"), replicates=("error", "count"))
        .reset_index()
    )
