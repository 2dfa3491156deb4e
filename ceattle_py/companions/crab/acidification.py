"""From pH to the survival of pre-recruits (Eq. 4)."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ceattle_py.arrays import Array
from ceattle_py.companions.crab.settings import Response
from ceattle_py.companions.crab.stages import Stages
from ceattle_py.companions.crab.stock import CrabStock
from ceattle_py.errors import InputError, choices

if TYPE_CHECKING:
    from ceattle_py.companions.crab.experiment import Calibration

TREND_YEARS = np.arange(2000, 2111)
LOWEST_PH, HIGHEST_PH = 6.0, 9.5
LEAST_SURVIVAL = 1e-12
"""Stands for none at all where a logarithm is needed."""


def linear_ph(year: Array) -> Array:
    """The paper's scenario: the line through pH 8.1 in 2000 and 7.4 in 2200."""
    return 8.1 + (7.4 - 8.1) * (year - 2000) / 200


def stage_multiplier(ph: Array, gamma: Array, phi: Array, reference_ph: float) -> Array:
    """The factor on one stage's survival (Eq. 4, with a positive gamma lowering survival)."""
    return np.maximum(0.0, 1 - gamma * (np.abs(ph - reference_ph) / reference_ph) ** phi)


def relative_survival(stages: Stages, ph: Array, gamma: Array, phi: Array) -> Array:
    """Survival from embryo to recruit, as a share of that at the reference pH."""
    return stage_multiplier(ph, gamma, phi, stages.settings.reference_ph) ** stages.affected.sum()


def prerecruit_survival(
    stock: CrabStock, forcing: xr.Dataset | None = None, *, response: "Calibration | None" = None, variable: str = "ph"
) -> xr.Dataset:
    """The forcing with `relative_survival` and `log_relative_survival` added, by (scenario, spawning year).

    Parameters
    ----------
    forcing : from `open_forcing`, with pH in `variable`. By default the paper's linear trend, from 2000 to 2110
    response : from `calibrate_survival`, whose bootstrap adds `bootstrap_survival`. By default the settings' own
    """
    if forcing is None:
        trend = ("scenario", "year"), linear_ph(TREND_YEARS)[None], {"units": "1"}
        forcing = xr.Dataset({variable: trend}, {"scenario": ["linear"], "year": TREND_YEARS})
    ph, best = _checked_ph(forcing, variable), _best(stock, response)
    survival = relative_survival(stock.stages, ph, best.gamma, best.phi)
    added = {"relative_survival": survival, "log_relative_survival": np.log(np.maximum(survival, LEAST_SURVIVAL))}
    if response is not None and len(draws := response.usable):
        gamma, phi = (xr.DataArray(draws[key].to_numpy(), dims="replicate") for key in ("gamma", "phi"))
        added["bootstrap_survival"] = relative_survival(stock.stages, ph, gamma, phi)
    return forcing.assign({name: values.drop_attrs().assign_attrs(units="1") for name, values in added.items()})


def _best(stock: CrabStock, calibration: "Calibration | None") -> Response:
    if calibration is None:
        if stock.settings.prerecruits.response is None:
            raise InputError("No response to pH is known. Set prerecruits.response, or pass a calibration.")
        return stock.settings.prerecruits.response
    if not calibration.converged:
        raise InputError("The calibration did not converge, so it cannot give survivals. Try the other form.")
    return Response(gamma=calibration.gamma, phi=calibration.phi)


def _checked_ph(forcing: xr.Dataset, variable: str) -> xr.DataArray:
    source = forcing.encoding.get("source", "forcing")
    if variable not in forcing.data_vars:
        raise InputError(f"{source}: has no variable '{variable}'. {choices(variable, forcing.data_vars)}")
    ph = forcing[variable].astype(float)
    if set(ph.dims) - {"scenario"} != {"year"}:
        raise InputError(f"{source}, variable '{variable}': must lie on (scenario, year). Use `ceattle forcing`.")
    if ph.isnull().all() or ((ph < LOWEST_PH) | (ph > HIGHEST_PH)).any():
        raise InputError(
            f"{source}, variable '{variable}': is not a pH from {LOWEST_PH:g} to {HIGHEST_PH:g}. Give pH itself, "
            "not an anomaly."
        )
    return ph
