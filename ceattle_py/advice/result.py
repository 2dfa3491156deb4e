"""Advice from one fit."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.result import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """Reference points and catch limits. Each quantity is also an attribute on species, as in `advice.f_target`.

    Attributes
    ----------
    table : the columns of advice.csv, and 95% limits `lower` and `upper`, and a `reason` for each missing value
    projection : paths on (strategy, scenario, species, year), unfished and at `f_target` and `f_abc`
    outlook : the next two years' spawning biomass as a percentage of the last year's, over the scenarios
    reference_points : per-recruit, Tier 3 and MSY reference points
    recruitment_forecast, recruitment_models : next year's recruits, and the ranking of any `recruitment_search`
    failures : what could not be solved, or why the fit behind it is not to be trusted
    warnings : everything else that a reader should know
    """

    fit: Fit
    table: pd.DataFrame
    projection: xr.Dataset
    outlook: pd.DataFrame
    reference_points: pd.DataFrame
    recruitment_forecast: pd.DataFrame
    recruitment_models: pd.DataFrame | None
    failures: tuple[str, ...]
    warnings: tuple[str, ...]

    def __getattr__(self, name: str) -> xr.DataArray:
        if name not in QUANTITIES:
            raise AttributeError(f"Advice has no '{name}'.")
        rows, (units, meaning) = self.table[self.table["quantity"] == name], QUANTITIES[name]
        attributes = {"units": units, "long_name": meaning}
        return xr.DataArray(
            rows["value"].to_numpy(), {"species": rows["species"].tolist()}, "species", name, attributes
        )

    @property
    def converged(self) -> bool:
        return not self.failures

    def summary(self) -> pd.DataFrame:
        """The values, with one row for each quantity and one column for each species."""
        return self.table.pivot(index="quantity", columns="species", values="value").loc[
            list(QUANTITIES), self.fit.ecosystem.species
        ]

    def notes(self) -> list[str]:
        """Every failure, warning and missing value, and the conventions behind the numbers."""
        missing = self.table[self.table["reason"] != ""].groupby(["species", "reason"], sort=False)["quantity"]
        how = self.projection.attrs
        food = f" Available food is {how['food']}." if self.fit.mode == "multi" else ""
        return [
            *self.failures,
            *(f"{species} has no {', '.join(keys)}: {reason}." for (species, reason), keys in missing),
            *self.fit.warnings,
            *self.warnings,
            f"Reference points use scenario {self.fit.ecosystem.settings.projection.scenario} to "
            f"{how['b0_year']}, with the selectivity and other schedules of "
            f"{how['reference_years']}.{food} Recruitment is, for {how['recruitment']}.",
        ]

    def __repr__(self) -> str:
        table = self.summary().to_string(
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3f}"
        )
        return "\n".join(
            [f"Advice in {self.fit.mode} mode (t, and rates per year)", table, *self.failures, *self.warnings]
        )
