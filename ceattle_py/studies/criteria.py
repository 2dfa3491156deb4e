"""Score and rank posteriors by DIC and by the posterior predictive loss of O'Leary and others (2019)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report
from ceattle_py.errors import InputError
from ceattle_py.studies.likelihoods import DATA, concentrated, difference
from ceattle_py.studies.posterior import Posterior, mean_error

COLUMNS = ["quantity", "value", "meaning"]
MEANINGS = {
    "dic": "Deviance information criterion: the mean deviance plus effective_parameters",
    "dic_se": "Its Monte Carlo error, from that of the mean deviance",
    "effective_parameters": "The mean deviance, less the deviance at the mean of the working-scale parameters",
    "dic_by_variance": "DIC with half the variance of the deviance as its effective parameters",
    "ppl": "Posterior mean negative log-likelihood of the data. It is not the Gelfand-Ghosh loss",
    "ppl_se": "Its Monte Carlo error",
}


def data_nll(model: Model, report: Report) -> float:
    """The negative log likelihood of the data in a model's report.

    The objective scores the logs of lognormal data. This is the density of the data themselves, as the paper has it.
    """
    total = sum(float(value) for term, value in report.terms.items() if term.component in DATA)
    return total + sum(float(logs.sum()) for logs in _scored_logs(model).values())


def _scored_logs(model: Model) -> dict[str, np.ndarray]:
    logs = {f"weights of {name}": rows.log_observed[rows.size > 0] for name, rows in model.data.weight_samples.items()}
    for table in ("catch", "index"):
        logs |= {
            f"{table} of {name}": rows.log_observed[rows.scored > 0] for name, rows in model.data.totals(table).items()
        }
    return logs


def criteria(posterior: Posterior) -> pd.DataFrame:
    """DIC (Spiegelhalter and others 2002) and the posterior predictive loss, as `quantity`, `value` and `meaning`.

    Lower is better. The loss is the paper's: the posterior mean negative log-likelihood of the data. Unlike that of
    Gelfand and Ghosh, it has no penalty for complexity. Both are conditional on any random effects.

    An analytical q or sd is at its best in every draw. Each counts as if sampled: one effective parameter, and half a
    unit of mean negative log-likelihood.
    """
    fit, nll = posterior.fit, posterior.statistics["data_nll"].values
    middle = fit.estimates.expand(posterior.working.mean(("chain", "draw")).values)
    unsampled = concentrated(fit.model)
    ppl, error = nll.mean() + unsampled / 2, mean_error(nll)
    effective = 2 * (ppl - data_nll(fit.model, fit.model.report(middle)))
    values = {
        "dic": 2 * ppl + effective,
        "dic_se": 4 * error,
        "effective_parameters": effective,
        "dic_by_variance": 2 * ppl + np.var(2 * nll, ddof=1) / 2 + unsampled,
        "ppl": ppl,
        "ppl_se": error,
    }
    return pd.DataFrame([(key, values[key], text) for key, text in MEANINGS.items()], columns=COLUMNS)


def ranked(scores: pd.DataFrame) -> pd.DataFrame:
    """A table of `ppl` and `dic` with their differences, ranks and mean rank, best first. Ties take the lower rank."""
    # A posterior mean that fits worse than a typical draw would hand its model a lead that means nothing.
    unsound = "effective_parameters" in scores and (scores["effective_parameters"] < 0).any()
    columns = {"ppl": "ppl", "dic": "dic_by_variance" if unsound else "dic"}
    table = scores.assign(ranked_by=columns["dic"])
    for name, column in columns.items():
        table[f"delta_{name}"] = table[column] - table[column].min()
        table[f"{name}_rank"] = table[column].rank(method="min")
    table["mean_rank"] = (table["ppl_rank"] + table["dic_rank"]) / 2
    return table.sort_values(["mean_rank", "ppl_rank"], kind="stable", ignore_index=True)


def rank_posteriors(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """One row for each named posterior, with its `criteria`, its rank by each, and the `mean_rank`, best first.

    They must be of the same data. A difference within about twice the Monte Carlo errors is no evidence.
    """
    if not posteriors:
        raise InputError("There is nothing to rank. Give posteriors by name, as in {'null': first, 'linked': second}.")
    if reason := difference({name: posterior.fit.model for name, posterior in posteriors.items()}, records=False):
        raise InputError(
            "The posteriors do not score the same data with the same weights and constants, so their criteria cannot "
            f"be compared: {reason}. Sample them on the same data."
        )
    rows = [
        {"model": name, **criteria(posterior).set_index("quantity")["value"], "converged": posterior.converged}
        for name, posterior in posteriors.items()
    ]
    return ranked(pd.DataFrame(rows))
