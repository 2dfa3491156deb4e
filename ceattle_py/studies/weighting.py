"""How well compositions and indices are fitted, and the weights that the compositions deserve."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.fitting import fit as fit_model
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.samples import scoring
from ceattle_py.errors import InputError, choices
from ceattle_py.studies.diagnostics import Diagnostics
from ceattle_py.studies.residuals import scored_samples

METHODS = ("francis", "mcallister_ianelli")


def _correlation(observed: np.ndarray | pd.Series, predicted: np.ndarray | pd.Series) -> float:
    varied = len(observed) > 2 and np.ptp(observed) > 0 and np.ptp(predicted) > 0
    return float(np.corrcoef(observed, predicted)[0, 1]) if varied else np.nan


def _sample_scores(fit: Fit) -> pd.DataFrame:
    """`excess` is a sample's sum of ages or lengths less its expectation, and `variance` is that of the sum."""
    rows = []
    for sample in scored_samples(fit):
        fleet, kind, year, size = (sample[key][0] for key in ("fleet", "kind", "year", "sample_size"))
        observed, expected = (sample[key] / sample[key].sum() for key in ("observed", "predicted"))
        bins = sample["bin"]
        excess, variance = size * (observed - expected) @ bins, size * expected @ (bins - expected @ bins) ** 2
        effective = expected @ (1 - expected) / max(np.sum((observed - expected) ** 2), 1e-300)
        correlation = _correlation(sample["observed"], sample["predicted"])
        rows.append((fleet, kind, year, excess, variance, effective, size, correlation))
    columns = ["fleet", "kind", "year", "excess", "variance", "effective", "size", "correlation"]
    return pd.DataFrame(rows, columns=columns)


def _francis(samples: pd.DataFrame) -> float:
    """The weight of one fleet's samples. A year's ages at length err together, so they give one residual."""
    sums = samples[["excess", "variance", "size"]]
    if samples["kind"].iloc[0] == "age_at_length":
        sums = sums.groupby(samples["year"]).sum()
    sums = sums[sums["variance"] > 1e-12 * sums["size"]]
    spread = (sums["excess"] / np.sqrt(sums["variance"])).var()
    return float(1 / spread) if spread > 0 else np.nan


def correlations(fit: Fit) -> pd.DataFrame:
    """Pearson's r of observed with predicted: over years for an index, and the mean over samples for compositions."""
    indices = fit.fitted["index"].query("fit").groupby("fleet", sort=False) if "index" in fit.fitted else []
    rows = [(fleet, "index", _correlation(index["observed"], index["predicted"])) for fleet, index in indices]
    means = _sample_scores(fit).groupby(["fleet", "kind"], sort=False)["correlation"].mean()
    rows += [(*key, correlation) for key, correlation in means.items()]
    fleets = fit.ecosystem.settings.fleets
    return pd.DataFrame(
        [(fleets[row[0]].species, *row) for row in rows], columns=["species", "fleet", "kind", "correlation"]
    )


def composition_weights(fit: Fit) -> pd.DataFrame:
    """The multiplier on each fleet's sample sizes, as it is and as each method would have it.

    `francis` makes the errors in mean age or length have unit variance (Francis 2011, TA1.8). For ages at
    length it takes the mean age of all the fish aged in a year. `mcallister_ianelli` is the harmonic mean of the
    effective sample sizes over the mean of those given. Dirichlet-multinomials are left out.
    """
    scores, settings, rows = _sample_scores(fit), fit.ecosystem.settings, []
    keys = [scoring(settings, fleet, kind) for fleet, kind in zip(scores["fleet"], scores["kind"], strict=True)]
    scores = scores.assign(key=[key for key, _ in keys])[
        np.array([rule.parameter == "weight" for _, rule in keys], dtype=bool)
    ]
    for key, samples in scores.groupby("key", sort=False):
        current = float(fit.model.values(fit.blocks).scalar(f"{key}.weight"))
        rows.append(
            (
                samples["fleet"].iloc[0],
                key.rpartition(".")[2],
                len(samples),
                current,
                _francis(samples),
                1 / (1 / samples["effective"]).mean() / samples["size"].mean(),
            )
        )
    return pd.DataFrame(rows, columns=["fleet", "data", "samples", "current", *METHODS])


def weights(fit: Fit) -> Diagnostics:
    return Diagnostics.of(fit, "weights", {"weights": composition_weights(fit), "correlations": correlations(fit)})


def reweight(
    fit: Fit,
    method: Literal["francis", "mcallister_ianelli"] = "francis",
    rounds: int = 3,
    *,
    progress: Progress = quiet,
) -> Fit:
    """Refit with each fleet's composition weight set by the method, up to `rounds` times or until none moves by 2%.

    The `warnings` of the result say if nothing changed, if a fleet was passed over, or if the weights have not settled.
    """
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {choices(method, METHODS)}")
    limits.require_count("rounds", rounds, 1)
    if not fit.converged:
        raise InputError(f"Reweighting needs a fit that has converged. {fit.verdict}")
    if composition_weights(fit)[method].isna().all():
        raise InputError(
            "There is nothing to reweight: no fleet has enough compositions with a weight. Those with a "
            "Dirichlet-multinomial likelihood weight themselves."
        )
    table, refits = composition_weights(fit), 0
    while refits < rounds and fit.converged and len(_unsettled(table, method)):
        refits += 1
        progress(f"reweighting: round {refits}")
        rows = table.dropna(subset=method).itertuples()
        changes = {f"fleets.{row.fleet}.{row.data}.weight": float(getattr(row, method)) for row in rows}
        fit = fit_model(fit.ecosystem.set(changes), fit.mode, start=fit)
        table = composition_weights(fit)
    unsettled, passed_over = _named(_unsettled(table, method)), _named(table[table[method].isna()])
    conditions = {
        "Reweighting changed nothing: every weight was already within 2% of the method's.": not refits,
        f"Reweighting stopped in round {refits}, whose fit did not converge.": not fit.converged,
        f"Reweighting had not converged after round {refits} for {unsettled}.": fit.converged and unsettled,
        f"Reweighting passed over {passed_over}, for too few samples or years.": passed_over,
    }
    earlier = [line for line in fit.warnings if not line.startswith("Reweighting ")]
    return replace(fit, warnings=(*earlier, *(line for line, holds in conditions.items() if holds)))


def _unsettled(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[(table[method] - table["current"]).abs() > 0.02 * table["current"]]


def _named(table: pd.DataFrame) -> str:
    return ", ".join(f"fleets.{row.fleet}.{row.data}" for row in table.itertuples())
