"""Models 0 to 9 of Punt and others (2021, Table 1), as settings of the engine."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import ceattle_py as ct
from sole.data import AGES, REFERENCE, SPECIES, YEARS, Tables

PRICE, COST = 949.0, 56_606.0
"""Dollars per tonne, and per day of fishing (Eq. 13)."""
DAYS_PER_F = 9948.0
"""The paper prints no catchability. This is its effort over its F at maximum economic yield, 577 / 0.058."""
SLOPE_SD, INFLECTION_SD = 0.2, 0.35
REFERENCE_YEARS = YEARS[-5:]
FIRST_NUMBERS = {"value": 3e4, "by": ["sex", "age"], "prior": {"form": "lognormal", "median": 3e4, "sd": 1.5}}
"""Free for each sex. The wide prior [thousands] parts the ages that reach the plus group before any is sampled."""


class Variant(NamedTuple):
    """One row of Table 1."""

    by_cohort: str | None
    """The growth parameter that differs among cohorts."""
    warm_growth: bool
    climate_recruits: bool


MODELS = dict(
    enumerate(
        Variant(by_cohort, warm_growth, climate_recruits)
        for climate_recruits in (False, True)
        for by_cohort, warm_growth in (
            (None, False),
            (None, True),
            ("first_share", True),
            ("rate", True),
            ("asymptote", True),
        )
    )
)
GROWTH, RECRUITMENT = f"species.{SPECIES}.growth", f"species.{SPECIES}.recruitment"
SYMBOLS = {
    "gamma1": f"{RECRUITMENT}.mean.links.0.coefficient",
    "sigma_r": f"{RECRUITMENT}.deviations.sd",
    "eta": f"{GROWTH}.increment.links.0.coefficient",
    "sigma_l1": f"{GROWTH}.first_share.deviations.sd",
    "sigma_kappa": f"{GROWTH}.rate.deviations.sd",
    "sigma_linf": f"{GROWTH}.asymptote.deviations.sd",
    "sigma_weight": f"species.{SPECIES}.weight_sd",
}
"""The engine's key for each of the paper's parameters."""


@dataclass(frozen=True)
class Study:
    """What all ten models share. `gamma2` [per unit of pH] and its sd come from outside the assessment."""

    tables: Tables
    length_weight: dict[str, dict[str, float]]
    simulated: bool = False
    days_per_f: float = DAYS_PER_F
    gamma2: float = 0.0
    gamma2_sd: float = 0.0
    yearly_selectivity: bool = False


def ecosystem(study: Study, number: int) -> ct.Ecosystem:
    variant, unaged = MODELS[number], unaged_years(study)
    species = {
        "last_age": int(AGES[-1]),
        "sexes": 2,
        "spawning_month": 1,
        "growth": growth(variant) | study.length_weight,
        "recruitment": recruitment(variant, study.gamma2, study.gamma2_sd),
        "initial": {"form": "free", "numbers": FIRST_NUMBERS},
        "economics": {"price": PRICE, "cost": COST, "days_per_f": study.days_per_f},
    }
    settings = {
        "name": f"Northern rock sole, model {number}" + " (simulated data)" * study.simulated,
        "first_year": int(YEARS[0]),
        "last_year": int(YEARS[-1]),
        "species": {SPECIES: species},
        "fleets": fleets(study, unaged),
        "likelihood": {"bias_correction": False, "renormalise": False},
        "projection": {
            "scenario": REFERENCE,
            "recruitment": "mean",
            "recruitment_years": YEARS[[1, -1]].tolist(),
            "reference_years": REFERENCE_YEARS[[0, -1]].tolist(),
        },
    }
    indicators = {
        name: study.tables[name].assign(one=1.0, gap=1.0 * study.tables[name]["year"].isin(gap_years(unaged)))
        for name in ("covariates", "scenarios")
    }
    return ct.Ecosystem(settings, study.tables | indicators)


def estimated_sd(median: float) -> dict[str, Any]:
    """The paper's priors are in a supplement that is not to hand. This one spans a factor of 7 either way."""
    return {"value": median, "estimate": True, "prior": {"form": "lognormal", "median": median, "sd": 1.0}}


