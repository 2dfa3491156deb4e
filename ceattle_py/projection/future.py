"""The years and climate scenarios of a projection, as the covariates that the model reads."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks import tables as checks
from ceattle_py.ecosystem.forcing import forcing_table, future_rows
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.errors import InputError, Problems, choices, spans

DEFAULT_YEARS = 80
JUMP = 2.5
"""A scenario that starts this many sds from the hindcast is probably on another scale."""


class Future:
    """Covariates by scenario, from before the projection's first year to its last.

    `scenarios` defaults to all that the forcing, or else the model's own scenarios table, has.
    """

    def __init__(
        self,
        model: Model,
        forcing: xr.Dataset | None = None,
        scenarios: Sequence[str] | None = None,
        end_year: int | None = None,
    ) -> None:
        self.model, self.settings = model, model.plan.settings
        self.rows = (
            model.ecosystem.tables["scenarios"]
            if forcing is None
            else future_rows(forcing_table(forcing), model.last_year)
        )
        known = [str(name) for name in dict.fromkeys(self.rows["scenario"])]
        self.scenarios = [scenarios] if isinstance(scenarios, str) else list(scenarios or known or [HINDCAST_MEAN])
        for name in set(self.scenarios) - {HINDCAST_MEAN, *known}:
            raise InputError(f"There is no scenario '{name}'. {choices(name, [HINDCAST_MEAN, *known])}")
        last = model.last_year
        listed = self.rows["year"][np.isin(self.rows["scenario"], self.scenarios)]
        end_year = (
            end_year or self.settings.projection.end_year or int(listed.max() if listed.size else last + DEFAULT_YEARS)
        )
        if not last < end_year <= last + 1000:
            raise InputError(
                f"The projection must end from {last + 1} to {last + 1000}, not in {end_year}. Set projection.end_year."
            )
        self.years = np.arange(last + 1, end_year + 1)
        self.notes: list[str] = []
        self.covered = np.ones((len(self.scenarios), self.years.size), dtype=bool)
        """False after a scenario stops, under projection.fill = "stop"."""
        self._check_temperatures()
        self.covariates = self.series(self._used(), model.plan.lead)
        """For each covariate that the model reads, (scenario, lead + year) values."""
        tables = model.ecosystem.tables
        varies = model.plan.predators and (tables["overlap"]["overlap"] != 1).any()
        self.overlap = (
            [grids.overlap(self.settings, tables, self.years, name, np.nan) for name in self.scenarios]
            if varies
            else None
        )

    def _used(self) -> list[str]:
        idle = {} if self.model.plan.predators else dict.fromkeys(("ration", "other_food", "suitability"))
        species = tuple(species.model_copy(update=idle) for species in self.settings.species.values())
        fisheries = tuple(fleet.selectivity for fleet in self.settings.fleets.values() if fleet.kind == "fishery")
        return list(grids.covariate_lags((species, fisheries)))

    def _check_temperatures(self) -> None:
        rows = self.rows.take(np.isin(self.rows["scenario"], self.scenarios) & np.isin(self.rows["year"], self.years))
        if problems := [
            m for name in self.model.plan.predators for m in checks.too_warm(name, self.settings.species[name], rows)
        ]:
            raise InputError(*problems)

    def series(self, names: Iterable[str], lead: int) -> dict[str, np.ndarray]:
        """(scenario, lead + year) values of each covariate. The `lead` years come from the hindcast."""
        problems, found = Problems(), {}
        for name in names:
            with problems.collect():
                found[name] = np.array([self._one(name, scenario, lead) for scenario in self.scenarios])
        problems.raise_any()
        return found

    def _one(self, name: str, scenario: str, lead: int) -> np.ndarray:
        settings, history = self.settings, self.model.ecosystem.tables["covariates"]
        column = settings.latent[name].observed if name in settings.latent else name
        history = history.take(history["year"] <= self.model.last_year)
        observed = grids.series(history, column, settings.years)
        mean = observed[np.isfinite(observed)].mean() if np.isfinite(observed).any() else np.nan
        rows = self.rows.where(scenario=scenario)
        values = np.full(self.years.size, mean) if scenario == HINDCAST_MEAN else grids.series(rows, column, self.years)
        gaps, rule = np.isnan(values), settings.projection.fill
        if gaps.any():
            where = (
                f"{history.source if scenario == HINDCAST_MEAN else rows.source}: scenario '{scenario}' has no "
                f"'{column}' for {spans(self.years[gaps])}"
            )
            stops = (
                rule == "stop"
                and not gaps[0]
                and gaps[gaps.argmax() :].all()
                and scenario != settings.projection.scenario
            )
            if stops:
                self.covered[self.scenarios.index(scenario)] &= ~gaps
                self.notes.append(f"{where}, so it stops there (projection.fill).")
                values, gaps = np.where(gaps, values[gaps.argmax() - 1], values), gaps & False
        if gaps.any():
            if rule in ("error", "stop") or (np.isnan(mean) if rule == "mean" else gaps.all()):
                offered = [key for key in rows.columns if key not in ("scenario", "year")]
                remedy = (
                    "Add those years, end the projection earlier, or set projection.fill to 'mean', 'nearest' or "
                    "'stop'."
                )
                raise InputError(f"{where}. {remedy if column in offered else choices(column, offered)}")
            values = (
                np.where(gaps, mean, values)
                if rule == "mean"
                else grids.fill_gaps(values, self.years, rows, column, rule, "")
            )
            self.notes.append(
                f"{where}, so it takes its {'hindcast mean' if rule == 'mean' else 'nearest value'} (projection.fill)."
            )
        spread = observed[np.isfinite(observed)].std() if np.isfinite(mean) else 0.0
        if 0 < JUMP * spread < abs(values[:10].mean() - mean):
            self.notes.append(
                f"Scenario '{scenario}' starts with '{column}' near {values[:10].mean():.3g}, far from its mean of "
                f"{mean:.3g} in the fitted years. Check its units and its bias correction."
            )
        before = np.arange(self.years[0] - lead, self.years[0])
        # Only the years that this covariate's own lags reach need values. A hidden covariate's estimates replace them.
        reach = max(grids.covariate_lags(settings).get(name, {lead})) if lead == self.model.plan.lead else lead
        if name not in settings.latent:
            grids.covariate(settings, {"covariates": history}, column, before[lead - reach :])
        rule = "nearest" if settings.covariates.fill == "error" else settings.covariates.fill
        return np.concatenate(
            [
                grids.fill_gaps(grids.series(history, column, before), before, history, column, rule, history.source),
                values,
            ]
        )


def futures(model: Model) -> tuple[Future, Future]:
    """The scenario behind the reference points, and that one followed by all the others."""
    settings = model.plan.settings
    reference = Future(model, scenarios=[settings.projection.scenario])
    if reference.years.size < (least := max(2, settings.advice.b0_years, settings.advice.target_years)):
        raise InputError(
            f"Advice needs a projection of at least {least} years. Set projection.end_year, or add scenario years."
        )
    rows = model.ecosystem.tables["scenarios"]
    others = rows.take(rows["scenario"] != settings.projection.scenario)
    # Shorter scenarios shorten the ensemble, but never the projection behind the reference points.
    end = settings.projection.end_year or int(min(reference.years[-1], others["year"].max() if len(others) else np.inf))
    names = list(dict.fromkeys([*reference.scenarios, *others["scenario"].tolist()]))
    return reference, Future(model, scenarios=names, end_year=max(end, model.last_year + 2))
