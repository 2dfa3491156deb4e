"""Draws from a posterior, and whether they can be trusted."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.assessment.origin import fit_id, origin
from ceattle_py.assessment.priors import derived_priors
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import to_natural
from ceattle_py.storage.files import PathLike
from ceattle_py.storage.netcdf import opened, read_dataset, save_dataset
from ceattle_py.storage.record import Record, as_attributes

MAX_R_HAT, MIN_EFFECTIVE, MAX_DIVERGENT = 1.01, 400, 0.01
"""The first two are those of Vehtari and others (2021)."""
QUANTILES = {"q025": 0.025, "q50": 0.5, "q975": 0.975}
PILED = 1.4
"""Draws pile up on a bound when their mean is fewer sds than this from it. A half-normal has 1.32, a uniform 1.73."""


class _Pile(NamedTuple):
    """A parameter whose draws pile up on a bound. The closest sorts first."""

    sds_away: float
    parameter: str
    bound: float


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `sample` found.

    Attributes
    ----------
    draws : `parameters` on their natural scales, and the series of a fit, on (chain, draw)
    working : the same parameters on their working scales
    statistics : the sampler's record of each draw, and the negative log likelihood of the data there
    summary : each parameter's mean, sd, quantiles, R-hat and effective sample sizes
    advice : the mean, sd and quantiles of each quantity of the advice, and the share of draws in which it was `solved`
    seconds : the processor time of all chains, with their tuning but without compilation
    arguments, seed : those of `sample`
    """

    fit: Fit
    draws: xr.Dataset
    working: xr.DataArray
    statistics: xr.Dataset
    summary: pd.DataFrame
    advice: pd.DataFrame
    seconds: float
    arguments: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None

    @property
    def record(self) -> Record:
        """The versions, input checksums, options and seed behind these draws."""
        return origin(self.fit, self.arguments, self.seed)

    @property
    def failures(self) -> list[str]:
        """Why these draws should not be used, if they should not."""
        table, messages = self.summary.set_index("parameter"), []
        r_hat, effective = table["r_hat"].fillna(np.inf), table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
        if r_hat.max() >= MAX_R_HAT:
            messages.append(
                f"R-hat is {MAX_R_HAT} or more for {(r_hat >= MAX_R_HAT).sum()} parameters, and {r_hat.max():.3f} for "
                f"{r_hat.idxmax()}. Take more draws, or give a poorly determined parameter a prior."
            )
        if effective.min() < MIN_EFFECTIVE:
            messages.append(
                f"{effective.idxmin()} has {effective.min():.0f} effective draws, fewer than {MIN_EFFECTIVE}. Take "
                "more draws."
            )
        if (share := float(self.statistics["diverging"].mean())) >= MAX_DIVERGENT:
            messages.append(f"{share:.1%} of the draws diverged, so they may be biased. Raise the target acceptance.")
        return messages

    @property
    def converged(self) -> bool:
        return not self.failures

    @property
    def warnings(self) -> list[str]:
        """Bounds that decide a result, and priors that do not act as the densities they state."""
        return [*self._piled(), *derived_priors(self.fit.model, self.fit.estimates).cautions]

    def _piled(self) -> list[str]:
        """Parameters whose draws pile up on a bound, so that the bound and not the data decides them."""
        estimates, nodes = self.fit.estimates, self.fit.model.plan.nodes
        draws = self.working.values.reshape(-1, estimates.size)
        piled: dict[tuple[str, str], list[_Pile]] = {}
        for side, bounds in (("lower", estimates.lower), ("upper", estimates.upper)):
            for place in np.flatnonzero(np.isfinite(bounds)):
                block, values = estimates.owners[place], np.append(draws[:, place], bounds[place])
                prior = nodes[block.name].prior if block.name in nodes else None
                # Judge on the scale where the prior is flat, so that a uniform left as it was is no pile.
                if prior is not None and prior.form == "uniform":
                    values = prior.variable(to_natural(values, block.scale))
                distance = np.abs(values[:-1] - values[-1])
                if distance.mean() < PILED * distance.std():
                    bound = to_natural(bounds[place], block.scale)
                    pile = _Pile(distance.mean() / distance.std(), estimates.names[place], bound)
                    piled.setdefault((block.name, side), []).append(pile)
        return [
            f"The draws of {min(piles).parameter} pile up on its {side} bound of {min(piles).bound:.4g}"
            + f", as do those of {len(piles) - 1} more like it" * (len(piles) > 1)
            + ". The results depend on that bound."
            for (_, side), piles in piled.items()
        ]

    @property
    def effective_per_second(self) -> float:
        """The smallest bulk effective sample size, for each second of processor time."""
        return float(self.summary["ess_bulk"].min() / self.seconds)

    def parameter_draws(self, count: int = 200) -> np.ndarray:
        """Evenly spaced draws from all chains, for the `parameter_draws` of `project`."""
        return thinned(self.working.values, count)

    def __repr__(self) -> str:
        (chains, draws), divergent = self.statistics["diverging"].shape, int(self.statistics["diverging"].sum())
        head = (
            f"{chains} chains of {draws} draws: R-hat at most {self.summary['r_hat'].max():.3f}, at least "
            f"{self.summary['ess_bulk'].min():.0f} effective draws ({self.effective_per_second:.2g} a CPU second), "
            f"{divergent} divergent."
        )
        return "\n".join([head, *self.failures, *self.warnings])


