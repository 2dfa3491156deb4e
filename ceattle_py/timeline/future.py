"""The years and scenarios after the fit, with all that is known about them before any parameter is."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.covariates import too_warm
from ceattle_py.ecosystem.forcing import forcing_table, future_rows
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.timeline import covariates, tables
from ceattle_py.timeline.past import Past, continued_tables, fitted_count, joined, seam_of
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.values import Inputs, TableSeries

DEFAULT_YEARS = 80


class Future:
    """Covariates and the future rows of tables, by scenario.

    Parameters
    ----------
    forcing : takes the place of the model's own scenarios table
    scenarios : by default, all that the forcing or the model has
    sampled : whether data will be drawn in these years, so that what only surveys read must go on too

    Attributes
    ----------
    parameters : the names of those that act in these years
    covariates : for each that the model reads, (scenario, lead + year) values. The lead years are fitted ones
    planned : for each scenario, the series of tables that have future rows
    covered : (scenario, year), false after a scenario stops under projection.fill = "stop"
    notes : what had to be assumed, and the `doubts`: what looks like a slip
    """

    def __init__(
        self,
        model: Past,
        forcing: xr.Dataset | None = None,
        scenarios: Sequence[str] | None = None,
        end_year: int | None = None,
        sampled: bool = False,
    ) -> None:
        self.model, self.settings = model, model.plan.settings
        if forcing is None:
            self.rows = model.ecosystem.tables["scenarios"]
            known = grids.scenario_names(self.settings, model.original.tables)
        else:
            self.rows = future_rows(forcing_table(forcing), model.last_year)
            known = list(dict.fromkeys(self.rows["scenario"].tolist()))
        self.scenarios = [scenarios] if isinstance(scenarios, str) else list(scenarios or known or [HINDCAST_MEAN])
        for name in set(self.scenarios) - {HINDCAST_MEAN, *known}:
            raise InputError(f"There is no scenario '{name}'. {choices(name, [HINDCAST_MEAN, *known])}")
        self.years = np.arange(model.last_year + 1, self._last_year(end_year) + 1)
        self.notes: list[str] = []
        self.doubts: set[str] = set()
        self.covered = np.ones((len(self.scenarios), self.years.size), dtype=bool)
        self._check_temperatures()

        self.parameters = _acting_parameters(model.plan, sampled)
        self.covariates = self.series(_covariates_read(model.plan, self.parameters, sampled), model.plan.lead)
        self.planned = [self.rows_ahead(model, scenario) for scenario in self.scenarios]
        self.notes += [note for by_series in self.planned for rows in by_series.values() for note in rows.notes]
        self._tables: tuple[Inputs | None, dict[int, dict[TableSeries, np.ndarray]]] = None, {}

    def _last_year(self, end_year: int | None) -> int:
        last, listed = self.model.last_year, self.rows["year"][np.isin(self.rows["scenario"], self.scenarios)]
        end_year = end_year or self.settings.projection.end_year
        end_year = end_year or int(listed.max() if listed.size else last + DEFAULT_YEARS)
        if not last < end_year <= last + 1000:
            raise InputError(
                f"The projection must end from {last + 1} to {last + 1000}, not in {end_year}. Set projection.end_year."
            )
        return end_year

    def _check_temperatures(self) -> None:
        rows = self.rows.take(np.isin(self.rows["scenario"], self.scenarios) & np.isin(self.rows["year"], self.years))
        problems = Problems()
        for name in self.model.plan.predators:
            problems.add(*too_warm(name, self.settings.species[name], rows))
        problems.raise_any()

    @cached_property
    def _lags(self) -> Mapping[str, set[int]]:
        return grids.covariate_lags(self.settings)

    def outlooks(self, name: str) -> list[covariates.Outlook]:
        """One covariate in each scenario."""
        return [covariates.outlook(self.model, self.rows, name, scenario, self.years) for scenario in self.scenarios]

    def series(self, names: Iterable[str], lead: int) -> dict[str, np.ndarray]:
        """(scenario, lead + year) values of each covariate. The `lead` years come from the hindcast."""
        problems, by_name = Problems(), {}
        for name in names:
            lags = self._lags if lead == self.model.plan.lead else {}
            with problems.collect():
                outlooks = self.outlooks(name)
                before = covariates.lead_in(self.model, name, lead, max(lags.get(name, {lead})))
                by_name[name] = np.array([np.concatenate([before, outlook.values]) for outlook in outlooks])
                self.covered &= [outlook.covered for outlook in outlooks]
                for outlook in outlooks:
                    self.notes += [note for note in (*outlook.notes, *outlook.doubts) if note not in self.notes]
                    self.doubts.update(outlook.doubts)
        problems.raise_any()
        return by_name

    def rows_ahead(self, past: Past, scenario: str) -> dict[TableSeries, tables.Planned]:
        """The future rows of a model's tables. In a closed loop, they are still counted from where it began."""
        since_real_data = np.arange(self.settings.first_year + seam_of(past), self.years[-1] + 1)
        by_series, ahead = {}, slice(-self.years.size, None)
        for series in past.inputs.tables:
            if rows := tables.planned(past.original, series, scenario, since_real_data):
                by_series[series] = tables.Planned(rows.values[ahead], rows.origin[ahead], rows.notes)
        return by_series

    def inputs(self, past: Past, case: int) -> Inputs:
        """A model's inputs over the fitted years and these, in the scenario with the number `case`."""
        fitted, years = fitted_count(past), self.years.size
        source, by_case = self._tables
        if source is not past.inputs:  # Every set of parameters asks for the same tables, so the latest are kept.
            self._tables = _, by_case = past.inputs, {}
        if case not in by_case:
            by_case[case] = continued_tables(
                past, {key: rows.values for key, rows in self.planned[case].items()}, years
            )
        series = {}
        for name in self.covariates.keys() & past.inputs.covariates.keys():
            recent = self.covariates[name][case]
            series[name] = np.append(past.inputs.covariates[name][: past.plan.lead + fitted], np.zeros(years))
            series[name][-recent.size :] = recent[-series[name].size :]
        active = {name: joined(by_year, fitted, np.ones(1), years) for name, by_year in past.inputs.active.items()}
        return past.inputs._replace(tables=by_case[case], covariates=series, active=active)


