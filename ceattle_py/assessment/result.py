"""A fitted model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.assessment import key_run
from ceattle_py.assessment.implied_diets import diet_table
from ceattle_py.assessment.model import Model
from ceattle_py.display import Shown
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.groups import Groups
from ceattle_py.ecosystem.options import PRESETS, Mode
from ceattle_py.ecosystem.settings import Settings, after_the_fit, walk
from ceattle_py.errors import InputError
from ceattle_py.findings import Finding, graded, ranked
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.inference.verdict import Verdict
from ceattle_py.processes.parameter import Spec
from ceattle_py.timeline.landings import PARTS

YEARLY = {
    "ssb": "ssb",
    "biomass": "biomass",
    "recruitment": "recruitment",
    "f": "fishing_rate",
    "fbar": "fbar",
    "catch": "catch",
}
"""The quantities of series.csv, each with its variable."""
OF_STATES = ("numbers_se", "f_se", "process_error")
"""The variables at age that only a model with states has."""


def _fitted_settings(settings: Settings) -> dict[str, Any]:
    """Every setting that bears on the estimates, by its full key."""
    flat = {f"{path}.{key}".lstrip("."): value for path, spec in walk(settings) for key, value in spec}
    nested = (Spec, Mapping)
    leaves = {key: value for key, value in flat.items() if not isinstance(value, nested) or key.endswith(".value")}
    return {
        key: value for key, value in leaves.items() if not after_the_fit(key, settings) and key not in _idle(settings)
    }


def _idle(settings: Settings) -> set[str]:
    return {"predation.scheme"} if settings.predation.passes == "converged" else set()


def gathered(groups: Groups, array: xr.DataArray) -> np.ndarray:
    """A (species, sex, age, year) array as (year, group)."""
    sex, age = (array.indexes[axis].get_indexer(getattr(groups, axis)) for axis in ("sex", "age"))
    return np.ascontiguousarray(array.values[groups.species, sex, age].T)


class Variables:
    """Those of a fit's dataset, declared for editors and type checkers. `outputs.VARIABLES` says what each is."""

    ssb: xr.DataArray
    ssb_se: xr.DataArray
    biomass: xr.DataArray
    biomass_se: xr.DataArray
    recruitment: xr.DataArray
    recruitment_se: xr.DataArray
    fishing_rate: xr.DataArray
    fishing_rate_se: xr.DataArray
    fbar: xr.DataArray
    fbar_se: xr.DataArray
    m_youngest: xr.DataArray
    m_youngest_se: xr.DataArray
    catch: xr.DataArray
    landings: xr.DataArray
    discards: xr.DataArray
    numbers: xr.DataArray
    numbers_se: xr.DataArray
    process_error: xr.DataArray
    mean_numbers: xr.DataArray
    f: xr.DataArray
    f_se: xr.DataArray
    m1: xr.DataArray
    m2: xr.DataArray
    m2_by_predator: xr.DataArray
    weight: xr.DataArray
    ration: xr.DataArray
    food: xr.DataArray
    suitability: xr.DataArray
    selectivity: xr.DataArray
    fleet_rate: xr.DataArray
    catchability: xr.DataArray
    eaten: xr.DataArray
    m2_idle: xr.DataArray
    numbers_by_season: xr.DataArray
    f_by_season: xr.DataArray
    m1_by_season: xr.DataArray
    m2_by_season: xr.DataArray


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Variables, Shown):
    """Estimates with their uncertainty and inputs. Variables of `dataset` are also attributes, as in `fit.ssb`.

    Attributes
    ----------
    dataset : series and arrays by species, sex, age and year, each with its `units`
    parameters : every parameter on its natural scale, with the `se` of those estimated
    covariance : of the estimated parameters on their working scales, or None if it could not be computed
    terms : the objective, by component and by the fleet or parameter that owns it
    fitted : observed and predicted values, for "catch", "index", "compositions" and "diet"
    verdict : whether the fit converged, and which parameters are at fault if not
    warnings : everything else that a reader of the results should know
    blocks : the working-scale arrays behind `parameters`
    """

    ecosystem: Ecosystem
    mode: Mode
    dataset: xr.Dataset
    parameters: pd.DataFrame
    covariance: pd.DataFrame | None
    terms: pd.DataFrame
    fitted: Mapping[str, pd.DataFrame]
    verdict: Verdict
    warnings: tuple[str, ...]
    blocks: Mapping[str, np.ndarray]

    if not TYPE_CHECKING:  # A type checker would take any name for a variable.

        def __getattr__(self, name: str) -> xr.DataArray:
            if "dataset" in self.__dict__ and name in self.dataset.data_vars:
                return self.dataset[name]
            if "dataset" in self.__dict__ and name in ("fbar", "fbar_se"):  # Release 0.1 stored neither.
                groups = Groups(self.ecosystem.settings)
                fbar = (gathered(groups, self.f) @ groups.fbar_weights).T * (1.0 if name == "fbar" else np.nan)
                return self.fishing_rate.copy(data=fbar).rename(name).assign_attrs(long_name=name)
            raise AttributeError(f"A Fit has no '{name}'.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(str, self.dataset.data_vars)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in self.__dataclass_fields__}

    @property
    def converged(self) -> bool:
        return self.verdict.converged

    @property
    def objective(self) -> float:
        """The negative log likelihood with its penalties; marginal if there are random effects."""
        return float(self.dataset.attrs["objective"])

    @property
    def last_year(self) -> int:
        return int(self.dataset["year"][-1])

    @property
    def stocks(self) -> list[str]:
        """The species, less any outside predators: those with given numbers, no fleet and no spawning biomass."""
        settings, spawns = self.ecosystem.settings, (self.ssb > 0).any("year").values
        return [
            name
            for (name, species), has_ssb in zip(settings.species.items(), spawns, strict=True)
            if has_ssb or species.numbers != "given" or settings.fleets_of(name)
        ]

    @property
    def findings(self) -> list[Finding]:
        """Every failure, warning and note on the fit and its input, worst first."""
        failures = graded("failure", self.verdict.failures, "Fit not converged")
        search = graded("note", self.verdict.cautions)
        return ranked([*failures, *search, *graded("warning", self.warnings), *self.ecosystem.findings])

    @cached_property
    def model(self) -> Model:
        return Model(self.ecosystem, self.mode, self.last_year)

    @cached_property
    def estimates(self) -> ParameterSet:
        """The model's parameters at the estimates."""
        return self.model.parameters.with_values(self.blocks)

    def with_forcing(self, forcing: xr.Dataset) -> "Fit":
        """A copy with the scenarios of a forcing, and with any covariates of its hindcast that the input lacks."""
        return replace(self, ecosystem=self.ecosystem.with_forcing(forcing))

    def set(self, changes: Mapping[str, Any]) -> "Fit":
        """A copy with other settings for projections and advice. Any change that would need a new fit is refused.

        A new `preset` changes only those; the options behind the estimates stay as they were.
        """
        before, changes = self.ecosystem.settings, dict(changes)
        if "preset" in changes:
            fitted = {key for table in PRESETS.values() for key in table if not after_the_fit(key, before)}
            changes = {key: before.options()[key] for key in sorted(fitted - _idle(before))} | changes
        ecosystem = self.ecosystem.set(changes)
        old, new = _fitted_settings(before), _fitted_settings(ecosystem.settings)
        if changed := sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key)):
            raise InputError(
                f"{changed[0]} is part of the fit, so it cannot change afterwards. Fit again with that setting."
            )
        fit = replace(self, ecosystem=ecosystem)
        blocks = fit.model.parameters.split()
        kept = {name: block for name, block in self.blocks.items() if ".projected_growth." not in name}
        return replace(fit, blocks=blocks | kept)

    def mortality_table(self, *, by_season: bool = False) -> pd.DataFrame:
        """M1, M2 and their sum `m` [1/yr] by species, sex, age and year, for use in a single-species assessment.

        Where M2 does not act it is 0, and `m1` is all of M. `by_season` gives each season's part of those sums.
        """
        return key_run.mortality_table(self, by_season)

    def fbar_table(self) -> pd.DataFrame:
        """Each fished species' `fbar` [1/yr] by year, with its `se` and the ages that it is the mean over."""
        return key_run.fbar_table(self)

    def eaten_table(self) -> pd.DataFrame:
        """Who eats whom: the biomass `eaten` [t] by year, predator and prey, and its `share` of what the predator eats.

        Each predator also has the prey "other food". Pairs that never meet have no rows.
        """
        return self._eaten.copy()

    @cached_property
    def _eaten(self) -> pd.DataFrame:
        return key_run.eaten_table(self)

    def series_table(self) -> pd.DataFrame:
        """The rows of series.csv: each species' `quantity` by year, with its `se` and `unit`."""
        parts, given = [], {name: name for name in PARTS if name in self.dataset}
        for quantity, name in (YEARLY | given).items():
            value = getattr(self, name)
            columns = {"value": value, "se": self.dataset.get(f"{name}_se", np.nan * value)}
            rows = xr.Dataset(columns).to_dataframe(["species", "year"]).reset_index()
            rows = rows.dropna(subset="value") if name in given else rows
            parts.append(rows.assign(mode=self.mode, quantity=quantity, unit=value.attrs["units"]))
        return pd.concat(parts, ignore_index=True)[["mode", "species", "year", "quantity", "value", "se", "unit"]]

    def age_table(self) -> pd.DataFrame:
        """The rows of at_age.csv: `numbers` at the start of the year [thousands] and `f` [1/yr].

        A model with states adds those that it has of `numbers_se`, `f_se` and `process_error`.
        """
        names = ["numbers", "f", *(name for name in OF_STATES if name in self.dataset)]
        table = self.dataset[names].to_dataframe(["species", "sex", "year", "age"])
        table = table.dropna(subset=["numbers", "f"]).reset_index()
        table.insert(0, "mode", self.mode)
        return table

    def diet_table(self) -> pd.DataFrame:
        """Each prey species' share by weight of each predator age's `stomachs`, and of the diet `implied` by the model.

        Both are means over the years that were sampled. `ration_share` is that age's part of all that its species eats.
        """
        return diet_table(self)

    def by_group(self, name: str) -> np.ndarray:
        """A (species, sex, age, year) variable as the engine's (year, group)."""
        return gathered(self.model.plan.groups, self.dataset[name])

    def by_step(self, name: str) -> np.ndarray:
        """A (season, species, sex, age, year) variable as the engine's (step, group)."""
        groups = self.model.plan.groups
        return np.stack([gathered(groups, part) for part in self.dataset[name]], axis=1).reshape(-1, groups.size)

    def curvature(self, names: Sequence[str]) -> np.ndarray | None:
        """A guess at the Hessian of a similar model with these parameters, to scale its search."""
        if self.covariance is None:
            return None
        spread = self.covariance.to_numpy()
        hessian = np.linalg.inv(spread + np.diag(np.where(np.diag(spread) > 0, 0.0, 1e-3)))
        place = self.covariance.index.get_indexer(list(names))
        known = place >= 0
        return np.where(np.outer(known, known), hessian[np.ix_(place, place)], 10 * np.eye(place.size))

    def __repr__(self) -> str:
        last = self.dataset[["ssb", "ssb_se", "biomass", "recruitment"]].isel(year=-1, drop=True).to_pandas()
        last = last.loc[self.stocks]
        head = (
            f"Fit of {self.ecosystem.settings.name} in {self.mode} mode: objective {self.objective:.4f}. {self.verdict}"
        )
        table = last.to_string(float_format="{:,.0f}".format)
        return "\n".join([head, f"In {self.last_year} (t; recruits in thousands):", table, *self.warnings])
