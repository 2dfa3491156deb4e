"""Let pre-recruit survival scale the recruitment of a species in the age-structured projector."""

import numpy as np
import xarray as xr

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError, choices
from ceattle_py.processes.recruitment import Curve, MeanRecruitment

COVARIATE = "log_relative_survival"


def with_prerecruit_survival(ecosystem: Ecosystem, species: str, survival: xr.Dataset) -> Ecosystem:
    """A copy with the scenarios of `survival`, in which the species' projected recruits are in proportion to it.

    `survival` comes from `prerecruit_survival`. The estimates do not change. The fitted recruits already bear the
    survival of their own years, so the factor is survival at spawning over its geometric mean in the fitted years.
    """
    if species not in ecosystem.species:
        raise InputError(f"There is no species '{species}'. {choices(species, ecosystem.species)}")
    if COVARIATE not in getattr(survival, "data_vars", ()):
        raise InputError(f"survival: has no '{COVARIATE}'. Make it with prerecruit_survival.")
    if COVARIATE in ecosystem.tables["covariates"].columns:
        raise InputError(f"The input already has a covariate '{COVARIATE}'. Start from the input without it.")
    member = ecosystem.settings.species[species]
    process = member.recruitment
    if isinstance(process, MeanRecruitment):
        key, parameter = ("curve.alpha", process.curve.alpha) if process.curve else ("mean", process.mean)
    elif isinstance(process, Curve):
        key, parameter = "alpha", process.alpha
    else:
        raise InputError(
            f"species.{species}.recruitment: survival can scale only the mean, ricker and beverton_holt forms. Use one."
        )
    overridden = (
        member.projected_recruitment or member.climate_recruitment or ecosystem.settings.recruitment_search.covariates
    )
    if overridden or member.numbers == "given" or parameter.scale not in (None, "log"):
        raise InputError(
            f"species.{species}: survival acts through the fitted recruitment, on the log scale. Remove any "
            "projected_recruitment, climate_recruitment, recruitment_search, given numbers or other scale."
        )
    forced = ecosystem.with_forcing(survival)
    past = grids.series(forced.tables["covariates"], COVARIATE, ecosystem.years)
    if np.isnan(past).all():
        raise InputError("survival: has no values in the fitted years. Give a forcing that includes its hindcast.")
    link = {"covariate": COVARIATE, "coefficient": 1.0, "lag": member.lag, "centre": float(np.nanmean(past))}
    return forced.set(
        {f"species.{species}.recruitment.{key}.links": [*parameter.links, link | {"projection_only": True}]}
    )
