"""The stock in equilibrium: yield and biomass per recruit, F35%, and the curve that makes F35% give MSY."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from ceattle_py.arrays import Array
from ceattle_py.companions.crab.dynamics import exposure, mature_biomass
from ceattle_py.companions.crab.settings import CrabSettings, Economics
from ceattle_py.companions.crab.stock import CrabStock
from ceattle_py.errors import InputError, choices
from ceattle_py.processes.recruitment import BevertonHolt, Ricker, compensation
from ceattle_py.projection.economics import Market

CURVES: dict[str, Ricker | BevertonHolt] = {"ricker": Ricker(), "beverton_holt": BevertonHolt()}
BYCATCH_YEARS = 5


class PerCrab(NamedTuple):
    """What a year does to a crab of each class: its chance of `survival`, and its `landings` and `mmb` [kg]."""

    survival: Array
    landings: Array
    mmb: Array


@dataclass(frozen=True, eq=False)
class Conditions:
    """What projections hold constant. `selectivity` is (fleet, class), and `bycatch` the rates of the later fleets."""

    settings: CrabSettings
    growth: np.ndarray
    mortality: float
    selectivity: np.ndarray
    bycatch: np.ndarray
    retention: np.ndarray
    weight: np.ndarray
    fecundity: np.ndarray
    mean_recruitment: float

    @classmethod
    def of(cls, stock: CrabStock, results: xr.Dataset) -> "Conditions":
        """The last year's, apart from the averages and the retention year of the `projection` settings."""
        settings, chosen, last = stock.settings, stock.settings.projection, stock.years[-1]
        recent = slice(*(chosen.bycatch_years or (last - BYCATCH_YEARS + 1, last)))
        highgrading = stock.column(settings.directed.highgrading, 0.0)[(chosen.retention_year or last) - last - 1]
        return cls(
            settings,
            results["growth"].values,
            results["natural_mortality"].values[-1],
            results["selectivity"].values[-1],
            results["exploitation"].sel(year=recent).values[:, 1:].mean(axis=0),
            results["retention"].values * (1 - highgrading),
            stock.tables["size_classes"]["weight_kg"],
            stock.tables["size_classes"]["fecundity_kg"],
            float(results["recruitment"].sel(year=slice(*(chosen.recruitment_years or (None,)))).mean()),
        )

    def per_crab(self, rate: Array, bycatch: bool = True) -> PerCrab:
        """(..., class) values at directed exploitation rates of any shape (Eqs. 7, 8a and 10)."""
        rate = np.asarray(rate, dtype=float)[..., None]
        rates = np.concatenate([rate, np.zeros_like(rate) + self.bycatch * bycatch], axis=-1)
        taken, escaped = exposure(rates[..., None] * self.selectivity)
        directed, each = taken[..., 0, :], np.eye(self.weight.size)
        return PerCrab(
            np.exp(-self.mortality) * escaped,
            np.exp(-self.settings.fishing_time * self.mortality) * directed * self.retention * self.weight,
            mature_biomass(each, self.fecundity, self.mortality, self.settings.mating_time, directed[..., None, :]),
        )

    def per_recruit(self, rate: Array, bycatch: bool = True) -> tuple[Array, Array]:
        """Landings and mature male biomass [t per thousand recruits] in equilibrium."""
        crab, each = self.per_crab(rate, bycatch), np.eye(self.weight.size)
        numbers = np.linalg.solve(each - self.growth * crab.survival[..., None, :], each[0])
        return (numbers * crab.landings).sum(axis=-1), (numbers * crab.mmb).sum(axis=-1)

    @property
    def unfished(self) -> float:
        """Mature male biomass per recruit [t/thousand] with no fleet fishing."""
        return float(self.per_recruit(0.0, bycatch=False)[1])


def target_rate(conditions: Conditions, survival: float = 1.0) -> float:
    """F35%: the rate that leaves the target share of the biomass per embryo of an unfished, unacidified stock.

    It is 0 if even no directed fishing leaves less, and NaN if taking every selected crab leaves more.
    """
    wanted = conditions.settings.projection.target * conditions.unfished

    def excess(rate: float) -> float:
        return survival * conditions.per_recruit(rate)[1] - wanted

    return 0.0 if excess(0.0) <= 0 else np.nan if excess(1.0) > 0 else brentq(excess, 0.0, 1.0, xtol=1e-12)


