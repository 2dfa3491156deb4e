"""The sheets about species. A process that Rceattle lacks is written as a table of its starting values."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.table import Table
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.export import COMPUTED, COMPUTED_SPAWNERS, Export, Lines
from ceattle_py.io.rceattle.write_fleets import scoring_cells
from ceattle_py.io.rceattle.write_observations import FLEET, fleet_cells, wide
from ceattle_py.processes.mortality import ResidualMortality
from ceattle_py.timeline import schedules
from ceattle_py.timeline.past import continued_tables
from ceattle_py.timeline.sizes import body_size
from ceattle_py.timeline.tables import planned
from ceattle_py.timeline.values import TableSeries

RATION_CODES = {form: (code, fields) for code, (form, fields) in names.RATION_FORMS.items()}


def _downward(export: Export, fields: tuple[str, ...], columns: list[dict[str, Any]]) -> Lines:
    return [["Object", *export.species], *([field, *(column.get(field) for column in columns)] for field in fields)]


def control(export: Export) -> Lines:
    settings, start, columns = export.settings, export.start, []
    for name, species in settings.species.items():
        prefix, (stock, spawners) = f"species.{name}", export.stock_series(name)
        scaled = any(mode_start.free(f"{prefix}.numbers_multiplier") for mode_start in export.starts.values())
        columns.append(
            {
                "nsex": species.sexes,
                "spawn_month": species.spawning_month,
                "nages": species.ages.size,
                "minage": species.first_age,
                "nlengths": export.length_count(name),
                "pop_wt_index": export.series[name, stock],
                "ssb_wt_index": export.series[name, spawners],
                "alpha_wt_len": start.number(f"{prefix}.growth.weight_alpha", 1e-6),
                "beta_wt_len": start.number(f"{prefix}.growth.weight_beta", 3.0),
                "pop_age_transition_index": export.first_key(name),
                "sigma_rec_prior": start.spread(f"{prefix}.recruitment.deviations") or 0.5**0.5,
                "other_food": (export.feeding or start).number(f"{prefix}.other_food", 0.0),
                "estDynamics": 0 if species.numbers == "estimated" else 1 + scaled,
            }
        )
    years = {"styr": settings.first_year, "endyr": settings.last_year, "projyr": export.end_year}
    columns[0] |= {"nspp": len(columns), **years}
    return _downward(export, names.CONTROL_FIELDS, columns)


def _by_sex(grid: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The sex code of each part of a (sex, ...) array."""
    return enumerate(grid, len(grid) - 1)


def _by_year(start: list[Any], years: np.ndarray, grid: np.ndarray, dated: bool = False) -> Lines:
    """Rows of a (year, sex, age) array. One that never changes is written once, as Year 0."""
    if not dated and (grid == grid[0]).all():
        years, grid = np.zeros(1), grid[:1]
    return [
        [*start, sex, year, *values]
        for sex, sex_grid in _by_sex(grid.swapaxes(0, 1))
        for year, values in zip(years, sex_grid.tolist(), strict=True)
        if not np.isnan(values).all()
    ]