def thinned(draws: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` evenly spaced rows of a (chain, draw, parameter) array."""
    if count < 1:
        raise InputError(f"The number of parameter draws is {count}. Ask for at least 1.")
    rows = draws.reshape(-1, draws.shape[-1])
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]


def moments(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The mean, sd and quantiles down the first axis. A value that is missing from any draw has none."""
    quantiles = np.quantile(draws, list(QUANTILES.values()), axis=0)
    return {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), **dict(zip(QUANTILES, quantiles, strict=True))}


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version on import.
        import arviz
    return arviz


def mean_error(draws: np.ndarray) -> float:
    """The Monte Carlo standard error of the mean of (chain, draw) values."""
    return float(np.squeeze(_arviz().mcse(draws)))


def summarise(parameters: xr.DataArray) -> pd.DataFrame:
    """One row for each parameter of a (chain, draw, parameter) array."""
    arviz = _arviz()
    dataset = parameters.to_dataset(name="x")
    checks = {"r_hat": arviz.rhat(dataset)}
    checks |= {f"ess_{method}": arviz.ess(dataset, method=method) for method in ("bulk", "tail")}
    columns = moments(parameters.values.reshape(-1, parameters.shape[-1]))
    columns |= {key: statistic["x"].values for key, statistic in checks.items()}
    return pd.DataFrame({"parameter": parameters["parameter"].values, **columns})


def save_posterior(posterior: Posterior, path: PathLike) -> None:
    """Write the draws as netCDF in ArviZ's layout."""
    about = {
        "title": posterior.fit.ecosystem.settings.name,
        "mode": posterior.fit.mode,
        "converged": int(posterior.converged),
        "failures": "\n".join(posterior.failures),
        "warnings": "\n".join(posterior.warnings),
        **as_attributes(posterior.record),
    }
    groups = {
        "/": xr.Dataset(attrs=about),
        "posterior": posterior.draws,
        "working": posterior.working.to_dataset(name="parameters"),
        "sample_stats": posterior.statistics,
    }
    save_dataset(xr.DataTree.from_dict(groups), path)


def load_draws(path: PathLike, fit: Fit) -> np.ndarray:
    """The (chain, draw, parameter) working-scale draws of a posterior.nc, which must have been sampled from `fit`."""
    with opened(path, "posterior", "Give the posterior.nc that `ceattle sample` wrote.") as file:
        working, converged = read_dataset(file["working"])["parameters"], file.converged
        (sampled,) = (model["fit_id"] for model in json.loads(file.models).values())
    if sampled != fit_id(fit) or working["parameter"].values.tolist() != fit.estimates.names:
        raise InputError(f"{path}: was sampled from another fit. Give that fit, or sample this one.")
    if not converged:
        raise InputError(f"{path}: failed its checks, so its draws should not be used. Sample again with more draws.")
    return working.values
