"""How well compositions and indices are fitted, and the weights that the compositions deserve."""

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


def _correlation(observed: pd.Series, predicted: pd.Series) -> float:
    varied = len(observed) > 2 and np.ptp(observed) > 0 and np.ptp(predicted) > 0
    return float(np.corrcoef(observed, predicted)[0, 1]) if varied else np.nan


def _sample_scores(fit: Fit) -> pd.DataFrame:
    rows = []
    for (fleet, kind, *_), sample in scored_samples(fit):
        observed, expected = (sample[key].to_numpy() / sample[key].sum() for key in ("observed", "predicted"))
        bins, size = sample["bin"].to_numpy(), sample["sample_size"].iloc[0]
        variance = expected @ bins**2 - (expected @ bins) ** 2
        error = (observed - expected) @ bins / np.sqrt(variance / size) if variance > 1e-12 else np.nan
        effective = expected @ (1 - expected) / max(np.sum((observed - expected) ** 2), 1e-300)
        rows.append((fleet, kind, error, effective, size, _correlation(sample["observed"], sample["predicted"])))
    return pd.DataFrame(rows, columns=["fleet", "kind", "error", "effective", "size", "correlation"])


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

    `francis` makes the errors in mean age or length have unit variance (Francis 2011, TA1.8). `mcallister_ianelli` is
    the harmonic mean of the effective sample sizes over the mean of those given. Dirichlet-multinomials are left out.
    """
    scores, settings, rows = _sample_scores(fit), fit.ecosystem.settings, []
    keys = [scoring(settings, fleet, kind) for fleet, kind in zip(scores["fleet"], scores["kind"], strict=True)]
    scores = scores.assign(key=[key for key, _ in keys])[
        np.array([rule.parameter == "weight" for _, rule in keys], dtype=bool)
    ]
    for key, samples in scores.groupby("key", sort=False):
        current = float(fit.model.values(fit.blocks).scalar(f"{key}.weight"))
        francis = 1 / samples["error"].var() if samples["error"].count() > 1 else np.nan
        rows.append(
            (
                samples["fleet"].iloc[0],
                key.rpartition(".")[2],
                len(samples),
                current,
                francis,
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
    """Refit with each fleet's composition weight set by the method, up to `rounds` times or until none moves by 2%."""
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
    for count in range(rounds):
        table = composition_weights(fit).dropna(subset=method)
        if not fit.converged or np.allclose(table[method].astype(float), table["current"].astype(float), rtol=0.02):
            break
        progress(f"reweighting: round {count + 1}")
        changes = {f"fleets.{row.fleet}.{row.data}.weight": float(getattr(row, method)) for row in table.itertuples()}
        fit = fit_model(fit.ecosystem.set(changes), fit.mode, start=fit)
    return fit