def _acting_parameters(plan: Plan, sampled: bool) -> set[str]:
    """A projection sets its own F, and reads nothing else of a fleet unless data are `sampled`."""
    prefixes = ["species."]
    for name, fleet in plan.settings.fleets.items():
        prefixes += [f"fleets.{name}.selectivity."] * (fleet.kind == "fishery")
        prefixes += [f"fleets.{name}." if sampled else f"fleets.{name}.season_effects"]
    return {part for name in plan.nodes if name.startswith(tuple(prefixes)) for part in plan.parts(name)}


def _covariates_read(plan: Plan, parameters: set[str], sampled: bool) -> list[str]:
    names = {link.covariate for name in parameters for link in plan.nodes[name].links}
    processes = [fleet.selectivity for fleet in plan.settings.fleets.values() if sampled or fleet.kind == "fishery"]
    for name, species in plan.settings.species.items():
        idle = () if name in plan.predators else ("ration", "suitability")
        processes += [process for role, process in species if role not in idle and hasattr(process, "covariate_inputs")]
    return sorted(names.union(*(process.covariate_inputs().values() for process in processes)))


def futures(model: Past) -> tuple[Future, Future]:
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
    return reference, Future(model, scenarios=every_scenario(model), end_year=max(end, model.last_year + 2))


def every_scenario(model: Past) -> list[str]:
    """The one behind the reference points comes first."""
    settings = model.plan.settings
    return list(dict.fromkeys([settings.projection.scenario, *grids.scenario_names(settings, model.original.tables)]))
