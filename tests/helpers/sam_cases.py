"""The five real stocks that SAM was run on. Each is fitted at most once."""

from functools import cache

import numpy as np
import pytest
from reference import SHARED, read_json

import ceattle_py as ct
from ceattle_py.io.sam.configuration import configure, supported_entries
from ceattle_py.io.sam.couplings import acting
from ceattle_py.io.sam.folder import find_files
from ceattle_py.io.sam.stock import read_stock

QUICK, SLOW = ("north_sea_cod", "mackerel"), ("north_sea_herring", "north_sea_herring_ricker", "arctic_haddock")
CASES = [pytest.param(case, marks=pytest.mark.long if case in QUICK else pytest.mark.slow) for case in QUICK + SLOW]


def path_of(case):
    return SHARED / "sam" / case / "model.cfg"


def reference(case):
    return read_json(f"sam/{case}/reference.json")


@cache
def stock(case):
    return ct.load(path_of(case))


@cache
def fitted(case):
    return ct.fit(stock(case), "single")


def places(path, model):
    """For each of SAM's groups of fixed effects, where its members are among the model's free parameters."""
    data = read_stock(find_files(path, []), [])
    configuration = configure(supported_entries(path, path.read_text()), data)
    settings, parameters = model.ecosystem.settings, model.parameters
    numbered = parameters.split(parameters.expand(np.arange(parameters.size, dtype=float)))
    species, fleets = f"species.{next(iter(settings.species))}", [f"fleets.{name}" for name in settings.fleets]
    recruits, walk = f"{species}.recruitment", f"{fleets[0]}.selectivity.coefficients.deviations"
    has_curve, acts = configuration["stockRecruitmentModelCode"] > 0, acting(configuration, data)

    def at(block, age=0):
        by_age = numbered[block].ravel()
        return int(by_age[age if by_age.size > 1 else 0])

    def members(key, place):
        entries = np.atleast_2d(np.where(acts[key], configuration[key], -1))
        return [place(*np.argwhere(entries == entry)[0]) for entry in range(entries.max(initial=-1) + 1)]

    def catchability(row, age):
        return at(f"{fleets[row]}.{'catchability' if data.of_biomass[row] else 'selectivity.coefficients'}", age)

    def process_sd(_, age):
        if age:
            return at(f"{species}.process_error.sd", age - 1)
        return at(f"{recruits}.{'curve_sd' if has_curve else 'deviations.sd'}")

    def of_errors(what):
        return lambda row, age: at(f"{fleets[row]}.{'index' if row else 'catch'}_{what}", age)

    def scale(row, age):
        year, age = configuration["keyScaledYears"][row], configuration.ages[age]
        scales = next(iter(settings.fleets.values())).catch_scales
        name = next(name for name, one in scales.items() if year in one.years and age in (one.ages or [age]))
        return at(f"{fleets[0]}.catch_scales.{name}.multiplier")

    groups = {
        "logFpar": members("keyLogFpar", catchability),
        "logSdLogFsta": members("keyVarF", lambda _, age: at(f"{walk}.sd", age)),
        "logSdLogN": members("keyVarLogN", process_sd),
        "logSdLogObs": members("keyVarObs", of_errors("sd")),
        "transfIRARdist": members("keyCorObs", of_errors("correlation")),
        "logScale": members("keyParScaledYA", scale),
        "rec_pars": [at(f"{recruits}.curve.{key}") for key in ("alpha", "beta") if has_curve],
        "itrans_rho": [at(f"{walk}.age_correlation")] if f"{walk}.age_correlation" in numbered else [],
    }
    return {group: indices for group, indices in groups.items() if indices}


def on_our_scale(group, values):
    """SAM's values as our working values, and the slope of ours in SAM's."""
    values = np.array(values)
    if group != "transfIRARdist":
        return values, np.ones(values.size)
    correlation = 0.5 ** np.exp(values)
    return np.log(correlation / (1 - correlation)), np.log(correlation) / (1 - correlation)
