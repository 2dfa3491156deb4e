"""Advice from one fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice.by_scenario import scenario_table
from ceattle_py.advice.catch_options import effects_table, options_table
from ceattle_py.advice.council import council_table
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.result import Fit
from ceattle_py.display import Shown
from ceattle_py.errors import InputError
from ceattle_py.findings import Finding, graded, ranked
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.result import Projection
from ceattle_py.timeline.future import futures


class Quantities:
    """The rows of the advice table, declared for editors and type checkers. `QUANTITIES` says what each is."""

    m_age1: xr.DataArray
    m_age3plus: xr.DataArray
    b3plus_next: xr.DataArray
    ssb: xr.DataArray
    ssb_change: xr.DataArray
    ssb_next: xr.DataArray
    ssb_next2: xr.DataArray
    b0: xr.DataArray
    b_target: xr.DataArray
    target_ratio: xr.DataArray
    lowest_ratio: xr.DataArray
    floor_binds: xr.DataArray
    f_target: xr.DataArray
    target_yield: xr.DataArray
    long_run_yield: xr.DataArray
    f_abc: xr.DataArray
    abc_next: xr.DataArray
    abc_next2: xr.DataArray
    ofl_next: xr.DataArray
    ofl_next2: xr.DataArray
    ssb_over_b0: xr.DataArray
    f_last: xr.DataArray
    catch_last: xr.DataArray


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Quantities, Shown):
    """Reference points and catch limits. Each quantity is also an attribute on species, as in `advice.f_target`.

    Attributes
    ----------
    table : the columns of advice.csv, and 95% limits `lower` and `upper`, and a `reason` for each missing value
    projection : paths on (strategy, scenario, species, year), unfished and at `f_target` and `f_abc`
    outlook : the next two years' spawning biomass as a percentage of the last year's, over the scenarios
    reference_points : per-recruit, Tier 3 and MSY reference points
    recruitment_forecast, recruitment_models : next year's recruits, and the ranking of any `recruitment_search`
    failures : what could not be solved, or why the fit behind it is not to be trusted
    warnings : everything else that a reader should know. `findings` has them by grade
    status : the council's three status tests
    grades : the `warnings`, as findings
    kept : the further tables by name, each worked out when it is first asked for
    previous : the `council_table` of last year's advice, if it was given
    """

    fit: Fit
    table: pd.DataFrame
    projection: Projection
    outlook: pd.DataFrame
    reference_points: pd.DataFrame
    recruitment_forecast: pd.DataFrame
    recruitment_models: pd.DataFrame | None
    failures: tuple[str, ...]
    warnings: tuple[str, ...]
    status: pd.DataFrame
    grades: tuple[Finding, ...]
    kept: dict[str, pd.DataFrame] = field(default_factory=dict)
    previous: pd.DataFrame | None = None

    if not TYPE_CHECKING:  # A type checker would take any name for a quantity.

        def __getattr__(self, name: str) -> xr.DataArray:
            if name not in QUANTITIES:
                raise AttributeError(f"Advice has no '{name}'.")
            rows, (units, meaning) = self.table[self.table["quantity"] == name], QUANTITIES[name]
            attributes = {"units": units, "long_name": meaning}
            return xr.DataArray(
                rows["value"].to_numpy(), {"species": rows["species"].tolist()}, "species", name, attributes
            )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *QUANTITIES]

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in self.__dataclass_fields__}

    @property
    def converged(self) -> bool:
        return not self.failures

    def summary(self) -> pd.DataFrame:
        """The values, with one row for each quantity and one column for each species."""
        return self.table.pivot(index="quantity", columns="species", values="value").loc[
            list(QUANTITIES), self.fit.ecosystem.species
        ]

    @cached_property
    def _references(self) -> References:
        return References(Hindcast.of(self.fit), futures(self.fit.model)[0])

    @property
    def _values(self) -> dict[str, np.ndarray]:
        return dict(zip(QUANTITIES, self.summary().to_numpy(float), strict=True))

    def _table(self, name: str, make: Any, *more: Any) -> pd.DataFrame:
        if name not in self.kept:
            self.kept[name] = make(self._references, self._values, *more)
        return self.kept[name]

    @property
    def catch_options(self) -> pd.DataFrame:
        """Each stock's options for next year, with their F and the spawning biomass of the year after."""
        return self._table("catch_options", options_table)

    @property
    def catch_effects(self) -> pd.DataFrame:
        """How each stock's catch options move every stock, the year after and in the long run."""
        return self._table("catch_effects", effects_table)

    @property
    def by_scenario(self) -> pd.DataFrame:
        """B0, Ftarget and the ABC in each climate scenario."""
        return self._table("by_scenario", lambda references, _: scenario_table(references))

    @property
    def council_table(self) -> pd.DataFrame:
        """The North Pacific's summary table, after the rows of any `previous` advice."""
        table = self._table("council_table", council_table, self.status)
        return table if self.previous is None else pd.concat([self.previous, table], ignore_index=True)

    def with_previous(self, previous: "Advice") -> "Advice":
        """A copy whose council's table has last year's columns."""
        if previous.fit.last_year >= self.fit.last_year:
            raise InputError(
                f"previous: its fit ends in {previous.fit.last_year}, and this one in {self.fit.last_year}. Give an "
                "earlier year's result. For two of the same year, use `compare` or `bridge`."
            )
        rows = previous.council_table
        rows = rows[(rows["assessed"] == previous.fit.last_year) & rows["species"].isin(self.fit.ecosystem.species)]
        if rows.empty:
            raise InputError("previous: has none of these species. Give last year's result for the same stocks.")
        return replace(self, previous=rows)

    @property
    def findings(self) -> list[Finding]:
        """Every failure, warning and note on the advice, its fit and its input, worst first."""
        return ranked([*self._findings(), *self.fit.ecosystem.findings])

    def _findings(self) -> list[Finding]:
        known = {finding.text: finding for finding in self.grades}
        stocks = self.fit.stocks
        outside = ", ".join(name for name in self.fit.ecosystem.species if name not in stocks)
        relative = ", ".join(filter(self.fit.ecosystem.settings.has_relative_f, stocks))
        lacking = self.table[(self.table["reason"] != "") & self.table["species"].isin(stocks)]
        missing = lacking.groupby(["species", "reason"], sort=False)["quantity"].agg(", ".join).reset_index()
        alike = missing.groupby(["quantity", "reason"], sort=False)["species"]
        modelled = [name for name, stock in self.fit.ecosystem.settings.species.items() if stock.numbers != "given"]
        untested = self.status[(self.status["reason"] != "") & self.status["species"].isin(modelled)].groupby("reason")
        how = self.projection.attrs
        food = f" Available food is {how['food']}." if self.fit.mode == "multi" else ""
        parts = how["recruitment"].split("; ")
        recruitment = "; ".join(part for part in parts if part.removesuffix(": given") in (part, *stocks))
        notes = [
            *(
                f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} no {keys}: {reason}."
                for (keys, reason), names in alike
            ),
            *(
                f"There is no {' or '.join(rows['test'].unique())} test of {', '.join(rows['species'].unique())}: "
                f"{reason}."
                for reason, rows in untested
            ),
            *[f"There is no advice for {outside}, whose numbers are given and do not respond to food."] * bool(outside),
            *[f"F and Ftarget of {relative} multiply F at age, and are no rates themselves. Read Fbar."]
            * bool(relative),
            *self.fit.verdict.cautions,
            f"Reference points use scenario {self.fit.ecosystem.settings.projection.scenario} to "
            f"{how['b0_year']}, with the selectivity and other yearly inputs of "
            f"{how['reference_years']}.{food} Recruitment is, for {recruitment}.",
        ]
        topic = "Advice not solved" if self.fit.converged else "Fit not converged"
        return [
            *graded("failure", self.failures, topic),
            *(known.get(text) or Finding("warning", text) for text in self.warnings),
            *graded("note", notes),
            *graded("warning", self.fit.warnings),
        ]

    def notes(self) -> list[str]:
        """Every failure, warning and missing value, and the conventions behind the numbers, worst first."""
        return [finding.text for finding in ranked(self._findings())]

    def __repr__(self) -> str:
        table = self.summary()[self.fit.stocks].to_string(
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3f}"
        )
        head = f"Advice in {self.fit.mode} mode (t, and rates per year), after {self.fit.last_year}"
        return "\n".join([head, table, *self.failures, *self.warnings])