@dataclass(frozen=True)
class StockRecruit:
    """Eq. 13a or 13b, as the `alpha` and `beta` of `processes.recruitment`.

    Its recruits are those without acidification. That is the work of the constant phi in Eq. 11.
    """

    form: str
    alpha: float
    beta: float

    @classmethod
    def from_steepness(cls, form: str, steepness: float, r0: float, unfished: float) -> "StockRecruit":
        """With `r0` recruits [thousands] and `unfished` biomass per recruit [t/thousand]."""
        return cls._through(form, compensation(form, steepness) / unfished, unfished, r0)

    @classmethod
    def with_msy_at_target(cls, form: str, conditions: Conditions) -> "StockRecruit":
        """The curve whose yield peaks at F35%, where it gives the mean recruitment (Section 2.2)."""
        if form not in CURVES:
            raise InputError(f"There is no curve '{form}'. {choices(form, CURVES)}")
        rate = target_rate(conditions)
        if not 0 < rate < 1:
            raise InputError(
                "No directed rate from 0 to 1 gives the target biomass per recruit, so steepness cannot be solved. "
                "Check projection.target, fecundity and the bycatch rates."
            )
        landings, mmb = np.log(conditions.per_recruit(rate * np.array([1 - 1e-5, 1, 1 + 1e-5])))
        # At the peak, recruits fall as fast as yield per recruit rises. That fixes alpha x biomass per recruit.
        gain = (landings[2] - landings[0]) / (mmb[0] - mmb[2])
        if not gain > (-1 if form == "ricker" else 0):
            raise InputError(
                f"Yield per recruit already falls at the target rate, so no {form} curve has its MSY there. Raise "
                "projection.target, or try the other curve."
            )
        replacement = np.exp(1 / (1 + gain)) if form == "ricker" else 1 + 1 / gain
        return cls._through(form, replacement / np.exp(mmb[1]), np.exp(mmb[1]), conditions.mean_recruitment)

    @classmethod
    def _through(cls, form: str, alpha: float, per_recruit: float, recruits: float) -> "StockRecruit":
        return cls(form, float(alpha), float(CURVES[form].equilibrium(per_recruit, alpha, 1.0) / recruits))

    def recruits(self, mmb: Array) -> Array:
        return CURVES[self.form](ssb=mmb, alpha=self.alpha, beta=self.beta)

    def equilibrium(self, per_recruit: Array, survival: Array = 1.0) -> Array:
        """The recruits [thousands] that replace themselves, when `survival` acts after density dependence."""
        alpha = self.alpha * survival
        return CURVES[self.form].equilibrium(per_recruit, alpha, self.beta) * (alpha * per_recruit > 1)

    def steepness(self, unfished: float) -> float:
        return float(CURVES[self.form].steepness(unfished, self.alpha))


def recruitment_sd(curve: StockRecruit, stock: CrabStock, results: xr.Dataset, lag: int) -> float:
    """sigma_R: the root mean square log residual of the averaged recruits, which enter `lag` years after spawning."""
    expected = results["mmb"].copy(data=curve.recruits(results["mmb"].values)).shift(year=lag - 1)
    window = slice(*(stock.settings.projection.recruitment_years or (None,)))
    residuals = np.log((results["recruitment"] / expected).sel(year=window).dropna("year").values)
    return float(np.sqrt(np.mean(residuals**2))) if residuals.size > 1 else np.nan


def market(economics: Economics) -> Market:
    """Eqs. 14 and 15, with the price by the tonne and all costs by the day of fishing."""
    at_sea = (1 + economics.travel_per_day) * (economics.fuel_per_day + economics.food_per_day)
    bait = economics.potlifts_per_day * economics.bait_per_potlift
    return Market(1000 * economics.price_per_kg, at_sea + bait, economics.days_per_rate)