def _grid(export: Export, rows: Table, column: str, name: str, until: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The years and (year, sex, age) values of a table, over the fitted years and any others that it names."""
    rows = rows.where(scenario="")
    ends = [*export.settings.years, *rows["year"][~rows.blank("year")]]
    years = np.arange(min(ends), max(*ends, until) + 1)
    return years, grids.at_age(rows, column, export.settings.species[name], years)


def _weights(export: Export) -> Lines:
    lines = []
    for (name, series), number in export.series.items():
        if series in (COMPUTED, COMPUTED_SPAWNERS):
            month = export.settings.species[name].spawning_month * (series == COMPUTED_SPAWNERS)
            years, grid = export.settings.years, body_size(export.start.values, name, month).weight
        else:
            years, grid = _grid(export, export.tables["weight"].where(species=name, series=series), "weight", name)
        lines += _by_year([f"{name} {series}", number, export.species[name]], years, grid)
    return lines


def _selectivity(export: Export) -> Lines:
    lines = []
    for name, fleet in export.settings.fleets.items():
        years, grid = _grid(export, export.tables["selectivity"].where(fleet=name), "selectivity", fleet.species)
        if name in export.tabulated:
            years, grid = export.settings.years, schedules.gear(export.start.values, name).selectivity
        lines += _by_year(fleet_cells(export, name), years, grid)
    return lines


def _numbers(export: Export) -> Lines:
    lines, settings = [], export.settings
    for name, number in export.species.items():
        given = settings.species[name].numbers == "given"
        years, grid = _grid(
            export, export.tables["numbers"].where(species=name), "numbers", name, export.end_year * given
        )
        if given:  # Rceattle takes a projected year with no row to have no fish.
            series, ahead = TableSeries("numbers", name), years > settings.last_year
            rows = planned(export.ecosystem, series, settings.projection.scenario, years[ahead])
            tables = continued_tables(export.start.model, {series: rows.values} if rows else {}, ahead.sum())
            grid[ahead] = tables[series][-ahead.sum() :]
        multiplier = export.start.number(f"species.{name}.numbers_multiplier", 1.0)
        lines += _by_year([name, number], years, grid * multiplier, dated=True)
    return lines


def _length_keys(export: Export) -> Lines:
    lines = []
    for (name, key), number in export.keys.items():
        species, rows = export.settings.species[name], export.tables["age_length"].where(species=name, key=key)
        count, steps = export.length_count(name), np.arange(species.ages.size)
        grid = np.zeros((*species.shape, count))
        if not key:
            grid[:, steps, steps * count // steps.size] = 1.0
        for label, sexes in (("both", slice(None)), ("female", slice(1)), ("male", slice(1, 2))):
            sex_rows = rows.where(sex=label)
            age = sex_rows["age"].astype(int) - species.first_age
            grid[sexes, age] = 0.0
            grid[sexes, age, np.searchsorted(species.length_bins, sex_rows["length"])] = sex_rows["probability"]
        for sex, matrix in _by_sex(grid):
            start = [f"{name} {key or 'unused'}", number, export.species[name], sex]
            lines += [[*start, age, *chances] for age, chances in zip(species.ages, matrix.tolist(), strict=True)]
    return lines


def _ageing_error(export: Export) -> Lines:
    lines = []
    for name, species in export.settings.species.items():
        matrix = grids.ageing_error(export.settings, export.tables, name)
        matrix = np.eye(species.ages.size) if matrix is None else matrix
        lines += [[export.species[name], age, *chances] for age, chances in zip(species.ages, matrix, strict=True)]
    return lines


def _m1(export: Export, name: str) -> np.ndarray:
    """(sex, age) M1 for the mode that is written, with the table's pattern by age even if one level is estimated."""
    mortality = export.settings.species[name].mortality
    if isinstance(mortality, ResidualMortality) and mortality.m1.same_as is None:
        if export.mode == "single" and grids.has_biology(export.tables, name, "m_single"):
            return grids.biology(export.settings, export.tables, name, "m_single")[0]
        if mortality.m1.value is None:
            return grids.biology(export.settings, export.tables, name, "m1")[0]
    return export.start.plan.groups.of(export.start.life.m1, name).mean(axis=0)


def _feeding(export: Export, name: str) -> tuple[dict[str, Any], Lines]:
    """A species' column of bioenergetics_control, and its rows of ration_data."""
    species, start, prefix = export.settings.species[name], export.feeding, f"species.{name}.ration"
    column: dict[str, Any] = dict.fromkeys(names.ENERGETICS_FIELDS, 1) | {"Ceq": 4, "Diet_loglike": 0}
    years, days = _grid(export, export.tables["foraging"].where(species=name), "foraging", name)
    if start is not None and species.ration is not None and name in start.plan.predators:
        ration = species.ration
        cells = scoring_cells(start, f"species.{name}.stomachs", species.stomachs, 0)
        column |= dict(zip(("Diet_loglike", "Diet_comp_weights"), cells, strict=True))
        measured = all(covariate in export.covariates for covariate in ration.covariate_inputs().values())
        if (
            ration.form in RATION_CODES
            and measured
            and not any(np.ptp(start.values[f"{prefix}.{key}"]) for key in ration.slots())
        ):
            column["Ceq"], fields = RATION_CODES[ration.form]
            fields = fields | {"intercept": "CA", "exponent": "CB", "multiplier": "Pvalue"}
            column |= {field: start.number(f"{prefix}.{key}", 1) for key, field in fields.items()}
            column["Cindex"] = export.covariates.get(ration.covariate_inputs().get("temperature"), 1)
            if np.isnan(days).all():
                column["Pvalue"], column["fday"], days = 1, column["Pvalue"], np.ones_like(days)
        else:
            years, days = export.settings.years, start.plan.groups.of(start.life.ration, name)
    return column, _by_year([export.species[name]], years, days)


def sheets(export: Export) -> dict[str, Lines]:
    settings, tables, species = export.settings, export.tables, export.species
    widest = max(member.ages.size for member in settings.species.values())
    feeding = [_feeding(export, name) for name in species]

    def by_age(header: list[str], lines: Lines, prefix: str = "Age") -> Lines:
        return wide(header, prefix, lines, widest)

    def biology(column: str) -> Lines:
        return by_age(
            ["Species"], [[species[name], *grids.biology(settings, tables, name, column)[0, 0]] for name in species]
        )

    m1 = [[species[name], sex, *rates] for name in species for sex, rates in _by_sex(_m1(export, name))]
    keys = ["Age_transition_name", "Age_transition_index", "Species", "Sex", "Age"]
    return {
        "emp_sel": by_age([*FLEET, "Sex", "Year"], _selectivity(export), "Comp_"),
        "NByageFixed": by_age(["Species_name", "Species", "Sex", "Year"], _numbers(export)),
        "age_trans_matrix": wide(keys, "Length_", _length_keys(export)),
        "age_error": by_age(["Species", "True_age"], _ageing_error(export), "Obs_age"),
        "weight": by_age(["Wt_name", "Wt_index", "Species", "Sex", "Year"], _weights(export)),
        "maturity": biology("maturity"),
        "sex_ratio": biology("female_fraction"),
        "M1_base": by_age(["Species", "Sex"], m1),
        "bioenergetics_control": _downward(export, names.ENERGETICS_FIELDS, [column for column, _ in feeding]),
        "ration_data": by_age(["Species", "Sex", "Year"], [line for _, lines in feeding for line in lines]),
    }
