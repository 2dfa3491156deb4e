"""Sample the posterior of a fitted model, and carry the draws into its advice."""

import itertools
from importlib.util import find_spec

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import checked_rows
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.advice.uncertainty import parameter_draws
from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.priors import improper_spreads
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError
from ceattle_py.inference.estimate import single_threaded_algebra
from ceattle_py.inference.parameters import to_natural
from ceattle_py.studies.criteria import data_nll
from ceattle_py.studies.posterior import QUANTILES, Posterior, moments, summarise, thinned
from ceattle_py.timeline.future import futures
from ceattle_py.timeline.plan import SERIES

MOSTLY_SOLVED = 0.75
"""The share of draws that must have a value for the others to be left out of its summary."""


def sample(
    fit: Fit,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    target_acceptance: float = 0.85,
    advice_draws: int = 400,
    seed: int = 1,
    progress: Progress = quiet,
) -> Posterior:
    """Draw from the posterior of every estimated parameter and random effect, by NUTS.

    A parameter with no prior is flat on its working scale, within its bounds. A prior is the density of its own
    quantity, and `warnings` names any that cannot be. The advice is solved afresh for `advice_draws` of the draws.
    Chains that fail their checks are returned, not raised: see `converged`.
    """
    least = {"draws": (draws, 10), "warmup": (warmup, 20), "advice_draws": (advice_draws, 0)}
    _check(least, chains, seed, target_acceptance)
    if improper := improper_spreads(fit.model, fit.estimates):
        raise InputError(
            f"The posterior of this state-space model is improper, because the likelihood levels off along "
            f"{', '.join(improper)}. Give each a prior, or 'lower' and 'upper', and fit again."
        )
    kept = fit.estimates.size + len(SERIES) * fit.ssb.size
    limits.require(limits.CELLS, "Use fewer draws.", chains=chains, draws=draws, values=kept)
    from ceattle_py.assessment.posterior import target
    from ceattle_py.inference.nuts import Effort, run_chains

    estimates, total, counter = fit.estimates, chains * (warmup + draws), itertools.count(1)

    def advance() -> None:
        if (done := next(counter)) % (total // 10) == 0:
            progress(f"sampling: {done} of {total} steps")

    progress("compiling the sampler")
    with single_threaded_algebra():
        free, statistics, seconds = run_chains(
            target(fit.model, estimates), Effort(chains, draws, warmup, target_acceptance, seed), advance
        )
    progress("summarising the draws")
    axes = {"chain": np.arange(chains), "draw": np.arange(draws)}
    working = xr.DataArray(free, {**axes, "parameter": estimates.names})
    natural = np.stack(
        [to_natural(free[..., place], block.scale) for place, block in enumerate(estimates.owners)], axis=-1
    )
    series, statistics["data_nll"] = _evaluate(fit, free)
    dataset = xr.Dataset({"parameters": working.copy(data=natural), **series})
    record = xr.Dataset({key: (tuple(axes), value) for key, value in statistics.items()}, axes)
    progress("solving the advice")
    advice = _advice(fit, thinned(free, advice_draws) if advice_draws else free[0, :0], seed)
    counts = {"chains": chains, "draws": draws, "warmup": warmup, "advice_draws": advice_draws}
    arguments = {**counts, "target_acceptance": target_acceptance}
    return Posterior(fit, dataset, working, record, summarise(dataset["parameters"]), advice, seconds, arguments, seed)


def _check(least: dict[str, tuple[int, int]], chains: int, seed: int, target_acceptance: float) -> None:
    if not (find_spec("numpyro") and find_spec("arviz")):
        raise InputError("Sampling needs numpyro and ArviZ. Install this package again with its [bayes] extra.")
    for name, (value, lowest) in least.items():
        limits.require_count(name, value, lowest, limits.DRAWS)
    limits.require_count("chains", chains, 2, limits.CHAINS)
    limits.require_count("seed", seed, 0)
    if not 0 < target_acceptance < 1:
        raise InputError(f"target_acceptance is {target_acceptance}. Choose a value between 0 and 1.")


def _evaluate(fit: Fit, free: np.ndarray) -> tuple[dict[str, xr.DataArray], np.ndarray]:
    """The fit's main series, and the negative log likelihood of its data, at each (chain, draw)."""
    rows, nll = [], []
    for row in free.reshape(-1, fit.estimates.size):
        report = fit.model.report(fit.estimates.expand(row))
        rows.append(report.series[:, : fit.dataset.sizes["year"]].swapaxes(1, 2).copy())
        nll.append(data_nll(fit.model, report))
    values, dims = np.reshape(rows, (*free.shape[:2], *rows[0].shape)), ("chain", "draw", "species", "year")
    series = {
        name: xr.DataArray(values[:, :, place], fit.dataset[name].coords, dims, attrs=fit.dataset[name].attrs)
        for place, name in enumerate(SERIES)
    }
    return series, np.reshape(nll, free.shape[:2])


def _advice(fit: Fit, free: np.ndarray, seed: int) -> pd.DataFrame:
    """A curve that is fitted after the fit is fitted to each draw, and moved by a draw of its own error."""
    columns = ["mode", "species", "quantity", "mean", "sd", *QUANTILES, "unit", "solved"]
    if not len(free):
        return pd.DataFrame(columns=columns)
    future, records = futures(fit.model)[0], []
    by_draw = [
        checked_rows(References(hindcast, future, None, errors))[0]
        for hindcast, errors in parameter_draws(fit, free, seed)
    ]
    units = {key: unit for key, (unit, _) in QUANTITIES.items() if key in by_draw[0]}
    for (species, name), (key, unit) in itertools.product(enumerate(fit.ecosystem.species), units.items()):
        values = np.array([rows[key][species] for rows in by_draw], dtype=float)
        solved = np.isfinite(values)
        spread = moments(values[solved]) if solved.mean() > MOSTLY_SOLVED else {}
        head = {"mode": fit.mode, "species": name, "quantity": key, "unit": unit, "solved": solved.mean()}
        records.append(head | spread)
    return pd.DataFrame(records, columns=columns)