def growth(variant: Variant) -> dict[str, Any]:
    """Eqs. 7 and 8. The sexes share a cohort's deviation."""
    table: dict[str, Any] = {"form": "increments", "asymptote": {"value": 38.0}}
    if variant.warm_growth:
        table["increment"] = {"links": [{"covariate": "temperature"}]}
    if variant.by_cohort:
        deviations = {"by": ["cohort"], "sd": estimated_sd(0.2)}
        table[variant.by_cohort] = table.get(variant.by_cohort, {}) | {"deviations": deviations}
    return table


def recruitment(variant: Variant, gamma2: float, gamma2_sd: float) -> dict[str, Any]:
    """Eqs. 10 and 11. The effect of pH is known from an experiment, and leaves the fitted years alone."""
    table: dict[str, Any] = {"deviations": {"sd": estimated_sd(0.7)}}
    if variant.climate_recruits:
        effect: dict[str, Any] = {"value": gamma2, "estimate": gamma2_sd > 0}
        if gamma2_sd > 0:
            effect["prior"] = {"form": "normal", "mean": gamma2, "sd": gamma2_sd}
        ph = {"covariate": "ph", "lag": 1, "projection_only": True, "coefficient": effect}
        table["mean"] = {"links": [{"covariate": "cold_pool", "lag": 1}, ph]}
    return table


def fleets(study: Study, unaged: np.ndarray) -> dict[str, Any]:
    """Eqs. 3 to 5, with the penalties of the 2020 assessment, which counts its prior on q once for each survey."""
    shared = {"species": SPECIES, "compositions": {"offset": 0.001}}
    inflection, slope = varying(INFLECTION_SD, unaged), varying(SLOPE_SD, unaged)
    if gap_years(unaged).size:
        inflection["links"].append({"covariate": "gap", "coefficient": shift(INFLECTION_SD)})
    selectivity = {"inflection": inflection, "slope": slope, "flat_from": 17}
    prior = {"form": "lognormal", "median": 1.5, "sd": 0.2 / max(len(study.tables["index"]), 1) ** 0.5}
    return {
        "fishery": shared | {"kind": "fishery", "selectivity": selectivity},
        "survey": shared | {"kind": "survey", "catchability": {"value": 1.5, "prior": prior}},
    }


def unaged_years(study: Study) -> np.ndarray:
    """The years with no ages from the catch, which get no selectivity deviations of their own.

    There, F trades against selectivity along a narrow curved ridge that NUTS cannot follow.
    """
    aged = study.tables["compositions"].query("fleet == 'fishery'")["year"]
    return YEARS[:0] if study.yearly_selectivity else np.setdiff1d(YEARS, aged)


def gap_years(unaged: np.ndarray) -> np.ndarray:
    """Those between years with ages. They share one shift, which would otherwise pull the mean curve along."""
    aged = np.setdiff1d(YEARS, unaged)
    return unaged[(unaged > aged.min(initial=YEARS[-1])) & (unaged < aged.max(initial=YEARS[0]))]


def varying(sd: float, unaged: np.ndarray) -> dict[str, Any]:
    """A selectivity parameter with yearly deviations.

    Projections average the deviations of the reference years. Any that is held at 0 is in truth unknown, so its share
    of that average returns as a shift in the projected years, whose reference points would otherwise look too precise.
    """
    unknown = np.isin(REFERENCE_YEARS, unaged).sum()
    spread = sd * unknown**0.5 / REFERENCE_YEARS.size
    links = [{"covariate": "one", "projection_only": True, "coefficient": shift(spread)}] if unknown else []
    return {"scale": "log", "deviations": {"sd": sd, "fixed_years": unaged.tolist()}, "links": links}


def shift(sd: float) -> dict[str, Any]:
    return {"by": ["sex"], "prior": {"form": "normal", "mean": 0.0, "sd": float(sd)}}
